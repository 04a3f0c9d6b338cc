//! `rollout`

use std::io::{IsTerminal, stdin};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use bumpless_api::requests;
use bumpless_fleet::rollout::{Order, Progress, Rollout, Standing, State};
use bumpless_model::Digest;
use bumpless_model::text::printable;
use bumpless_station::read_plugin;
use clap::Args;
use serde::Serialize;

use super::fleet::Stations;
use crate::Context;
use crate::cli::some_time;
use crate::output::{self, count, table};

#[derive(Args)]
pub(crate) struct Arguments {
    /// The logic's name
    logic: String,
    /// A .wasm file, or builtin:NAME
    plugin: String,
    #[command(flatten)]
    stations: Stations,
    /// Only preview it on each station
    #[arg(long)]
    dry_run: bool,
    /// The station that goes first; may be repeated [default: the first that needs it]
    #[arg(long, value_name = "STATION")]
    canary: Vec<String>,
    /// How many stations change at once after the canary
    #[arg(long, value_name = "COUNT", default_value_t = 5, value_parser = clap::value_parser!(u8).range(1..=200))]
    wave: u8,
    /// How long each station first runs it beside the live logic
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = some_time)]
    shadow: Duration,
    /// How long each station is then watched [default: the logic's `probation`]
    #[arg(long, value_name = "DURATION", value_parser = some_time)]
    probation: Option<Duration>,
    /// Go live although outputs differ in shadow
    #[arg(long)]
    accept_differences: bool,
    /// Go ahead although retained state is lost
    #[arg(long)]
    drop_retained: bool,
    /// Go on although it has faulted on a station before
    #[arg(long)]
    retry: bool,
    /// After a failure, roll back the changed stations without asking
    #[arg(long, conflicts_with = "dry_run")]
    roll_back: bool,
    /// Only roll back the stations that have this plugin from a rollout
    #[arg(long, conflicts_with = "dry_run")]
    undo: bool,
    /// The reason, for each station's list of versions
    #[arg(long, short = 'm', value_name = "TEXT")]
    why: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Outcome {
    Preview,
    Done,
    /// Some stations were skipped.
    Incomplete,
    Halted,
    RolledBack,
}

#[derive(Serialize)]
struct Report<'a> {
    outcome: Outcome,
    /// Why it has halted.
    reason: Option<String>,
    logic: &'a str,
    sha256: Digest,
    stations: Vec<&'a Standing>,
}

fn order(arguments: &Arguments) -> Result<Order> {
    // Read once, so that a rebuild during the rollout cannot mix two plugins.
    let bytes = read_plugin("".as_ref(), &arguments.plugin)?;
    Ok(Order {
        plugin: requests::Plugin::of(&arguments.logic, &arguments.plugin, &bytes),
        sha256: Digest::of(&bytes),
        canaries: arguments.canary.clone(),
        wave: arguments.wave.into(),
        shadow: arguments.shadow,
        probation: arguments.probation,
        accepts_differences: arguments.accept_differences,
        drop_retained: arguments.drop_retained,
        retries: arguments.retry || arguments.undo,
        why: arguments.why.clone().unwrap_or_default(),
    })
}

pub(super) fn run(arguments: &Arguments, context: &Context) -> Result<ExitCode> {
    let (fleet, order) = (arguments.stations.read()?, order(arguments)?);
    let mut rollout = Rollout::survey(&fleet, &order, &tell)?;
    let (mut reason, mut has_begun) = (None, false);
    if !arguments.undo {
        rollout.preview();
        has_begun = !arguments.dry_run && rollout.obstacle().is_none();
        if has_begun {
            rollout.advance();
        }
        reason = rollout.obstacle();
    }
    let changed = rollout.standings().filter(|standing| standing.changed).count();
    // One station that refuses the preview is no reason to take a proven plugin off all the others.
    let may_undo = reason.is_some() && changed > 0 && has_begun;
    let undoes = arguments.undo || (may_undo && (arguments.roll_back || is_wanted(changed, context)));
    if undoes {
        rollout.roll_back();
    }
    let is_left_out = |it: &Standing| it.state == State::Unreachable || (it.state == State::Skipped && !undoes);
    let outcome = match &reason {
        _ if undoes && !rollout.standings().any(|standing| standing.changed) => Outcome::RolledBack,
        _ if undoes => Outcome::Halted,
        Some(_) => Outcome::Halted,
        None if arguments.dry_run => Outcome::Preview,
        None if rollout.standings().any(is_left_out) => Outcome::Incomplete,
        None => Outcome::Done,
    };
    let is_success = reason.is_none() && outcome != Outcome::Halted && !rollout.standings().any(is_left_out);
    let report = Report {
        outcome,
        reason,
        logic: &arguments.logic,
        sha256: order.sha256,
        stations: rollout.standings().collect(),
    };
    context.print(&report, || describe(&report, arguments.undo))?;
    report.reason.iter().for_each(|reason| output::complain(&format!("error: halted {}", printable(reason))));
    Ok(if is_success { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// On standard error, so that `--json` stays one document.
fn tell(progress: Progress<'_>) {
    output::complain(&match progress {
        Progress::Stage(name, stations) => format!("{name}: {}", count(stations, "station")),
        Progress::Station(standing) => table("  ", [row(standing)]),
    });
}

/// Asks, if there is somebody to ask.
fn is_wanted(changed: usize, context: &Context) -> bool {
    if context.json || !stdin().is_terminal() {
        return false;
    }
    output::complain(&format!(
        "The rollout has halted. Roll back the {} already changed? [y/N]",
        count(changed, "station")
    ));
    let answer = stdin().lines().next().and_then(Result::ok).unwrap_or_default();
    ["y", "yes"].contains(&answer.trim().to_lowercase().as_str())
}

fn row(standing: &Standing) -> Vec<String> {
    let state = match standing.state {
        State::Ready => "ready",
        State::Probation => "on probation",
        State::Done => "done",
        State::NotConcerned => "not concerned",
        State::Skipped => "SKIPPED",
        State::Unreachable => "UNREACHABLE",
        State::Failed => "FAILED",
        State::RolledBack => "rolled back",
    };
    vec![standing.name.clone(), state.into(), standing.detail.clone()]
}

fn describe(report: &Report<'_>, is_undo: bool) -> String {
    let number = |is_counted: fn(&Standing) -> bool| report.stations.iter().filter(|it| is_counted(it)).count();
    let [done, changed, back, unreachable] = [
        number(|it| it.state == State::Done),
        number(|it| it.changed),
        number(|it| it.state == State::RolledBack),
        number(|it| it.state == State::Unreachable),
    ];
    let [have, still_have] = [done, changed].map(|number| count(number, "station"));
    let verdict = match report.outcome {
        Outcome::Preview => "Dry run: nothing was changed.".into(),
        Outcome::Done => format!("Done: the plugin runs on {have}."),
        Outcome::Incomplete => format!("The plugin runs on {have}. Run this again for those that were left out."),
        Outcome::Halted if is_undo => format!("Not rolled back: {still_have}."),
        Outcome::Halted if changed == 0 => "Halted. No station that answers has the plugin from a rollout.".into(),
        Outcome::Halted => {
            format!("Halted, with {still_have} changed. The same command with `--undo` rolls that back.")
        }
        Outcome::RolledBack if unreachable > 0 => {
            format!("Rolled back: {}. Run `--undo` again for those that do not answer.", count(back, "station"))
        }
        Outcome::RolledBack => format!("Rolled back: {}.", count(back, "station")),
    };
    let is_shown = |it: &&&Standing| {
        !is_undo || it.changed || [State::RolledBack, State::Unreachable, State::Done].contains(&it.state)
    };
    let rows = table("  ", report.stations.iter().filter(is_shown).map(|standing| row(standing)));
    format!("\nLogic {}, plugin {}\n{rows}{verdict}", printable(report.logic), report.sha256.short())
}
