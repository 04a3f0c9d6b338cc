//! A well, two towers and the towns that drink from them, at four sites on one radio channel.
//! The water is much quicker than in life, and the radio is not.

mod radio;
mod site;

use std::io;
use std::time::Duration;

use crate::{Field, Process, Simulation};
use radio::Radio;
use site::{Module, Site};

const MASTER: usize = 0;
const PUMP_HOUSE: usize = 1;
const TOWER_1: usize = 2;
const TOWER_2: usize = 3;
const STATIONS: [&str; 4] = ["main", "pumphouse", "tower1", "tower2"];

// How fast each of them moves a level, in cm/s.
const WELL_PUMP: f64 = 20.0;
const PUMP_IN_WELL: f64 = 8.0;
const PUMP_IN_TOWER: f64 = 22.0;
const TOWN: f64 = 10.0;
/// One pump cannot keep up with it, and two can.
const TOWN_WITH_BURST_MAIN: f64 = 34.0;

pub(crate) fn start() -> io::Result<Simulation> {
    let mut field = Field::new(Water::new());
    for (index, station) in STATIONS.into_iter().enumerate() {
        field.modbus_tcp(station, "links.io", Module(index))?;
        let section = if index == MASTER { "links.radio" } else { "servers.modbus" };
        field.serial(station, section, move |water, written| water.radio.exchange(index, written))?;
    }
    add_switches(&mut field);
    for (name, site, label) in [
        ("well_level", PUMP_HOUSE, ["Level in the well", "Füllstand im Brunnen", "Razina u zdencu"]),
        ("tower1_level", TOWER_1, ["Level in tower 1", "Füllstand in Turm 1", "Razina u tornju 1"]),
        ("tower2_level", TOWER_2, ["Level in tower 2", "Füllstand in Turm 2", "Razina u tornju 2"]),
    ] {
        field.gauge(name, label, "cm", move |water| water.sites[site].level);
    }
    let label = ["Pump house: pumps running", "Pumpenhaus: Pumpen in Betrieb", "Crpna stanica: crpke u radu"];
    field.gauge("pumps_running", label, "", |water| water.sites[PUMP_HOUSE].running());
    let label = ["Pump house: starts", "Pumpenhaus: Starts", "Crpna stanica: uključenja"];
    field.gauge("pump_starts", label, "", |water| water.sites[PUMP_HOUSE].starts.into());
    field.start()
}

fn add_switches(field: &mut Field<Water>) {
    let label = ["The radio fades", "Der Funk fällt aus", "Radijska veza nestaje"];
    field.switch("radio_fade", label, |water| &mut water.radio.has_faded);
    let label = ["A main bursts below tower 1", "Rohrbruch unter Turm 1", "Puknuće cijevi ispod tornja 1"];
    field.switch("burst_main", label, |water| &mut water.has_burst_main);
    let label = ["Tower 1's sensor wire breaks", "Drahtbruch am Sensor von Turm 1", "Prekid žice senzora tornja 1"];
    field.switch("tower1_sensor", label, |water| &mut water.sites[TOWER_1].has_broken_sensor);
    for (name, site, pump, label) in [
        ("well_pump_trip", MASTER, 0, ["The well pump trips", "Brunnenpumpe löst aus", "Ispad crpke zdenca"]),
        ("pump1_trip", PUMP_HOUSE, 0, ["Pump 1 trips", "Pumpe 1 löst aus", "Ispad crpke 1"]),
        ("pump2_trip", PUMP_HOUSE, 1, ["Pump 2 trips", "Pumpe 2 löst aus", "Ispad crpke 2"]),
        (
            "tower2_pump1_trip",
            TOWER_2,
            0,
            ["Tower 2: pump 1 trips", "Turm 2: Pumpe 1 löst aus", "Toranj 2: ispad crpke 1"],
        ),
    ] {
        field.switch(name, label, move |water| &mut water.sites[site].pumps[pump].has_tripped);
    }
    let label = ["Pump house: mains fails", "Pumpenhaus: Netzausfall", "Crpna stanica: nestanak mreže"];
    field.switch("pumphouse_mains_lost", label, |water| &mut water.sites[PUMP_HOUSE].has_lost_mains);
    let label = ["Tower 1: the door opens", "Turm 1: Tür geht auf", "Toranj 1: vrata se otvaraju"];
    field.switch("tower1_door_open", label, |water| &mut water.sites[TOWER_1].is_open);
}

struct Water {
    sites: [Site; 4],
    radio: Radio,
    has_burst_main: bool,
}

impl Water {
    /// Each level is about to call for a pump.
    fn new() -> Self {
        let sites = [0.0, 270.0, 280.0, 290.0].map(Site::with_level);
        Self { sites, radio: Radio::new(STATIONS.len()), has_burst_main: false }
    }
}

impl Process for Water {
    fn advance(&mut self, step: Duration) {
        self.radio.advance(step);
        let [master, pump_house, tower_1, tower_2] = &mut self.sites;
        let town = if self.has_burst_main { TOWN_WITH_BURST_MAIN } else { TOWN };
        tower_1.advance(step, pump_house.lifting() * PUMP_IN_TOWER - town);
        pump_house.advance(step, master.running() * WELL_PUMP - pump_house.lifting() * PUMP_IN_WELL);
        tower_2.advance(step, tower_2.running() * PUMP_IN_TOWER - TOWN);
        master.advance(step, 0.0);
    }

    fn summary(&self) -> String {
        let state = |site: usize, pump: usize| if self.sites[site].pumps[pump].is_running() { "ON " } else { "off" };
        let tower = |tower: usize, pumps: usize| {
            format!("{:3.0} cm, pumps {} {}", self.sites[tower].level, state(pumps, 0), state(pumps, 1))
        };
        format!(
            "well {:3.0} cm, pump {} | tower 1 {} | tower 2 {}{}",
            self.sites[PUMP_HOUSE].level,
            state(MASTER, 0),
            tower(TOWER_1, PUMP_HOUSE),
            tower(TOWER_2, TOWER_2),
            if self.radio.has_faded { " | no radio" } else { "" }
        )
    }
}
