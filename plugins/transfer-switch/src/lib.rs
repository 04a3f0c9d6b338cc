//! The standard plugin `transfer-switch`.

mod contactor;
mod diesel;
mod ports;

use bumpless_sdk::prelude::*;
use contactor::Contactor;
use diesel::{Diesel, Need};
use ports::{Cause, Inputs, Outputs, Stage};

/// Moves a load between mains and a diesel generator, and never joins the two.
#[derive(Default, State)]
struct TransferSwitch {
    /// The source that the load is on, or on its way to.
    source: Source,
    mains: Contactor,
    generator: Contactor,
    diesel: Diesel,
    mains_lost: Ton,
    mains_steady: Ton,
    reset: RTrig,
    /// From here on a contactor that closes unbidden is a fault, not a position to adopt.
    has_taken_over: bool,
}

#[derive(Clone, Copy, Default, PartialEq, State)]
enum Source {
    #[default]
    Mains,
    Generator,
}

impl Logic for TransferSwitch {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn init(&mut self, setup: &Setup<Inputs>) -> Result<(), String> {
        let site = &setup.inputs;
        for (port, time) in [("start_timeout", site.start_timeout), ("switch_timeout", site.switch_timeout)] {
            if setup.is_constant(&[port]) && time.is_zero() {
                return Err(format!("`{port}` is zero, so every operation would be a fault; give it a time"));
            }
        }
        Ok(())
    }

    fn scan(&mut self, tick: &Tick, site: &Inputs) -> Outputs {
        self.watch(tick, site);
        self.adopt(site);
        self.choose_source(site);
        self.switch(site);
        let need = self.need(site);
        self.diesel.drive(tick, need, site);
        Outputs {
            close_mains: self.mains.command,
            close_generator: self.generator.command,
            start_generator: self.diesel.run,
            state: self.stage(need, site),
            fault: self.cause() != Cause::None,
            cause: self.cause(),
        }
    }
}

impl TransferSwitch {
    fn watch(&mut self, tick: &Tick, site: &Inputs) {
        let reset = self.reset.update(site.reset);
        self.mains.watch(tick, site.mains_closed, site.mains_ok.or(false), reset, site);
        self.generator.watch(tick, site.generator_closed, site.generator_ok.or(false), reset, site);
        self.diesel.watch(tick, self.generator.command, reset, site);
        if tick.resumed() {
            (self.mains_lost, self.mains_steady) = Default::default();
        }
        let usable = self.mains_is_usable(site);
        self.mains_lost.update(tick, !usable, site.start_delay);
        self.mains_steady.update(tick, usable, site.return_delay);
    }

    fn adopt(&mut self, site: &Inputs) {
        self.has_taken_over |= site.emergency_stop || self.mains.command || self.generator.command;
        if self.has_taken_over {
            return;
        }
        if self.generator.adopt(&self.mains) {
            self.source = Source::Generator;
        } else if self.mains.adopt(&self.generator) {
            self.source = Source::Mains;
        }
        self.has_taken_over = self.mains.is_known() && self.generator.is_known();
    }

    fn choose_source(&mut self, site: &Inputs) {
        self.source = match self.source {
            _ if site.emergency_stop => Source::Mains,
            Source::Mains if self.should_transfer(site) => Source::Generator,
            Source::Generator if self.should_return(site) => Source::Mains,
            source => source,
        };
    }

    fn should_transfer(&self, site: &Inputs) -> bool {
        let is_dead = site.mains_ok.good() == Some(false);
        // Opening a mains that may be live is no help if the generator could not close after it.
        let can_finish = !self.mains.welded && (self.mains.is_known() || is_dead);
        let load_is_dark = is_dead && !self.mains.command;
        let is_test = self.is_testing(site) && self.mains.is_known() && self.generator.is_known();
        self.diesel.is_warm() && can_finish && (self.mains_lost.q() || load_is_dark || is_test)
    }

    fn should_return(&self, site: &Inputs) -> bool {
        let is_dead = diesel::is_dead(site);
        let can_finish = !self.generator.welded && (self.generator.is_known() || is_dead);
        let has_failed = !site.generator_ok.or(false) && site.mains_ok.or(false);
        let is_blocked = !self.generator.command && (self.mains.welded || !self.mains.is_known());
        let cannot_close = (is_blocked || self.generator.is_unusable()) && self.mains_is_usable(site);
        can_finish && (has_failed || cannot_close || (self.mains_steady.q() && !self.is_testing(site)))
    }

    fn switch(&mut self, site: &Inputs) {
        let hold_mains = self.source == Source::Mains && !site.emergency_stop;
        let hold_generator = self.source == Source::Generator && !diesel::is_dead(site);
        self.mains.switch(hold_mains, site.mains_ok.or(false), &self.generator);
        self.generator.switch(hold_generator, self.diesel.is_warm(), &self.mains);
    }

    fn need(&self, site: &Inputs) -> Need {
        // With both contacts welded, a running diesel would feed the grid.
        if site.emergency_stop || (self.mains.is_stuck_closed() && self.generator.is_stuck_closed()) {
            Need::Stop
        } else if self.source == Source::Generator || self.mains_lost.q() || self.is_testing(site) {
            Need::Run
        } else if self.generator.reports_closed() {
            Need::Loaded
        } else if self.mains.command || self.mains.reports_closed() {
            Need::CoolDown
        } else {
            Need::StandBy
        }
    }

    fn mains_is_usable(&self, site: &Inputs) -> bool {
        site.mains_ok.or(false) && !self.mains.is_unusable()
    }

    /// A test must not put a supplied load at risk, so any fault ends it.
    fn is_testing(&self, site: &Inputs) -> bool {
        site.test && self.cause() == Cause::None
    }

    fn cause(&self) -> Cause {
        let faults = [
            (self.mains.welded, Cause::MainsWelded),
            (self.generator.welded, Cause::GeneratorWelded),
            (self.mains.did_not_close, Cause::MainsDidNotClose),
            (self.generator.did_not_close, Cause::GeneratorDidNotClose),
            (self.diesel.failed, Cause::GeneratorFailed),
        ];
        faults.into_iter().find_map(|(latched, cause)| latched.then_some(cause)).unwrap_or(Cause::None)
    }

    fn stage(&self, need: Need, site: &Inputs) -> Stage {
        match self.source {
            _ if site.emergency_stop => Stage::EmergencyStop,
            Source::Generator if self.generator.command => Stage::OnGenerator,
            Source::Generator if self.diesel.is_warm() => Stage::ToGenerator,
            _ if need == Need::Run && site.generator_ok.or(false) => Stage::WarmingUp,
            _ if need == Need::Run => Stage::Starting,
            _ if !self.mains_is_usable(site) => Stage::MainsLost,
            _ if !self.mains.command => Stage::ToMains,
            _ if self.diesel.run => Stage::CoolingDown,
            _ => Stage::OnMains,
        }
    }
}

export!(TransferSwitch);

#[cfg(test)]
mod tests;
