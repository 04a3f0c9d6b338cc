//! `notify`

use std::process::ExitCode;

use anyhow::Result;
use bumpless_api::notify::{Address, Channel, Number, OutboxReport, Selection, Test, Trial};
use bumpless_model::text::{one_line, printable, shortened};
use jiff::tz::TimeZone;

use super::alarms::period::{local, zone};
use crate::Context;
use crate::output::{self, count, table};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Try a contact, change the duty number, or look into the outbox
    #[command(subcommand)]
    Notify(Action),
}

#[derive(clap::Subcommand)]
pub(crate) enum Action {
    /// Send a contact a test message, and explain any failure
    Test {
        /// The contact's name
        contact: String,
        /// Only by sms, email or webhook
        #[arg(long, value_parser = channel)]
        channel: Option<Channel>,
    },
    /// List the contacts, with the addresses in force
    Contacts,
    /// List the messages, summaries and escalations that wait
    Outbox,
    /// Give a contact another phone number, which survives a restart
    Number {
        /// The contact's name
        contact: String,
        /// The number, as in +447700900123
        #[arg(required_unless_present = "reset")]
        number: Option<String>,
        /// Return to the number in station.toml
        #[arg(long, conflicts_with = "number")]
        reset: bool,
    },
    /// Take messages out of the outbox, unsent
    Drop {
        /// Their numbers in `notify outbox`
        #[arg(value_name = "ID", required_unless_present = "all")]
        ids: Vec<u64>,
        /// Every message that waits
        #[arg(long, conflicts_with = "ids")]
        all: bool,
    },
    /// Try the SIM's PIN once more, after it was refused; three wrong tries lock the SIM
    Unlock,
}

fn channel(word: &str) -> Result<Channel, String> {
    serde_json::from_value(word.into()).map_err(|_| "use sms, email or webhook".into())
}

pub(super) fn run(Command::Notify(action): Command, context: &Context) -> Result<ExitCode> {
    let client = context.client();
    match action {
        Action::Test { contact, channel } => {
            return conclude(&client.test_contact(&Test { contact, channel })?, context);
        }
        Action::Contacts => {
            let (addresses, zone) = (client.contacts()?, zone(context)?);
            context.print(&addresses, || describe_contacts(&addresses, &zone))?;
        }
        Action::Outbox => {
            let (outbox, zone) = (client.outbox()?, zone(context)?);
            context.print(&outbox, || describe_outbox(&outbox, &zone))?;
        }
        Action::Number { contact, number, .. } => {
            let new = client.set_number(&Number { contact, number })?;
            context.print(&new, || format!("Messages for `{}` go to {}.", new.contact, new.address))?;
        }
        Action::Drop { ids, all } => {
            let dropped = client.drop_messages(&Selection { ids, all })?;
            context.print(&dropped, || format!("Dropped {}.", count(dropped.ids.len(), "message")))?;
        }
        Action::Unlock => context.print(&client.unlock_sim()?, || "The PIN will be tried once more.".into())?,
    }
    Ok(ExitCode::SUCCESS)
}

fn conclude(trials: &[Trial], context: &Context) -> Result<ExitCode> {
    let way = |trial: &Trial| format!("`{}` by {} ({})", trial.contact, trial.channel, trial.address);
    let sent = trials.iter().filter(|trial| trial.sent);
    context.print(&trials, || sent.map(|trial| format!("Sent a test message to {}.\n", way(trial))).collect())?;
    for (trial, cause) in trials.iter().filter_map(|trial| Some((trial, trial.error.as_ref()?))) {
        output::complain(&format!("error: cannot reach {}: {}", way(trial), printable(cause)));
    }
    Ok(if trials.iter().all(|trial| trial.sent) { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn describe_contacts(addresses: &[Address], zone: &TimeZone) -> String {
    if addresses.is_empty() {
        return "There are no contacts; add `[contacts.NAME]` to station.toml.".into();
    }
    let row = |address: &Address| {
        let remarks = [
            address
                .changed_by
                .as_ref()
                .zip(address.changed_at)
                .map(|(who, when)| format!("set by {who} at {}", local(when, zone))),
            address.escalate_to.as_ref().map(|next| format!("escalates to `{next}`")),
            (address.waiting > 0).then(|| format!("{} waiting", address.waiting)),
            address.error.clone(),
        ];
        let remarks = remarks.into_iter().flatten().collect::<Vec<_>>().join("; ");
        vec![address.contact.clone(), address.channel.to_string(), address.address.clone(), remarks]
    };
    table("", addresses.iter().map(row))
}

fn describe_outbox(outbox: &OutboxReport, zone: &TimeZone) -> String {
    let mut text = table(
        "",
        outbox.messages.iter().map(|message| {
            let (id, channel, words) = (message.id, message.channel, shortened(&one_line(&message.text), 100));
            vec![id.to_string(), local(message.time, zone), message.contact.clone(), channel.to_string(), words]
        }),
    );
    for (message, cause) in outbox.messages.iter().filter_map(|message| Some((message, message.error.as_ref()?))) {
        let retry = message.next_try.map(|due| format!(" until {}", local(due, zone))).unwrap_or_default();
        text += &format!("`{}` by {} waits{retry}: {}\n", message.contact, message.channel, printable(cause));
    }
    for held in &outbox.summaries {
        let alarms = count(held.count as usize, "alarm");
        text += &format!("`{}` gets a summary of {alarms} at {}\n", held.contact, local(held.due, zone));
    }
    for next in &outbox.escalations {
        text += &format!("`{}` escalates to `{}` at {}\n", next.alarm, next.contact, local(next.due, zone));
    }
    if text.is_empty() { "The outbox is empty.".into() } else { text }
}
