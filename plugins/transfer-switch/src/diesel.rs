use bumpless_sdk::prelude::*;

use crate::ports::Inputs;

/// The engine's run command and its timers.
#[derive(Default, State)]
pub(crate) struct Diesel {
    pub(crate) run: bool,
    pub(crate) failed: bool,
    warm: Ton,
    no_voltage: Ton,
    unloaded: Ton,
}

/// What the switch needs from the engine.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Need {
    Run,
    /// Its contactor still reports closed.
    Loaded,
    /// Unloaded, but mains has not taken over yet.
    StandBy,
    CoolDown,
    Stop,
}

impl Diesel {
    pub(crate) fn watch(&mut self, tick: &Tick, on_load: bool, reset: bool, site: &Inputs) {
        if tick.resumed() {
            (self.warm, self.no_voltage) = Default::default();
        }
        let has_voltage = site.generator_ok.or(false);
        self.warm.update(tick, self.run && has_voltage, site.warm_up);
        let timed_out = self.no_voltage.update(tick, self.run && !has_voltage, site.start_timeout);
        self.failed = timed_out || (on_load && is_dead(site)) || (self.failed && !reset);
    }

    pub(crate) fn drive(&mut self, tick: &Tick, need: Need, site: &Inputs) {
        let is_cool = self.unloaded.update(tick, matches!(need, Need::StandBy | Need::CoolDown), site.cool_down);
        // Only `Run` starts the engine, and one that gives no voltage has nothing to cool.
        let runs_on = self.run && !is_dead(site);
        self.run = match need {
            Need::Run => true,
            Need::Loaded | Need::StandBy => runs_on,
            Need::CoolDown => runs_on && !is_cool,
            Need::Stop => false,
        };
    }

    pub(crate) fn is_warm(&self) -> bool {
        self.warm.q()
    }
}

pub(crate) fn is_dead(site: &Inputs) -> bool {
    site.generator_ok.good() == Some(false)
}
