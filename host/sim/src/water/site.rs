//! What the four sites have alike, and the I/O module through which a station sees it.
//!
//! | Address | Holds |
//! |---|---|
//! | `di/0`, `di/1` | Mains present, door open |
//! | `di/2` to `di/5` | Pump 1 runs, pump 1 has tripped, and the same for pump 2 |
//! | `coil/0`, `coil/1` | Run pump 1, 2 |
//! | `ir/0` | Level: 0 to 32767 for 0 to 500 cm, or 0x8000 for a broken wire |
//! | `ir/1` | Flow: 0 to 32767 for 0 to 1000 l/min |

use std::time::Duration;

use bumpless_config::modbus::Table;

use super::Water;
use crate::Device;
use crate::parts::{BROKEN_WIRE, Pump, counts};

const HEIGHT_CM: f64 = 500.0;
const PUMP_L_PER_MIN: f64 = 420.0;

#[derive(Default)]
pub(super) struct Site {
    /// Of its tower or its well.
    pub(super) level: f64,
    pub(super) pumps: [Pump; 2],
    /// How often a contactor has closed.
    pub(super) starts: u32,
    pub(super) has_lost_mains: bool,
    pub(super) is_open: bool,
    pub(super) has_broken_sensor: bool,
    contactors: [bool; 2],
}

impl Site {
    pub(super) fn with_level(level: f64) -> Self {
        Self { level, ..Self::default() }
    }

    /// The station and its radio are on a battery, and the pumps are not.
    pub(super) fn advance(&mut self, step: Duration, rise_cm_per_s: f64) {
        for (pump, is_closed) in self.pumps.iter_mut().zip(self.contactors) {
            pump.is_energised = is_closed && !self.has_lost_mains;
            pump.advance(step);
        }
        self.level = (self.level + rise_cm_per_s * step.as_secs_f64()).clamp(0.0, HEIGHT_CM);
    }

    pub(super) fn running(&self) -> f64 {
        self.pumps.iter().filter(|pump| pump.is_running()).count() as f64
    }

    /// How many pumps lift water from its own well.
    pub(super) fn lifting(&self) -> f64 {
        if self.level > 0.0 { self.running() } else { 0.0 }
    }
}

/// The module of the site with this index.
pub(super) struct Module(pub(super) usize);

impl Device<Water> for Module {
    fn read(&self, water: &Water, table: Table, address: u16) -> Option<u16> {
        let site = &water.sites[self.0];
        Some(match (table, usize::from(address)) {
            (Table::DiscreteInput, 0) => (!site.has_lost_mains).into(),
            (Table::DiscreteInput, 1) => site.is_open.into(),
            (Table::DiscreteInput, at @ (2 | 4)) => site.pumps[at / 2 - 1].is_running().into(),
            (Table::DiscreteInput, at @ (3 | 5)) => site.pumps[at / 2 - 1].has_tripped.into(),
            (Table::Coil, at) => (*site.contactors.get(at)?).into(),
            (Table::InputRegister, 0) if site.has_broken_sensor => BROKEN_WIRE,
            (Table::InputRegister, 0) => counts(site.level, HEIGHT_CM),
            (Table::InputRegister, 1) => counts(site.lifting() * PUMP_L_PER_MIN, 1000.0),
            _ => return None,
        })
    }

    fn write(&self, water: &mut Water, table: Table, address: u16, value: u16) -> Option<()> {
        let site = &mut water.sites[self.0];
        let is_closed = site.contactors.get_mut(usize::from(address)).filter(|_| table == Table::Coil)?;
        site.starts += u32::from(value != 0 && !*is_closed);
        *is_closed = value != 0;
        Some(())
    }
}
