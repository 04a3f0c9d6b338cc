//! The secured supply: mains, a diesel, and a contactor for each.

use std::time::Duration;

use crate::stroke::Stroke;

const CONTACTOR_TIME: Duration = Duration::from_millis(120);
const CRANKING: Duration = Duration::from_millis(1500);
const FUEL_PERCENT_PER_S: f64 = 0.02;

#[derive(Default)]
pub(super) struct Contactor {
    pub(super) coil: bool,
    pub(super) welds: bool,
    stroke: Stroke,
}

impl Contactor {
    pub(super) fn advance(&mut self, step: Duration) {
        self.stroke.advance(step, self.coil || (self.welds && self.is_closed()), CONTACTOR_TIME);
    }

    /// An arc carries the current for as long as the contacts move.
    pub(super) fn is_closed(&self) -> bool {
        if self.coil { self.stroke.is_at_end() } else { !self.stroke.is_at_rest() }
    }
}

#[derive(Default)]
pub(super) struct Diesel {
    pub(super) is_asked: bool,
    pub(super) will_not_start: bool,
    asked_for: Duration,
    burnt: f64,
}

impl Diesel {
    pub(super) fn has_voltage(&self) -> bool {
        self.asked_for >= CRANKING
    }

    pub(super) fn fuel(&self) -> f64 {
        85.0 - self.burnt
    }
}

#[derive(Default)]
pub(super) struct Supply {
    pub(super) has_mains: bool,
    pub(super) emergency_stop: bool,
    pub(super) mains: Contactor,
    pub(super) generator: Contactor,
    pub(super) diesel: Diesel,
}

impl Supply {
    pub(super) fn advance(&mut self, step: Duration) {
        self.mains.advance(step);
        self.generator.advance(step);
        let diesel = &mut self.diesel;
        let turns = diesel.is_asked && !diesel.will_not_start && diesel.fuel() > 0.0;
        diesel.asked_for = if turns { diesel.asked_for + step } else { Duration::ZERO };
        if diesel.has_voltage() {
            diesel.burnt += FUEL_PERCENT_PER_S * step.as_secs_f64();
        }
    }

    /// What feeds the busbar, and its voltage.
    pub(super) fn busbar(&self) -> (&'static str, f64) {
        match (self.has_mains && self.mains.is_closed(), self.diesel.has_voltage() && self.generator.is_closed()) {
            (true, true) => ("ON BOTH SOURCES", 400.0),
            (true, false) => ("on mains", 402.0),
            (false, true) => ("on diesel", 394.0),
            (false, false) => ("dead", 0.0),
        }
    }
}
