//! `--since` and `--until`.

use std::time::Duration;

use anyhow::{Result, ensure};
use bumpless_model::{Utc, duration};
use bumpless_scan::utc_now;
use jiff::Timestamp;
use jiff::civil::{DateTime, Time};
use jiff::tz::TimeZone;

use crate::Context;

/// A stretch of time, open at either end.
#[derive(clap::Args)]
pub(crate) struct Period {
    /// From this time on: a duration ago such as 2h, or 2026-01-05, "2026-01-05 14:30" or 14:30 in the station's zone
    #[arg(long, value_name = "TIME", value_parser = Moment::parse)]
    since: Option<Moment>,
    /// Up to this time, written likewise
    #[arg(long, value_name = "TIME", value_parser = Moment::parse)]
    until: Option<Moment>,
}

impl Period {
    /// Its start and its end, where they were given.
    pub(crate) fn resolve(&self, zone: &TimeZone) -> Result<(Option<Utc>, Option<Utc>)> {
        let now = utc_now().timestamp();
        let resolve = |moment: Option<Moment>| moment.map(|moment| moment.resolve(now, zone)).transpose();
        let (since, until) = (resolve(self.since)?, resolve(self.until)?);
        ensure!(
            since.zip(until).is_none_or(|(since, until)| since <= until),
            "`--since` is after `--until`; swap them"
        );
        Ok((since, until))
    }
}

/// The time zone of the running station.
pub(crate) fn zone(context: &Context) -> Result<TimeZone> {
    Ok(TimeZone::get(&context.client().status()?.timezone)?)
}

/// A time as the station's wall clock showed it.
pub(crate) fn local(time: Utc, zone: &TimeZone) -> String {
    zone.to_datetime(time.timestamp()).strftime("%Y-%m-%d %H:%M:%S%.3f").to_string()
}

#[derive(Clone, Copy)]
enum Moment {
    Ago(Duration),
    Exact(Timestamp),
    Local(DateTime),
    /// The last time that the clock showed this.
    Clock(Time),
}

impl Moment {
    fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let ago = if text == "now" { Ok(Duration::ZERO) } else { duration::parse(text.trim_end_matches("ago")) };
        let clock = || format!("{text:0>5}").parse().ok().filter(|_| text.contains(':')).map(Self::Clock);
        (ago.ok().map(Self::Ago))
            .or_else(|| text.parse().ok().map(Self::Exact))
            .or_else(|| text.parse().ok().map(Self::Local))
            .or_else(clock)
            .ok_or_else(|| {
                "write a duration such as 2h, or a time such as 2026-01-05, \"2026-01-05 14:30\" or 14:30".into()
            })
    }

    fn resolve(self, now: Timestamp, zone: &TimeZone) -> Result<Utc> {
        // A time beyond what can be counted is as good as no limit.
        let end = |time: DateTime| if time.year() > 0 { Timestamp::MAX } else { Timestamp::MIN };
        let (today, local) = (zone.to_datetime(now), |time| zone.to_timestamp(time).unwrap_or(end(time)));
        Ok(Utc::from(match self {
            Self::Ago(span) => now.checked_sub(span).unwrap_or(Timestamp::MIN),
            Self::Exact(time) => time,
            Self::Local(time) => local(time),
            Self::Clock(time) if time <= today.time() => local(today.date().to_datetime(time)),
            Self::Clock(time) => local(today.date().yesterday()?.to_datetime(time)),
        }))
    }
}
