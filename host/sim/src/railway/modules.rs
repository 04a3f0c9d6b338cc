//! The I/O modules, as the stations' signal lists have them.

use bumpless_config::modbus::Table;

use super::Railway;
use crate::Device;
use crate::parts::counts;

/// Of the cabinet with this index. A coil for each contactor. As inputs, each circuit's current, then each
/// circuit's switch, then remote and the dusk sensor.
pub(super) struct LightingModule(pub(super) usize);

impl Device<Railway> for LightingModule {
    fn read(&self, site: &Railway, table: Table, address: u16) -> Option<u16> {
        let cabinet = &site.cabinets[self.0];
        let switches = cabinet.circuits.iter().map(|_| cabinet.local_on);
        let mut inputs = cabinet.lit().chain(switches).chain([!cabinet.is_local, !site.is_daylight]);
        inputs.nth(address.into()).filter(|_| table == Table::DiscreteInput).map(u16::from)
    }

    fn write(&self, site: &mut Railway, table: Table, address: u16, value: u16) -> Option<()> {
        let circuit = site.cabinets[self.0].circuits.get_mut(usize::from(address))?;
        (table == Table::Coil).then(|| circuit.contactor.coil = value != 0)
    }

    fn answers(&self, site: &Railway) -> bool {
        !site.cabinets[self.0].module_is_dead
    }
}

pub(super) struct SupplyModule;

impl Device<Railway> for SupplyModule {
    fn read(&self, Railway { supply, .. }: &Railway, table: Table, address: u16) -> Option<u16> {
        let (mains, generator) = (supply.mains.is_closed(), supply.generator.is_closed());
        let inputs = [supply.has_mains, supply.diesel.has_voltage(), mains, generator, supply.emergency_stop];
        match (table, address) {
            (Table::DiscreteInput, _) => inputs.get(usize::from(address)).copied().map(u16::from),
            (Table::InputRegister, 0) => Some(counts(supply.diesel.fuel(), 100.0)),
            _ => None,
        }
    }

    fn write(&self, Railway { supply, .. }: &mut Railway, table: Table, address: u16, value: u16) -> Option<()> {
        let coils = [&mut supply.mains.coil, &mut supply.generator.coil, &mut supply.diesel.is_asked];
        let coil = coils.into_iter().nth(address.into())?;
        (table == Table::Coil).then(|| *coil = value != 0)
    }
}

/// Each breaker has two coils and two contacts, of which the first is for open.
pub(super) struct FeederModule;

impl Device<Railway> for FeederModule {
    fn read(&self, site: &Railway, table: Table, address: u16) -> Option<u16> {
        let contacts = site.breakers.iter().flat_map(|it| [it.stroke.is_at_rest(), it.stroke.is_at_end()]);
        match (table, usize::from(address)) {
            (Table::DiscreteInput, at) => {
                contacts.chain([!site.feeders_are_local, site.emergency_trip]).nth(at).map(u16::from)
            }
            (Table::InputRegister, 0) => Some(counts(site.supply.busbar().1, 500.0)),
            (Table::InputRegister, at) => site.currents().get(at - 1).map(|amperes| counts(*amperes, 100.0)),
            _ => None,
        }
    }

    fn write(&self, site: &mut Railway, table: Table, address: u16, value: u16) -> Option<()> {
        let mut coils = site.breakers.iter_mut().flat_map(|it| [&mut it.open_coil, &mut it.close_coil]);
        let coil = coils.nth(address.into())?;
        (table == Table::Coil).then(|| *coil = value != 0)
    }
}
