//! `probe`: asks a device, with no station.

mod iec104;
mod modbus;

use std::process::ExitCode;

use anyhow::Result;

use crate::Context;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    #[command(flatten)]
    Modbus(modbus::Command),
    #[command(flatten)]
    Iec104(iec104::Command),
}

pub(super) fn run(command: Command, context: &Context) -> Result<ExitCode> {
    match command {
        Command::Modbus(command) => modbus::run(command, context).map(|()| ExitCode::SUCCESS),
        Command::Iec104(command) => iec104::run(command, context),
    }
}
