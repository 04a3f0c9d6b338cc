//! A device as the Modbus server sees it.

use std::sync::Arc;

use bumpless_config::modbus::{Table, UnitId};
use bumpless_modbus::Unit;
use parking_lot::Mutex;
use tokio_modbus::ExceptionCode;

use crate::Device;

pub(super) struct Wired<P, D> {
    pub(super) plant: Arc<Mutex<P>>,
    pub(super) device: D,
}

impl<P, D: Device<P>> Wired<P, D> {
    pub(super) fn answers(&self) -> bool {
        self.device.answers(&self.plant.lock())
    }
}

impl<P: Send, D: Device<P>> Unit for Wired<P, D> {
    fn admit(&self, _: UnitId, _: bool) -> Result<(), ExceptionCode> {
        Ok(())
    }

    fn read(&self, table: Table, start: u16, values: &mut [u16]) -> Result<(), ExceptionCode> {
        let plant = self.plant.lock();
        for (address, value) in (start..=u16::MAX).zip(values) {
            *value = self.device.read(&plant, table, address).ok_or(ExceptionCode::IllegalDataAddress)?;
        }
        Ok(())
    }

    async fn write(&self, table: Table, start: u16, values: &[u16]) -> Result<(), ExceptionCode> {
        let mut plant = self.plant.lock();
        let write = |(address, value): (u16, &u16)| self.device.write(&mut plant, table, address, *value);
        (start..=u16::MAX).zip(values).try_for_each(write).ok_or(ExceptionCode::IllegalDataAddress)
    }
}
