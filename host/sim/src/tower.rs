//! A water tower with two pumps, and a town that drinks from it. It is much quicker than life.
//!
//! | Address | Holds |
//! |---|---|
//! | `coil/0`, `coil/1` | Run pump 1, 2 |
//! | `di/0`, `di/1` | Pump 1, 2 is running |
//! | `ir/0` | Level: 0 to 32767 for 0 to 500 cm |
//! | `ir/1` | The tower's heartbeat |
//! | `hr/0` | The station's heartbeat |

use std::io;
use std::time::Duration;

use bumpless_config::modbus::Table;

use crate::parts::{Pump, counts};
use crate::{Device, Field, Process, Simulation};

const HEIGHT_CM: f64 = 500.0;
const PUMP_CM_PER_S: f64 = 55.0;
/// For the last quarter of each of its days, the town draws more than one pump can lift.
const DAY_S: f64 = 60.0;
const DRAW_CM_PER_S: [f64; 2] = [25.0, 75.0];
const BAR: usize = 25;

pub(crate) fn start() -> io::Result<Simulation> {
    let mut field = Field::new(Tower { level: 245.0, ..Tower::default() });
    field.modbus_tcp("main", "links.field", PumpHouse)?;
    let label = ["The cable is cut", "Das Kabel ist getrennt", "Kabel je prekinut"];
    field.switch("cable_cut", label, |tower| &mut tower.is_cut_off);
    field.gauge("level", ["Level in the tower", "Füllstand im Turm", "Razina u tornju"], "cm", |tower| tower.level);
    field.start()
}

#[derive(Default)]
struct Tower {
    level: f64,
    time: Duration,
    pumps: [Pump; 2],
    heartbeat: u16,
    is_cut_off: bool,
}

impl Process for Tower {
    fn advance(&mut self, step: Duration) {
        self.time += step;
        for pump in &mut self.pumps {
            // An I/O module drops its outputs when its master is gone.
            pump.is_energised &= !self.is_cut_off;
            pump.advance(step);
        }
        let lift = PUMP_CM_PER_S * self.pumps.iter().filter(|pump| pump.is_running()).count() as f64;
        let draw = DRAW_CM_PER_S[usize::from((self.time.as_secs_f64() / DAY_S).fract() > 0.75)];
        self.level = (self.level + (lift - draw) * step.as_secs_f64()).clamp(0.0, HEIGHT_CM);
    }

    fn summary(&self) -> String {
        let filled = "#".repeat((self.level / HEIGHT_CM * BAR as f64).round() as usize);
        let [first, second] = self.pumps.each_ref().map(|pump| if pump.is_running() { "ON " } else { "off" });
        format!("level {:3.0} cm [{filled:.<BAR$}]   pump 1 {first}   pump 2 {second}", self.level)
    }
}

struct PumpHouse;

impl Device<Tower> for PumpHouse {
    fn read(&self, tower: &Tower, table: Table, address: u16) -> Option<u16> {
        let pump = tower.pumps.get(usize::from(address));
        match (table, address) {
            (Table::Coil, _) => Some(pump?.is_energised.into()),
            (Table::DiscreteInput, _) => Some(pump?.is_running().into()),
            (Table::InputRegister, 0) => Some(counts(tower.level, HEIGHT_CM)),
            (Table::InputRegister, 1) => Some((tower.time.as_millis() / 250) as u16),
            (Table::HoldingRegister, 0) => Some(tower.heartbeat),
            _ => None,
        }
    }

    fn write(&self, tower: &mut Tower, table: Table, address: u16, value: u16) -> Option<()> {
        match (table, address) {
            (Table::Coil, _) => tower.pumps.get_mut(usize::from(address))?.is_energised = value != 0,
            (Table::HoldingRegister, 0) => tower.heartbeat = value,
            _ => return None,
        }
        Some(())
    }

    fn answers(&self, tower: &Tower) -> bool {
        !tower.is_cut_off
    }
}
