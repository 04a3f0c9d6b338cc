//! `doctor`

use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use bumpless_api::{Client, local_origin};
use bumpless_config::STATION_FILE;
use bumpless_doctor::{Finding, Life, Options, Verdict};
use serde_json::json;

use crate::Context;
use crate::cli::some_time;
use crate::output::{count, table};

#[derive(clap::Args)]
pub(crate) struct Flags {
    /// How long to measure wake latency, unless the station runs
    #[arg(long, value_name = "DURATION", default_value = "1s", value_parser = some_time)]
    measure: Duration,
    /// Open no serial port, and send nothing to any device
    #[arg(long)]
    passive: bool,
}

pub(super) fn run(Flags { measure, passive }: Flags, context: &Context) -> Result<ExitCode> {
    let (folder, options) = (&context.station, Options { measure, passive });
    // A folder that is named must hold a station, or a slip in its path would pass for good health.
    let has_station = folder != Path::new(".") || folder.join(STATION_FILE).exists();
    let findings = match has_station {
        true => bumpless_doctor::examine(folder, &context.library()?, || life(&context.client(), folder), options),
        false => bumpless_doctor::examine_machine(folder, options),
    };
    let number = |verdict| findings.iter().filter(|finding| finding.verdict == verdict).count();
    let (failures, warnings, user) = (number(Verdict::Failure), number(Verdict::Warning), local_origin().who);
    context.print(&json!({ "ok": failures == 0, "user": user, "findings": findings }), || {
        let scope = if has_station { "the station" } else { "no station, since there is no station.toml here" };
        let totals = format!("{} and {}", count(failures, "failure"), count(warnings, "warning"));
        format!("{}\nChecked this machine and {scope}, as {user}: {totals}.", table("", findings.iter().flat_map(rows)))
    })?;
    Ok(if failures == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn life(client: &Client, folder: &Path) -> Life {
    if client.stopped_station().is_some() {
        return Life::Stopped;
    }
    match client.status() {
        // A station with no modem has no such tags, and refuses the question.
        Ok(status) => Life::Running(status.into(), client.tags(&["modem.*".into()]).unwrap_or_default()),
        Err(_) if !folder.join(STATION_FILE).exists() => Life::Stopped,
        Err(error) => Life::Silent(format!("{error:#}")),
    }
}

fn rows(finding: &Finding) -> impl Iterator<Item = Vec<String>> {
    let verdict = match finding.verdict {
        Verdict::Ok => "ok",
        Verdict::Skipped => "skipped",
        Verdict::Warning => "warning",
        Verdict::Failure => "FAILURE",
    };
    let remedy = finding.remedy.iter().map(|remedy| vec![String::new(), String::new(), format!("= {remedy}")]);
    [vec![verdict.into(), finding.check.name().into(), finding.text.clone()]].into_iter().chain(remedy)
}
