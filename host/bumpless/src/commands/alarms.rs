//! The commands for alarms and the journal.

mod events;
mod list;
pub(crate) mod period;

use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use bumpless_alarms::Action;
use bumpless_model::duration;

use crate::Context;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List the alarms that are not normal
    Alarms(list::Flags),
    /// Acknowledge alarms
    Ack(Which),
    /// Keep alarms quiet for a time
    Shelve {
        #[command(flatten)]
        which: Which,
        /// For how long, up to 30d
        #[arg(long = "for", value_name = "DURATION", default_value = "1h", value_parser = duration::parse)]
        lasting: Duration,
    },
    /// End a shelving early
    Unshelve(Which),
    /// Take alarms out of service, until `enable`
    Disable(Which),
    /// Return alarms to service
    Enable(Which),
    /// Show the journal: who did what, and when
    Events(events::Flags),
}

#[derive(clap::Args)]
pub(crate) struct Which {
    /// Names, or patterns such as 'pump*'
    #[arg(value_name = "ALARM", required_unless_present = "all")]
    alarms: Vec<String>,
    /// Every alarm
    #[arg(long, conflicts_with = "alarms")]
    all: bool,
    /// The reason, for the journal
    #[arg(long, short = 'm', value_name = "TEXT")]
    why: Option<String>,
}

pub(super) fn run(command: Command, context: &Context) -> Result<ExitCode> {
    match command {
        Command::Alarms(flags) => list::run(&flags, context),
        Command::Events(flags) => events::run(flags, context),
        Command::Ack(which) => operate(Action::Acknowledge, which, context),
        Command::Shelve { which, lasting } => operate(Action::Shelve(lasting), which, context),
        Command::Unshelve(which) => operate(Action::Unshelve, which, context),
        Command::Disable(which) => operate(Action::Disable, which, context),
        Command::Enable(which) => operate(Action::Enable, which, context),
    }?;
    Ok(ExitCode::SUCCESS)
}

fn operate(action: Action, Which { alarms, all, why }: Which, context: &Context) -> Result<()> {
    let changed =
        context.client().operate(action, if all { vec!["*".into()] } else { alarms }, why.unwrap_or_default())?;
    context.print(&changed, || match changed.is_empty() {
        true => format!("Nothing needed to be {}.", action.outcome()),
        false => changed.iter().map(|alarm| format!("Alarm `{}` is {}.\n", alarm.name, action.outcome())).collect(),
    })
}
