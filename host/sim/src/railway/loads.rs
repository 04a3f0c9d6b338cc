//! What hangs on the busbar: feeder breakers, and the lighting cabinets behind them.

use std::time::Duration;

use super::supply::Contactor;
use crate::stroke::Stroke;

const BREAKER_TIME: Duration = Duration::from_millis(300);

/// A pulse on either coil throws it, and it then stays.
pub(super) struct Breaker {
    pub(super) open_coil: bool,
    pub(super) close_coil: bool,
    pub(super) is_jammed: bool,
    pub(super) is_short_circuited: bool,
    is_latched: bool,
    pub(super) stroke: Stroke,
}

impl Default for Breaker {
    fn default() -> Self {
        let [open_coil, close_coil, is_jammed, is_short_circuited] = [false; 4];
        Self { open_coil, close_coil, is_jammed, is_short_circuited, is_latched: true, stroke: Stroke::END }
    }
}

impl Breaker {
    pub(super) fn advance(&mut self, step: Duration) {
        if !self.is_jammed {
            let trips = self.open_coil || (self.is_short_circuited && self.stroke.is_at_end());
            self.is_latched = (self.is_latched || self.close_coil) && !trips;
            self.stroke.advance(step, self.is_latched, BREAKER_TIME);
        }
    }
}

#[derive(Default)]
pub(super) struct Circuit {
    pub(super) contactor: Contactor,
    pub(super) has_failed: bool,
}

/// Lighting circuits with one I/O module and one local/remote switch.
#[derive(Default)]
pub(super) struct Cabinet {
    pub(super) circuits: Vec<Circuit>,
    pub(super) is_local: bool,
    /// Where someone has put the switch of each of its circuits.
    pub(super) local_on: bool,
    pub(super) module_is_dead: bool,
    has_voltage: bool,
}

impl Cabinet {
    pub(super) fn new(circuits: usize) -> Self {
        Self { circuits: (0..circuits).map(|_| Circuit::default()).collect(), ..Self::default() }
    }

    pub(super) fn advance(&mut self, step: Duration, has_voltage: bool) {
        self.has_voltage = has_voltage;
        for circuit in &mut self.circuits {
            circuit.contactor.coil &= !self.module_is_dead;
            circuit.contactor.advance(step);
        }
    }

    pub(super) fn lit(&self) -> impl Iterator<Item = bool> {
        self.circuits.iter().map(|circuit| self.has_voltage && circuit.contactor.is_closed() && !circuit.has_failed)
    }
}
