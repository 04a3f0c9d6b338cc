//! The `bumpless` program: argument parsing and wiring.

mod cli;
mod commands;
mod context;
mod log;
mod output;
mod plugin;

use std::process::ExitCode;

use clap::Parser;

use cli::Cli;
use context::Context;

fn main() -> ExitCode {
    if std::env::args_os().nth(1).is_some_and(|argument| argument == context::COMPILER_ARGUMENT) {
        return bumpless_sandbox::serve_compiler();
    }
    let Cli { station, json, command } = Cli::parse();
    let context = Context { station, json };
    commands::dispatch(command, &context).unwrap_or_else(|error| output::fail(&error, json))
}
