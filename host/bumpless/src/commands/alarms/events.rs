//! `events`

use anyhow::{Result, bail};
use bumpless_journal::{Entry, Filter, Kind, Page};
use bumpless_sheet::{Field, Writer};
use jiff::tz::TimeZone;
use serde_json::Value;

use super::period::{Period, local, zone};
use crate::Context;
use crate::output::{complain, table};

#[derive(clap::Args)]
pub(crate) struct Flags {
    /// Only entries about these alarms, tags or logic: names, or patterns such as 'pump*'
    #[arg(value_name = "SUBJECT")]
    subjects: Vec<String>,
    #[command(flatten)]
    period: Period,
    /// Only these kinds: alarm, ack, shelve, service, set, command, force, swap, rollback, reload, start, stop, note
    #[arg(long, value_delimiter = ',', value_parser = Kind::parse)]
    kind: Vec<Kind>,
    /// Only what this user, address or way in did; a part of it is enough
    #[arg(long, value_name = "TEXT")]
    who: Option<String>,
    /// Only what was refused
    #[arg(long)]
    refused: bool,
    /// Only the newest entries
    #[arg(long, short = 'n', value_name = "NUMBER")]
    limit: Option<usize>,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

pub(super) fn run(flags: Flags, context: &Context) -> Result<()> {
    let zone = zone(context)?;
    let (since, until) = flags.period.resolve(&zone)?;
    let Flags { subjects, kind: kinds, who, refused, limit, .. } = flags;
    let entries = fetch(Filter { since, until, kinds, subjects, who, refused, limit, before: None }, context)?;
    if flags.csv {
        return csv(&entries);
    }
    context.print(&entries, || match entries.is_empty() {
        true => "No events.".into(),
        false => table("", entries.iter().map(|entry| row(entry, &zone))),
    })
}

/// The oldest first.
fn fetch(mut filter: Filter, context: &Context) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    loop {
        let Page { events, unreadable } = context.client().events(&filter)?;
        match unreadable {
            Some(cause) if events.is_empty() => bail!("the journal cannot be read: {cause}"),
            Some(cause) => complain(&format!("warning: these are only the entries in memory: {cause}")),
            None => {}
        }
        filter.before = events.last().and_then(|entry| entry.id).filter(|_| events.len() == Page::MAX);
        filter.limit = filter.limit.map(|limit| limit.saturating_sub(events.len()));
        entries.extend(events);
        if filter.before.is_none() {
            entries.reverse();
            return Ok(entries);
        }
    }
}

fn row(entry: &Entry, zone: &TimeZone) -> Vec<String> {
    let by = entry.who.as_ref().zip(entry.via.as_ref()).map(|(who, via)| format!(" ({who} via {via})"));
    let flood = (entry.count > 1).then(|| format!(" [stands for {}]", entry.count));
    vec![
        local(entry.time, zone),
        entry.kind.name().to_owned(),
        entry.subject.clone(),
        format!("{}{}{}", entry.text, by.unwrap_or_default(), flood.unwrap_or_default()),
    ]
}

fn csv(entries: &[Entry]) -> Result<()> {
    let value = |value: &Value| match value {
        Value::Null => Field::from(""),
        Value::Number(number) => number.as_f64().into(),
        Value::String(text) => text.clone().into(),
        other => other.to_string().into(),
    };
    let mut csv = Writer::new(std::io::stdout().lock());
    csv.row("time,kind,subject,text,old,new,who,via,refused,count".split(','))?;
    for entry in entries {
        csv.row([
            entry.time.to_string().into(),
            entry.kind.name().into(),
            entry.subject.as_str().into(),
            entry.text.as_str().into(),
            value(&entry.old),
            value(&entry.new),
            entry.who.as_deref().into(),
            entry.via.as_deref().into(),
            entry.refused.to_string().into(),
            f64::from(entry.count).into(),
        ])?;
    }
    Ok(())
}
