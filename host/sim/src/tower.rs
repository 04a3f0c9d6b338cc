//! A water tower with two pumps, and a town that drinks from it. It is much quicker than life.
//!
//! | Address | Holds |
//! |---|---|
//! | `coil/0`, `coil/1` | Run pump 1, 2 |
//! | `di/0`, `di/1` | Pump 1, 2 is running |
//! | `ir/0` | Level: 0 to 32767 for 0 to 500 cm |
//! | `ir/1` | The tower's heartbeat |
//! | `hr/0` | The station's heartbeat |

use std::time::Duration;

use bumpless_config::modbus::Table;

const HEIGHT_CM: f64 = 500.0;
const PUMP_CM_PER_S: f64 = 55.0;
const RUN_UP: Duration = Duration::from_millis(300);
/// For the last quarter of each of its days, the town draws more than one pump can lift.
const DAY_S: f64 = 60.0;
const DRAW_CM_PER_S: [f64; 2] = [25.0, 75.0];

pub(crate) struct Tower {
    level: f64,
    time: Duration,
    coils: [u16; 2],
    energised_for: [Duration; 2],
    heartbeat: [u16; 1],
}

impl Default for Tower {
    fn default() -> Self {
        Self { level: 245.0, time: Duration::ZERO, coils: [0; 2], energised_for: [Duration::ZERO; 2], heartbeat: [0] }
    }
}

impl Tower {
    pub(crate) fn advance(&mut self, step: Duration) {
        self.time += step;
        for (coil, time) in self.coils.iter().zip(&mut self.energised_for) {
            *time = if *coil == 0 { Duration::ZERO } else { *time + step };
        }
        let lift = PUMP_CM_PER_S * f64::from(self.running().iter().sum::<u16>());
        let draw = DRAW_CM_PER_S[usize::from((self.time.as_secs_f64() / DAY_S).fract() > 0.75)];
        self.level = (self.level + (lift - draw) * step.as_secs_f64()).clamp(0.0, HEIGHT_CM);
    }

    fn running(&self) -> [u16; 2] {
        self.energised_for.map(|time| u16::from(time >= RUN_UP))
    }

    pub(crate) fn read(&self, table: Table) -> Vec<u16> {
        match table {
            Table::Coil => self.coils.into(),
            Table::DiscreteInput => self.running().into(),
            Table::InputRegister => {
                vec![(self.level / HEIGHT_CM * 32767.0).round() as u16, (self.time.as_millis() / 250) as u16]
            }
            Table::HoldingRegister => self.heartbeat.into(),
        }
    }

    pub(crate) fn writable(&mut self, table: Table) -> &mut [u16] {
        match table {
            Table::Coil => &mut self.coils,
            Table::HoldingRegister => &mut self.heartbeat,
            Table::DiscreteInput | Table::InputRegister => &mut [],
        }
    }
}
