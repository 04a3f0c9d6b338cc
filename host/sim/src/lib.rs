//! Simulated processes for the demos. A station reaches them as it would real ones, over its protocols.
//!
//! Each plant is one `Process`: a core that is stepped with time, and knows no control logic. A `Field` is its shell.

mod drive;
mod field;
mod modem;
mod parts;
mod railway;
mod stroke;
mod tower;
mod wastewater;
mod water;

use std::io;
use std::time::Duration;

use bumpless_config::modbus::Table;

use field::Field;
pub use field::{Control, Label, Outlet, Plug, Simulation};

/// Starts a plant's simulation, if it has one.
pub fn start(plant: &str) -> Option<io::Result<Simulation>> {
    match plant {
        "drive" => Some(drive::start()),
        "water" => Some(water::start()),
        "railway" => Some(railway::start()),
        "wastewater" => Some(wastewater::start()),
        "tower" => Some(tower::start()),
        _ => None,
    }
}

/// All that is physical in a plant.
trait Process: Send + 'static {
    /// Lets this time pass.
    fn advance(&mut self, step: Duration);

    /// How it stands, in one line.
    fn summary(&self) -> String;

    /// What has happened since the last call, and is worth a line of its own.
    fn news(&mut self) -> Vec<String> {
        Vec::new()
    }
}

/// A Modbus slave that is wired to a process. Bits are 0 and 1, and `None` is an address that it does not have.
trait Device<P>: Send + Sync + 'static {
    fn read(&self, plant: &P, table: Table, address: u16) -> Option<u16>;

    fn write(&self, plant: &mut P, table: Table, address: u16, value: u16) -> Option<()>;

    /// A dead one closes its connections, or stays silent on its line.
    fn answers(&self, _plant: &P) -> bool {
        true
    }
}
