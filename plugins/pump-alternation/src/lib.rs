//! The standard plugin `pump-alternation`.

mod ports;
mod settings;

use bumpless_sdk::prelude::*;
use ports::{Inputs, MAX_PUMPS, Mode, Outputs, PumpOutputs};

/// Holds a level with up to four pumps that take turns as lead and lag.
#[derive(Default, State)]
struct Alternation {
    pump: [Pump; MAX_PUMPS],
    /// Whose turn it is, counted from 0.
    #[state(retain)]
    turn: usize,
    lead: Duty,
    lag: Duty,
    dry: bool,
    since_start: Option<Duration>,
}

#[derive(Default, State)]
struct Pump {
    run: bool,
    #[state(retain)]
    run_time: RunTime,
    #[state(retain)]
    starts: u32,
}

/// The level's call for one pump, and the pump that answers it.
#[derive(Default, State)]
struct Duty {
    demand: bool,
    pump: Option<usize>,
}

impl Duty {
    fn follow(&mut self, level: f64, start: f64, stop: f64, fills: bool) {
        // Emptying is filling with the levels upside down.
        let [level, start, stop] = [level, start, stop].map(|value| if fills { value } else { -value });
        self.demand = start < stop && level < stop && (self.demand || level <= start);
    }
}

impl Logic for Alternation {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn init(&mut self, setup: &Setup<Inputs>) -> Result<(), String> {
        settings::check(setup)
    }

    fn scan(&mut self, tick: &Tick, tank: &Inputs) -> Outputs {
        self.follow_level(tank);
        self.guard_source(tank);
        self.assign_duties(tank);
        self.switch(tick, tank);
        Outputs {
            pump: std::array::from_fn(|index| {
                let pump = &mut self.pump[index];
                pump.run_time.update(tick, tank.pump[index].running.map_or(pump.run, |running| running.or(false)));
                PumpOutputs { run: pump.run, hours: pump.run_time.hours(), starts: pump.starts }
            }),
            lead: 1 + self.lead.pump.or_else(|| self.next_pump(tank)).unwrap_or(self.turn % pump_count(tank)),
            dry: self.dry,
        }
    }
}

fn pump_count(tank: &Inputs) -> usize {
    tank.pumps.clamp(1, MAX_PUMPS)
}

impl Alternation {
    /// A bad level leaves demand as it is, so that a fill goes on once the level is back.
    fn follow_level(&mut self, tank: &Inputs) {
        let Some(level) = tank.level.good() else { return };
        let had_demand = self.lead.demand || self.lag.demand;
        self.lead.follow(level, tank.lead_start, tank.lead_stop, tank.fills());
        match (tank.lag_start, tank.lag_stop) {
            (Some(start), Some(stop)) => self.lag.follow(level, start, stop, tank.fills()),
            _ => self.lag.demand = false,
        }
        if had_demand && !self.lead.demand && !self.lag.demand {
            self.turn = (self.turn + 1) % pump_count(tank);
        }
    }

    fn guard_source(&mut self, tank: &Inputs) {
        self.dry = match (tank.source_level, tank.source_min) {
            (Some(source), Some(min)) => {
                let needed = if self.dry { tank.source_resume.unwrap_or(min).max(min) } else { min };
                source.good().is_none_or(|level| level < needed)
            }
            _ => false,
        };
    }

    /// A pump keeps its duty for as long as it can do it.
    fn assign_duties(&mut self, tank: &Inputs) {
        for duty in [&mut self.lead, &mut self.lag] {
            duty.pump = duty.pump.filter(|&pump| duty.demand && tank.is_ready(pump, Mode::Auto));
        }
        if self.lead.demand && self.lead.pump.is_none() {
            self.lead.pump = self.lag.pump.take().or_else(|| self.next_pump(tank));
            self.turn = self.lead.pump.unwrap_or(self.turn);
        }
        if self.lag.demand && self.lag.pump.is_none() {
            self.lag.pump = self.next_pump(tank);
        }
    }

    fn next_pump(&self, tank: &Inputs) -> Option<usize> {
        let count = pump_count(tank);
        let mut idle = (0..count)
            .map(|offset| (self.turn + offset) % count)
            .filter(|&pump| tank.is_ready(pump, Mode::Auto) && ![self.lead.pump, self.lag.pump].contains(&Some(pump)));
        if tank.by_hours { idle.min_by_key(|&pump| self.pump[pump].run_time.total()) } else { idle.next() }
    }

    fn switch(&mut self, tick: &Tick, tank: &Inputs) {
        let on_duty = [self.lead.pump, self.lag.pump];
        let wanted: [bool; MAX_PUMPS] = std::array::from_fn(|pump| {
            let automatic = tank.level.is_good() && on_duty.contains(&Some(pump));
            tank.permit && !self.dry && (automatic || tank.is_ready(pump, Mode::On))
        });
        // While the station held this logic the pumps stood, so they have to start again.
        for (pump, wanted) in self.pump.iter_mut().zip(wanted) {
            pump.run &= wanted && !tick.resumed();
        }
        self.since_start = self.since_start.map(|time| time.saturating_add(tick.elapsed));
        for index in on_duty.into_iter().flatten().chain(0..MAX_PUMPS) {
            let pump = &mut self.pump[index];
            if wanted[index] && !pump.run && self.since_start.is_none_or(|time| time >= tank.start_gap) {
                pump.run = true;
                pump.starts = pump.starts.saturating_add(1);
                self.since_start = Some(Duration::ZERO);
            }
        }
    }
}

export!(Alternation);

#[cfg(test)]
mod tests;
