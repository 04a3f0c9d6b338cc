//! The commands for writing a plugin.

mod dev;
mod new;
mod project;
mod test;
mod watch;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;

use crate::Context;
use project::Project;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Start a plugin crate, which is also a station, in a new folder
    New {
        /// The name of the folder and of the plugin
        name: PathBuf,
    },
    /// Build the plugin crate into NAME.wasm
    Build,
    /// Rebuild on each save and swap into the station, which is started if need be
    Dev {
        /// Go ahead although retained state is lost
        #[arg(long)]
        drop_retained: bool,
    },
    /// Run scenarios on a virtual clock
    Test(test::Arguments),
}

pub(crate) fn run(command: Command, context: &Context) -> Result<ExitCode> {
    match command {
        Command::New { name } => new::run(&name, context)?,
        Command::Build => {
            let built = Project::find(context)?.build()?;
            context.print(&built, || built.to_string())?;
        }
        Command::Dev { drop_retained } => dev::run(drop_retained, context)?,
        Command::Test(arguments) => return test::run(arguments, context),
    }
    Ok(ExitCode::SUCCESS)
}
