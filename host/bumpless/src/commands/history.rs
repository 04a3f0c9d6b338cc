//! `history`

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use bumpless_api::history::{Point, Query, Trend};
use bumpless_model::{Kind, duration};
use bumpless_scan::utc_now;
use bumpless_sheet::{Field, Writer};
use jiff::tz::TimeZone;
use serde_json::{Map, Value};

use super::alarms::period::{self, Period};
use crate::{Context, output};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show tags' trends, by default for the last day
    History(Arguments),
}

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Names, or patterns such as 'pump*'
    #[arg(value_name = "TAG", required = true)]
    tags: Vec<String>,
    #[command(flatten)]
    period: Period,
    /// With more samples than this, show minimum, mean and maximum in at most this many steps [default: 1000]
    #[arg(long, value_name = "COUNT", group = "detail")]
    points: Option<usize>,
    /// Show minimum, mean and maximum in steps of this length, such as 1h
    #[arg(long, value_name = "DURATION", value_parser = duration::parse, group = "detail")]
    step: Option<Duration>,
    /// Show every sample
    #[arg(long, group = "detail")]
    raw: bool,
    /// Print CSV, with times in UTC
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

pub(super) fn run(Command::History(arguments): Command, context: &Context) -> Result<ExitCode> {
    let Arguments { tags: names, period, points, step, raw, csv } = arguments;
    let zone = period::zone(context)?;
    let (since, until) = period.resolve(&zone)?;
    // By the station's reading of now, `--since 3d --step 1d` would end in a fourth step of a few milliseconds.
    let until = until.or(since.and(step).map(|_| utc_now()));
    let step = step.map(|step| step.as_secs_f64());
    let trends = context.client().history(&Query { names, since, until, points, step, raw })?;
    if let Some(warning) = trends.first().and_then(|trend| trend.warning.as_ref()) {
        output::complain(&format!("warning: {warning}"));
    }
    if context.json {
        let keyed = trends.iter().map(|trend| Ok((trend.name.clone(), serde_json::to_value(trend)?)));
        output::json(&keyed.collect::<Result<Map<_, _>>>()?, true)?;
    } else if csv {
        write_csv(&trends)?;
    } else {
        output::say(&trends.iter().map(|trend| describe(trend, &zone)).collect::<Vec<_>>().join("\n"))?;
    }
    Ok(ExitCode::SUCCESS)
}

/// A bool is 0 or 1, so that a spreadsheet can draw it.
fn number(value: &Value) -> Option<f64> {
    value.as_f64().or(value.as_bool().map(f64::from))
}

fn write_csv(trends: &[Trend]) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    let mut csv = Writer::new(&mut out);
    let has_buckets = trends.iter().any(|trend| trend.step.is_some());
    let columns: &[&str] = if has_buckets { &["min", "mean", "max", "coverage"] } else { &["value", "quality"] };
    csv.row([&["time", "tag"], columns].concat())?;
    for (name, point) in trends.iter().flat_map(|trend| trend.points.iter().map(|point| (trend.name.as_str(), point))) {
        let (time, rest): (_, Vec<Field<'_>>) = match point {
            Point::Sample { time, value, quality, .. } => (time, vec![number(value).into(), quality.join(" ").into()]),
            Point::Bucket { time, min, mean, max, coverage } => {
                (time, [*min, *mean, *max, Some(*coverage)].map(Field::from).into())
            }
        };
        csv.row([time.to_string().into(), name.into()].into_iter().chain(rest))?;
    }
    out.flush()
}

fn describe(trend: &Trend, zone: &TimeZone) -> String {
    let show = |value: Option<f64>| match value {
        Some(value) if trend.kind.holds(value) => trend.kind.format(value),
        Some(value) => Kind::Real.format(value),
        None => "-".to_owned(),
    };
    let row = |point: &Point| match point {
        Point::Sample { time, value, quality, .. } => {
            vec![period::local(*time, zone), show(number(value)), quality.join(", ")]
        }
        Point::Bucket { time, min, mean, max, coverage } => {
            let mean = mean.map(|mean| format!("{mean:.5e}").parse().unwrap_or(mean));
            // Rounded down, so that no gap shows as 100 %.
            let good = format!("{} %", (coverage * 100.0).floor());
            vec![period::local(*time, zone), show(*min), show(mean), show(*max), good]
        }
    };
    let mut rows: Vec<Vec<String>> = trend.points.iter().map(row).collect();
    // A gap takes one line, however long it is.
    rows.dedup_by(|row, above| row[1] == "-" && row[1..] == above[1..]);
    let (heading, steps): (&[&str], _) = match trend.step {
        Some(step) => {
            (&["TIME", "MIN", "MEAN", "MAX", "GOOD"], format!(", in steps of {}", duration::format_seconds(step)))
        }
        None => (&["TIME", "VALUE", "QUALITY"], String::new()),
    };
    let unit = if trend.unit.is_empty() { String::new() } else { format!(" ({})", trend.unit) };
    let table = output::table("", [heading.iter().map(|word| (*word).to_owned()).collect()].into_iter().chain(rows));
    format!("{}{}{steps}\n{table}", trend.name, bumpless_model::text::printable(&unit))
}
