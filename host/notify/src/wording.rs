//! Messages and failures in words.

use std::error::Error;

use bumpless_config::Settings;
use bumpless_model::Utc;
use bumpless_model::text::{one_line, shortened};

use crate::message::{Content, Message, Summary};
use crate::sms::pdu;

/// An SMS that leaves later than this says when its alarm arose.
const LATE_NANOSECONDS: i64 = 120_000_000_000;
const SUMMARY_PARTS: usize = 4;

/// The text with no control codes but line feeds.
pub(crate) fn plain(text: &str) -> String {
    text.replace("\r\n", "\n").replace(|letter: char| letter.is_control() && letter != '\n', " ")
}

/// Why an exchange with a server failed. It may hold the server's own words.
pub(crate) fn explain(error: &(dyn Error + 'static)) -> String {
    let connection =
        std::iter::successors(Some(error), |error| (*error).source()).find_map(|error| error.downcast_ref());
    connection.map_or_else(|| shortened(&one_line(&plain(&error.to_string())), 300), bumpless_tls::explain)
}

pub(crate) fn local_time(time: Utc, station: &Settings) -> String {
    station.timezone.to_datetime(time.timestamp()).strftime("%Y-%m-%d %H:%M:%S").to_string()
}

/// All that there is to say.
pub(crate) fn text(content: &Content, station: &Settings) -> String {
    plain(&match content {
        Content::Alarm(notice) => notice.text.clone(),
        Content::Escalation(notice) => format!("Not acknowledged: {}", notice.text),
        Content::Summary(summary) => listing(summary, summary.tallies.len()),
        Content::Test => format!("Test message from {}", station.name),
    })
}

/// Each part costs money, so an alarm's SMS is its text alone. The phone shows the sender and the time.
pub(crate) fn sms(message: &Message, prefix: &str, station: &Settings, now: Utc) -> String {
    let time = message.content.notice().map_or(message.made, |notice| notice.time);
    let is_late = now.0.saturating_sub(time.0) > LATE_NANOSECONDS;
    let stamp = if is_late { format!(" ({})", local_time(time, station)) } else { String::new() };
    let framed = |text: String| plain(&format!("{prefix}{text}{stamp}"));
    let Content::Summary(summary) = &message.content else { return framed(text(&message.content, station)) };
    let longer = (2..=summary.tallies.len()).map(|named| framed(listing(summary, named)));
    longer.take_while(|text| pdu::parts(text) <= SUMMARY_PARTS).last().unwrap_or_else(|| framed(listing(summary, 1)))
}

fn listing(summary: &Summary, named: usize) -> String {
    let (total, named) = (summary.total(), &summary.tallies[..named.min(summary.tallies.len())]);
    let mut text = format!("Summary of {total} alarm{}:", if total == 1 { "" } else { "s" });
    for tally in named {
        let times = if tally.count > 1 { format!("{}x ", tally.count) } else { String::new() };
        text += &format!("\n{times}{}", tally.latest.text);
    }
    match total - named.iter().map(|tally| tally.count).sum::<u64>() {
        0 => text,
        rest => format!("{text}\nand {rest} more"),
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::message::{Channel, Route};
    use crate::testing::{config, notice};

    fn sms_after(content: Content, seconds: u64) -> String {
        let route = Route { contact: "duty".into(), channel: Channel::Sms };
        let message = Message { id: 1, route, made: Utc(0), content };
        let station = config("timezone = 'Europe/Zagreb'").settings;
        sms(&message, "", &station, Utc(0).after(Duration::from_secs(seconds)))
    }

    #[test]
    fn an_sms_says_when_its_alarm_arose_only_if_it_is_late() {
        assert_eq!(sms_after(Content::Alarm(notice("pump", 0)), 120), "pump fault");
        assert_eq!(sms_after(Content::Alarm(notice("pump", 0)), 121), "pump fault (1970-01-01 01:00:00)");
    }

    #[test]
    fn a_long_summary_names_the_most_urgent_and_counts_the_rest() {
        let mut summary = Summary::default();
        (0..500).for_each(|number| summary.add(Content::Alarm(notice(&format!("valve{number}"), 0))));
        summary.add(Content::Alarm(crate::Notice { priority: 1, ..notice("chlorine", 0) }));
        let text = sms_after(Content::Summary(summary), 0);
        assert!(text.starts_with("Summary of 501 alarms:\nchlorine fault\nvalve0 fault\n"), "{text}");
        assert!(text.ends_with(&format!("\nand {} more", 501 - (text.lines().count() - 2))), "{text}");
        assert_eq!(pdu::parts(&text), SUMMARY_PARTS);
    }
}
