//! `alarms`

use anyhow::Result;
use bumpless_alarms::{Act, AlarmStatus, State};
use bumpless_model::Utc;
use bumpless_sheet::{Field, Writer};
use clap::builder::PossibleValuesParser;
use jiff::tz::TimeZone;

use super::period::{local, zone};
use crate::Context;
use crate::output::table;

#[derive(clap::Args)]
pub(crate) struct Flags {
    /// Names, or patterns such as 'pump*'
    #[arg(value_name = "ALARM")]
    alarms: Vec<String>,
    /// Also those that are normal
    #[arg(long)]
    all: bool,
    /// Only those in this state; may be repeated
    #[arg(long, value_delimiter = ',', value_parser = PossibleValuesParser::new(State::NAMES.map(|(name, _)| name)))]
    state: Vec<String>,
    /// Only those that await an acknowledgement
    #[arg(long)]
    unacked: bool,
    /// Only those of this priority, or a more urgent one
    #[arg(long, value_name = "1-4", value_parser = clap::value_parser!(u8).range(1..=4))]
    priority: Option<u8>,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

pub(super) fn run(flags: &Flags, context: &Context) -> Result<()> {
    let mut alarms = context.client().alarms(&flags.alarms, flags.all || !flags.state.is_empty())?;
    alarms.retain(|alarm| {
        (flags.state.is_empty() || flags.state.iter().any(|state| state == alarm.state.name()))
            && (alarm.needs_ack || !flags.unacked)
            && flags.priority.is_none_or(|priority| alarm.priority <= priority)
    });
    if flags.csv {
        return csv(&alarms);
    }
    let zone = if context.json { TimeZone::UTC } else { zone(context)? };
    context.print(&alarms, || match alarms.is_empty() {
        true => "No alarms.".into(),
        false => table("", alarms.iter().map(|alarm| row(alarm, &zone))),
    })
}

/// Who is behind its present state.
fn act(alarm: &AlarmStatus) -> Option<&Act> {
    alarm.out_of_service.as_ref().or(alarm.shelved.as_ref().map(|shelf| &shelf.act)).or(alarm.ack.as_ref())
}

fn row(alarm: &AlarmStatus, zone: &TimeZone) -> Vec<String> {
    let act = act(alarm).filter(|_| alarm.state != State::Normal);
    let remarks = [
        (alarm.state == State::Returned).then(|| "unacknowledged".to_owned()),
        (alarm.state == State::Shelved && alarm.active).then(|| "active".to_owned()),
        alarm.shelved.as_ref().map(|shelf| format!("until {}", local(shelf.until, zone))),
        act.map(|act| format!("by {} via {}", act.who, act.via)),
        act.map(|act| act.why.clone()).filter(|why| !why.is_empty()),
        (!alarm.good).then(|| "its values are bad".to_owned()),
    ];
    let remarks = remarks.into_iter().flatten().collect::<Vec<_>>().join(", ");
    vec![
        alarm.since.map(|time| local(time, zone)).unwrap_or_default(),
        alarm.name.clone(),
        format!("{} {}", alarm.class.name(), alarm.priority),
        alarm.state.name().to_owned(),
        if remarks.is_empty() { alarm.text.clone() } else { format!("{} ({remarks})", alarm.text).trim().to_owned() },
    ]
}

fn csv(alarms: &[AlarmStatus]) -> Result<()> {
    let mut csv = Writer::new(std::io::stdout().lock());
    csv.row("name,state,active,needs_ack,good,class,priority,text,since,ended,until,who,via,why".split(','))?;
    for alarm in alarms {
        let time = |time: Option<Utc>| Field::from(time.map(|time| time.to_string()));
        csv.row([
            alarm.name.as_str().into(),
            alarm.state.name().into(),
            alarm.active.to_string().into(),
            alarm.needs_ack.to_string().into(),
            alarm.good.to_string().into(),
            alarm.class.name().into(),
            f64::from(alarm.priority).into(),
            alarm.text.as_str().into(),
            time(alarm.since),
            time(alarm.ended),
            time(alarm.shelved.as_ref().map(|shelf| shelf.until)),
            act(alarm).map(|act| act.who.as_str()).into(),
            act(alarm).map(|act| act.via.as_str()).into(),
            act(alarm).map(|act| act.why.as_str()).into(),
        ])?;
    }
    Ok(())
}
