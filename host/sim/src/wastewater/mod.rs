//! A dairy's sump and equalisation basin, with four pumps, four valves and a modem. It is much quicker than life.
//!
//! | Address | Holds |
//! |---|---|
//! | `coil/0` to `3`, `4` to `7` | Run pumps 1 to 4; open V1 to V4 |
//! | `di/0` to `3`, `4` to `7` | The pumps are running; are too hot |
//! | `di/8` to `11`, `12` to `15` | The valves are open; are closed |
//! | `ir/0`, `1`, `2` | Sump and basin, 0 to 100 %; outflow, 0 to 100 m³/h. 0x8000 is a broken wire |
//! | `hr/0` | The speed of pumps 3 and 4, 0 to 100 % |

mod faults;

use std::io;
use std::time::Duration;

use bumpless_config::modbus::Table;

use crate::modem::Modem;
use crate::parts::{BROKEN_WIRE, Pump, counts};
use crate::stroke::Stroke;
use crate::{Device, Field, Process, Simulation};

const TRAVEL_TIME: Duration = Duration::from_secs(1);
/// The dairy washes for the first 12 s of every 30.
const WASH_S: (u64, u64) = (12, 30);
// These are in per cent of the sump a second.
const WASH: f64 = 12.0;
const HOSE: f64 = 20.0;
const LIFT: f64 = 7.0;
// And these of the basin.
const RAIN: f64 = 12.0;
const PER_M3_H: f64 = 0.07;
const SUMP_TO_BASIN: f64 = 0.25;
const PUMP_M3_H: f64 = 50.0;
const SPEED_PERCENT_PER_S: f64 = 100.0;
const WEIR: f64 = 98.0;

pub(crate) fn start() -> io::Result<Simulation> {
    let mut field = Field::new(Works::new());
    field.modbus_tcp("main", "links.field", Module)?;
    field.serial("main", "sms", |works, received: &[u8]| works.modem.exchange(received))?;
    faults::offer(&mut field);
    field.start()
}

/// A spring closes it.
#[derive(Default)]
struct Valve {
    is_energised: bool,
    is_stuck: bool,
    stroke: Stroke,
}

#[derive(Default)]
struct Works {
    sump: f64,
    basin: f64,
    pumps: [Pump; 4],
    valves: [Valve; 4],
    wanted_speed: f64,
    speed: f64,
    modem: Modem,
    /// Counted from the station's first write, so that the dairy waits for it.
    time: Option<Duration>,
    is_hot: [bool; 4],
    dairy_is_idle: bool,
    hose_is_open: bool,
    is_raining: bool,
    phase_is_lost: bool,
    has_broken_sensor: bool,
    module_is_dead: bool,
}

/// How many of these pumps move water, which they cannot against closed valves or from an empty tank.
fn working(pumps: &[Pump], valves: &[Valve], level: f64) -> f64 {
    let can_flow = level > 0.0 && valves.iter().any(|valve| !valve.stroke.is_at_rest());
    pumps.iter().filter(|pump| can_flow && pump.is_running()).count() as f64
}

impl Works {
    fn new() -> Self {
        Self { sump: 4.0, basin: 36.0, ..Self::default() }
    }

    fn outflow(&self) -> f64 {
        working(&self.pumps[2..], &self.valves[1..], self.basin) * PUMP_M3_H * self.speed / 100.0
    }
}

impl Process for Works {
    fn advance(&mut self, step: Duration) {
        self.time = self.time.map(|time| time + step);
        for (pump, is_hot) in self.pumps.iter_mut().zip(self.is_hot) {
            pump.is_energised &= !self.module_is_dead;
            pump.has_tripped = is_hot || self.phase_is_lost;
            pump.advance(step);
        }
        for valve in self.valves.iter_mut().filter(|valve| !valve.is_stuck) {
            valve.is_energised &= !self.module_is_dead;
            valve.stroke.advance(step, valve.is_energised, TRAVEL_TIME);
        }
        let (seconds, ramp) = (step.as_secs_f64(), SPEED_PERCENT_PER_S * step.as_secs_f64());
        self.speed += (self.wanted_speed - self.speed).clamp(-ramp, ramp);

        let is_washing = !self.dairy_is_idle && self.time.is_some_and(|time| time.as_secs() % WASH_S.1 < WASH_S.0);
        let inflow = WASH * f64::from(is_washing) + HOSE * f64::from(self.hose_is_open);
        let lift = LIFT * working(&self.pumps[..2], &self.valves[..1], self.sump);
        let gain = lift * SUMP_TO_BASIN + RAIN * f64::from(self.is_raining) - self.outflow() * PER_M3_H;
        self.sump = (self.sump + (inflow - lift) * seconds).clamp(0.0, WEIR);
        self.basin = (self.basin + gain * seconds).clamp(0.0, WEIR);
    }

    fn summary(&self) -> String {
        let mark = |is_on: bool, name: String| if is_on { name } else { "..".into() };
        let pump = |number: usize| mark(self.pumps[number - 1].is_running(), format!("P{number}"));
        let valve = |number: usize| mark(self.valves[number - 1].stroke.is_at_end(), format!("V{number}"));
        let (lifting, emptying) = ([pump(1), pump(2), valve(1)], [pump(3), pump(4), valve(2), valve(3), valve(4)]);
        let (sump, basin, outflow) = (self.sump, self.basin, self.outflow());
        format!(
            "sump {sump:2.0} %  {}   basin {basin:2.0} %  {}   {outflow:3.0} m³/h",
            lifting.join(" "),
            emptying.join(" ")
        )
    }

    fn news(&mut self) -> Vec<String> {
        self.modem.take_sent().iter().map(ToString::to_string).collect()
    }
}

struct Module;

impl Device<Works> for Module {
    fn read(&self, works: &Works, table: Table, address: u16) -> Option<u16> {
        let at = usize::from(address);
        let (pump, valve) = (&works.pumps[at % 4], works.valves[at % 4].stroke);
        let inputs = [pump.is_running(), pump.has_tripped, valve.is_at_end(), valve.is_at_rest()];
        match table {
            Table::DiscreteInput => inputs.get(at / 4).copied().map(u16::from),
            Table::InputRegister if at == 0 && works.has_broken_sensor => Some(BROKEN_WIRE),
            Table::InputRegister => [works.sump, works.basin, works.outflow()].get(at).map(|it| counts(*it, 100.0)),
            _ => None,
        }
    }

    fn write(&self, works: &mut Works, table: Table, address: u16, value: u16) -> Option<()> {
        match (table, usize::from(address)) {
            (Table::Coil, at @ 0..4) => works.pumps[at].is_energised = value != 0,
            (Table::Coil, at @ 4..8) => works.valves[at - 4].is_energised = value != 0,
            (Table::HoldingRegister, 0) => works.wanted_speed = (f64::from(value) / 327.67).min(100.0),
            _ => return None,
        }
        works.time.get_or_insert_default();
        Some(())
    }

    fn answers(&self, works: &Works) -> bool {
        !works.module_is_dead
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pump_moves_water_only_through_an_open_valve() {
        let mut works = Works { sump: 50.0, dairy_is_idle: true, ..Works::new() };
        let run = |works: &mut Works, coil| {
            Module.write(works, Table::Coil, coil, 1).unwrap();
            (0..200).for_each(|_| works.advance(Duration::from_millis(10)));
            (works.sump.round(), works.basin.round())
        };
        assert_eq!(run(&mut works, 0), (50.0, 36.0));
        assert_eq!(run(&mut works, 5), (50.0, 36.0));
        assert_eq!(run(&mut works, 4).0, 36.0);
        assert!((works.basin - 39.5).abs() < 0.1, "{}", works.basin);
    }
}
