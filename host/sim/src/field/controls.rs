//! A user's hand and eye in the process: switches that inject faults, and gauges that show the truth.

use std::sync::Arc;

use bumpless_config::modbus::Table;
use parking_lot::Mutex;

use super::Field;
use crate::{Device, Process};

/// A text in English, German and Croatian.
pub type Label = [&'static str; 3];

/// A switch or a gauge.
#[derive(Clone)]
pub struct Control {
    /// Its tag's name, after `sim.`.
    pub name: String,
    /// What it does or shows.
    pub label: Label,
    /// A gauge's unit, if it has one.
    pub unit: &'static str,
}

type Flag<P> = Box<dyn Fn(&mut P) -> &mut bool + Send + Sync>;
type Reading<P> = Box<dyn Fn(&P) -> f64 + Send + Sync>;

pub(super) struct Controls<P> {
    switches: Vec<(Control, Flag<P>)>,
    gauges: Vec<(Control, Reading<P>)>,
}

impl<P: Process> Field<P> {
    /// Lets the user set and clear a flag of the process. The process may clear it too.
    pub(crate) fn switch(
        &mut self,
        name: &str,
        label: Label,
        flag: impl Fn(&mut P) -> &mut bool + Send + Sync + 'static,
    ) {
        self.controls.switches.push((Control { name: name.into(), label, unit: "" }, Box::new(flag)));
    }

    /// Shows the user a value of the process.
    pub(crate) fn gauge(
        &mut self,
        name: &str,
        label: Label,
        unit: &'static str,
        reading: impl Fn(&P) -> f64 + Send + Sync + 'static,
    ) {
        self.controls.gauges.push((Control { name: name.into(), label, unit }, Box::new(reading)));
    }
}

impl<P> Controls<P> {
    pub(super) fn new() -> Self {
        Self { switches: Vec::new(), gauges: Vec::new() }
    }

    /// The switches and the gauges.
    pub(super) fn list(&self) -> (Vec<Control>, Vec<Control>) {
        let switches = self.switches.iter().map(|(control, _)| control.clone()).collect();
        (switches, self.gauges.iter().map(|(control, _)| control.clone()).collect())
    }
}

/// It locks the process itself, since even a look at a flag needs it mutable.
impl<P: Process> Device<()> for (Arc<Mutex<P>>, Controls<P>) {
    fn read(&self, (): &(), table: Table, address: u16) -> Option<u16> {
        let (mut plant, Controls { switches, gauges }) = (self.0.lock(), &self.1);
        match table {
            Table::Coil => Some((*switches.get(usize::from(address))?.1(&mut plant)).into()),
            Table::InputRegister => {
                let bits = (gauges.get(usize::from(address / 2))?.1(&plant) as f32).to_bits();
                Some(if address.is_multiple_of(2) { bits >> 16 } else { bits } as u16)
            }
            _ => None,
        }
    }

    fn write(&self, (): &mut (), table: Table, address: u16, value: u16) -> Option<()> {
        let (_, flag) = self.1.switches.get(usize::from(address)).filter(|_| table == Table::Coil)?;
        *flag(&mut self.0.lock()) = value != 0;
        Some(())
    }
}
