//! The `bumpless` program: argument parsing and wiring.

mod cli;
mod commands;
mod context;
mod log;
#[cfg(test)]
mod manual;
mod output;
mod plant;
mod plugin;
mod remote;
mod service;

use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};

use cli::Cli;
use context::Context;

fn main() -> ExitCode {
    if std::env::args_os().nth(1).is_some_and(|argument| argument == context::COMPILER_ARGUMENT) {
        return bumpless_sandbox::serve_compiler();
    }
    let Cli { station, json, remote, command } = Cli::parse();
    if let Some(misuse) = remote.misuse(&command) {
        Cli::command().error(ErrorKind::ArgumentConflict, misuse).exit();
    }
    let outcome = remote.resolve().and_then(|remote| commands::dispatch(command, &Context { station, json, remote }));
    outcome.unwrap_or_else(|error| output::fail(&error, json))
}
