//! The commands for alarms and the journal.

pub(crate) mod period;

use std::process::ExitCode;

use anyhow::Result;

use crate::Context;

#[derive(clap::Subcommand)]
pub(crate) enum Command {}

pub(super) fn run(command: Command, _: &Context) -> Result<ExitCode> {
    match command {}
}
