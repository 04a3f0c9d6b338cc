//! One module for each family of commands.

pub(crate) mod alarms;
mod backup;
pub(crate) mod change;
mod check;
pub(crate) mod demo;
pub(crate) mod doctor;
pub(crate) mod export;
pub(crate) mod fleet;
pub(crate) mod grammar;
pub(crate) mod history;
mod init;
mod inspect;
pub(crate) mod notify;
pub(crate) mod probe;
pub(crate) mod recordings;
pub(crate) mod replay;
pub(crate) mod review;
pub(crate) mod rollout;
pub(crate) mod run;
mod status;
mod tags;
pub(crate) mod token;
mod trace;
pub(crate) mod user;

use std::process::ExitCode;

use anyhow::Result;
use bumpless_api::requests;

use crate::Context;
use crate::cli::Command;

pub(crate) fn dispatch(command: Command, context: &Context) -> Result<ExitCode> {
    let client = context.client();
    match command {
        Command::Demo(flags) => demo::run(&flags, context)?,
        Command::Init { dir, from } => init::run(&dir, from.as_deref(), context)?,
        Command::Check => return check::run(context),
        Command::Run(flags) => run::run(context, &flags)?,
        Command::Status => status::run(context)?,
        Command::Get { tags } => tags::show(&client.tags(&tags)?, context)?,
        Command::Watch { tags } => tags::watch(&tags, context)?,
        Command::Set { tag, value } => tags::show_written(client.set(&tag, &value)?, &value, context)?,
        Command::Force { tag, value, lasting } => {
            tags::show_written(client.force(&tag, &value, lasting)?, &value, context)?
        }
        Command::Unforce { tag } => tags::show(&[client.unforce(&tag)?], context)?,
        Command::Alarms(command) => return alarms::run(command, context),
        Command::History(command) => return history::run(command, context),
        Command::Notify(command) => return notify::run(command, context),
        Command::Export(command) => return export::run(command, context),
        Command::Probe(command) => return probe::run(command, context),
        Command::Doctor(flags) => return doctor::run(flags, context),
        Command::Trace { link } => trace::run(&link, context)?,
        Command::Swap { logic, plugin, more, flags } => {
            return change::swap([vec![logic, plugin], more].concat(), flags, context);
        }
        Command::Accept { logic } => return change::conclude(&client.accept(&logic)?, context),
        Command::Discard { logic } => {
            context.print(&client.discard(&logic)?, || format!("The candidate for `{logic}` is discarded."))?
        }
        Command::Rollback { logic, to, flags } => {
            return change::conclude(
                &client.rollback(&requests::Rollback { logic, to, options: change::options(flags, context) })?,
                context,
            );
        }
        Command::Rollout(arguments) => return rollout::run(&arguments, context),
        Command::Fleet(command) => return fleet::run(command, context),
        Command::Versions { logic } => change::versions(logic, context)?,
        Command::Reload { dry_run, drop_retained, reset_plugins } => {
            let report = client.reload(&requests::Reload { dry_run, drop_retained, reset_plugins })?;
            context.print(&report, || change::describe_reload(&report))?;
        }
        Command::Recordings(command) => recordings::run(command, context)?,
        Command::Replay(arguments) => return replay::run(arguments, context),
        Command::User(command) => user::run(command, context)?,
        Command::Token(command) => token::run(command, context)?,
        Command::Backup { file } => backup::take(file, context)?,
        Command::Restore { file, dir } => backup::restore(&file, dir.as_deref().unwrap_or(&context.station), context)?,
        Command::Inspect { plugin } => inspect::run(&plugin, context)?,
        Command::Review(arguments) => return review::run(arguments, context),
        Command::Grammar(command) => grammar::run(command, context)?,
        Command::Plugin(command) => return crate::plugin::run(command, context),
    }
    Ok(ExitCode::SUCCESS)
}
