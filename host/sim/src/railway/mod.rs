//! A railway station at night: a secured supply, four feeders, twelve lighting towers and the yard.

mod faults;
mod loads;
mod modules;
mod supply;

use std::io;
use std::ops::Range;
use std::time::Duration;

use crate::{Field, Process, Simulation};
use loads::{Breaker, Cabinet};
use modules::{FeederModule, LightingModule, SupplyModule};
use supply::Supply;

/// The seconds of each minute in which the storm takes mains away.
const STORM: Range<u64> = 8..28;
const SIGNALLING_AMPERES: f64 = 18.0;
const CIRCUIT_AMPERES: f64 = 7.5;

pub(crate) fn start() -> io::Result<Simulation> {
    let mut field = Field::new(Railway::new());
    field.modbus_tcp("towers", "links.west", LightingModule(0))?;
    field.modbus_tcp("towers", "links.east", LightingModule(1))?;
    field.modbus_tcp("lighting", "links.yard", LightingModule(2))?;
    field.modbus_tcp("transfer", "links.supply", SupplyModule)?;
    field.modbus_tcp("power", "links.feeders", FeederModule)?;
    field.cable("lighting", "links.towers", "towers", "modbus", |site| !site.towers_are_cut_off)?;
    field.cable("power", "links.transfer", "transfer", "modbus", |_| true)?;
    field.cable("main", "links.lighting", "lighting", "iec104", |site| !site.lighting_is_cut_off)?;
    field.cable("main", "links.power", "power", "iec104", |site| !site.power_is_cut_off)?;
    faults::offer(&mut field);
    field.start()
}

#[derive(Default)]
struct Railway {
    supply: Supply,
    /// The first feeds the signalling, and each other one a cabinet.
    breakers: [Breaker; 4],
    /// West, east and yard.
    cabinets: [Cabinet; 3],
    /// Counted from when the busbar was first live, so that the storm waits for the stations.
    time: Duration,
    is_calm: bool,
    mains_is_lost: bool,
    is_daylight: bool,
    feeders_are_local: bool,
    emergency_trip: bool,
    towers_are_cut_off: bool,
    lighting_is_cut_off: bool,
    power_is_cut_off: bool,
    news: Vec<String>,
}

impl Railway {
    fn new() -> Self {
        let supply = Supply { has_mains: true, ..Supply::default() };
        Self { supply, cabinets: [6, 6, 1].map(Cabinet::new), ..Self::default() }
    }

    fn has_voltage(&self, feeder: usize) -> bool {
        self.supply.busbar().1 > 0.0 && self.breakers[feeder].stroke.is_at_end()
    }

    fn currents(&self) -> [f64; 4] {
        let [west, east, yard] =
            self.cabinets.each_ref().map(|cabinet| CIRCUIT_AMPERES * cabinet.lit().filter(|lit| *lit).count() as f64);
        [SIGNALLING_AMPERES * f64::from(self.has_voltage(0)), west, east, yard]
    }
}

impl Process for Railway {
    fn advance(&mut self, step: Duration) {
        let (source, volts) = self.supply.busbar();
        if volts > 0.0 || !self.time.is_zero() {
            self.time += step;
        }
        let has_mains = !self.mains_is_lost && (self.is_calm || !STORM.contains(&(self.time.as_secs() % 60)));
        if std::mem::replace(&mut self.supply.has_mains, has_mains) != has_mains {
            self.news.push(if has_mains { "Mains is back" } else { "Mains has failed" }.into());
        }
        self.supply.advance(step);
        self.breakers.iter_mut().for_each(|breaker| breaker.advance(step));
        for index in 0..self.cabinets.len() {
            let has_voltage = self.has_voltage(index + 1);
            self.cabinets[index].advance(step, has_voltage);
        }
        if self.supply.busbar().0 != source {
            self.news.push(format!("The busbar is {}", self.supply.busbar().0));
        }
    }

    fn summary(&self) -> String {
        let lamps = |cabinet: &Cabinet| cabinet.lit().map(|lit| if lit { '*' } else { '.' }).collect::<String>();
        let [west, east, yard] = self.cabinets.each_ref().map(lamps);
        let diesel = match (self.supply.diesel.has_voltage(), self.supply.diesel.is_asked) {
            (true, _) => "runs",
            (false, true) => "cranks",
            (false, false) => "stands",
        };
        format!("towers {west} {east}   yard {yard}   busbar {:<9}   diesel {diesel}", self.supply.busbar().0)
    }

    fn news(&mut self) -> Vec<String> {
        std::mem::take(&mut self.news)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(site: &mut Railway, milliseconds: u64) {
        (0..milliseconds / 10).for_each(|_| site.advance(Duration::from_millis(10)));
    }

    #[test]
    fn closing_onto_a_welded_contactor_joins_the_sources_and_is_reported() {
        let mut site = Railway::new();
        (site.supply.mains.coil, site.supply.mains.welds, site.supply.diesel.is_asked) = (true, true, true);
        run(&mut site, 2000);
        (site.supply.mains.coil, site.supply.generator.coil) = (false, true);
        run(&mut site, 500);
        assert_eq!(site.news(), ["The busbar is on mains", "The busbar is ON BOTH SOURCES"]);
    }

    #[test]
    fn a_lamp_needs_its_contactor_its_feeder_and_a_live_busbar() {
        let mut site = Railway::new();
        (site.supply.mains.coil, site.cabinets[1].circuits[0].contactor.coil) = (true, true);
        run(&mut site, 50);
        assert_eq!(site.currents(), [0.0; 4]);
        run(&mut site, 200);
        assert_eq!(site.currents(), [18.0, 0.0, 7.5, 0.0]);
        site.breakers[2].open_coil = true;
        run(&mut site, 20);
        site.breakers[2].open_coil = false;
        run(&mut site, 500);
        assert_eq!(site.currents(), [18.0, 0.0, 0.0, 0.0]);
        run(&mut site, 8000);
        assert_eq!(site.currents(), [0.0; 4], "the storm has come");
    }
}
