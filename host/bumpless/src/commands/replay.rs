//! `replay`

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use bumpless_model::duration::format_seconds;
use bumpless_model::text::{either, printable};
use bumpless_recording::{Recording, Stored};
use bumpless_replay::{Excerpt, FaultAt, Options, Plugins, Replay, TakeReport, compare, excerpt, plot, reproduce};
use bumpless_scenario::Bench;
use bumpless_station::{BUILTIN, Loaded};
use serde_json::json;

use crate::Context;
use crate::cli::any_time;
use crate::output::{count, span, table, write_file};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A file, or the number of one of the station's recordings [default: its latest]
    recording: Option<String>,
    /// Show where this plugin would have differed: a .wasm file, or builtin:NAME
    #[arg(long)]
    plugin: Option<String>,
    /// Only this logic [default: all; with --plugin, that which it fits]
    #[arg(long)]
    logic: Option<String>,
    /// Begin this long after the recording's first scan
    #[arg(long, value_name = "DURATION", value_parser = any_time)]
    from: Option<Duration>,
    /// End this long after the recording's first scan
    #[arg(long, value_name = "DURATION", value_parser = any_time)]
    to: Option<Duration>,
    /// Draw a timing diagram
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Write the stretch as a scenario for the station, in place of replaying it
    #[arg(long, value_name = "FILE.toml", conflicts_with_all = ["plugin", "plot"])]
    scenario: Option<PathBuf>,
}

pub(super) fn run(arguments: Arguments, context: &Context) -> Result<ExitCode> {
    let (name, recording) = open(arguments.recording.as_deref().unwrap_or(Stored::LATEST), context)?;
    let stretch = arguments.from.unwrap_or_default()..=arguments.to.unwrap_or(Duration::MAX);
    let length = recording.window().1 - recording.window().0;
    ensure!(
        !stretch.is_empty() && *stretch.start() <= length,
        "there is nothing between `--from` and `--to`; the recording goes from 0s to {}",
        format_seconds(length.as_secs_f64())
    );
    let (options, only) = (Options { stretch, is_traced: arguments.plot.is_some() }, arguments.logic.as_deref());
    if let Some(file) = &arguments.scenario {
        return write_scenario(&recording, only, &options, file, context).map(|()| ExitCode::SUCCESS);
    }

    // Nothing here reaches a plant, so no signature is asked for.
    let library = context.library()?;
    let candidate = arguments.plugin.as_deref().map(|plugin| library.open(Path::new(""), &context.plugin_path(plugin)));
    let candidate = candidate.transpose()?;
    let replays = match &candidate {
        Some(candidate) => {
            let logic = only.map_or_else(|| logic_for(&recording, candidate), |only| Ok(vec![only]))?;
            logic.into_iter().map(|logic| compare(&recording, logic, candidate, &options)).collect()
        }
        None => {
            let plugins = Plugins::of(&recording, &library);
            let logic = only.map_or_else(|| recording.all_logic().iter().map(|it| &*it.name).collect(), |it| vec![it]);
            logic
                .into_iter()
                .map(|logic| reproduce(&recording, logic, &plugins, &options))
                .collect::<Result<Vec<_>, _>>()
        }
    };
    let mut replays = replays.map_err(anyhow::Error::msg)?;
    replays.retain(|replay| !replay.takes.is_empty());
    ensure!(!replays.is_empty(), "no scan was recorded in this stretch; choose another");
    if let Some(file) = &arguments.plot {
        let is_picture = file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
        ensure!(is_picture || !file.exists(), "{} exists; name a file that ends in .svg", file.display());
        write_file(file, plot(&replays))?;
    }

    let is_same = replays.iter().all(|replay| replay.same);
    let plugin = candidate.as_ref().map(|it| json!({ "source": it.source, "sha256": it.digest() }));
    let report =
        json!({ "name": name, "recording": recording.summary, "plugin": plugin, "same": is_same, "logic": replays });
    let printed = context.print(&report, || {
        let it = &recording.summary;
        let why = format!("{} {}", it.cause.name(), it.subject);
        let heading = format!("{name}: station `{}` at {}\n{}: {}", it.station, it.time, why.trim_end(), it.text);
        let heading: String = heading.splitn(2, '\n').map(|line| format!("{}\n", printable(line))).collect();
        let plotted = arguments.plot.map(|file| format!("\nPlotted in {}.", file.display())).unwrap_or_default();
        heading + &replays.iter().map(|replay| describe(replay, candidate.as_ref())).collect::<String>() + &plotted
    });
    if is_same { printed.map(|()| ExitCode::SUCCESS) } else { Ok(ExitCode::FAILURE) }
}

pub(super) fn open(wanted: &str, context: &Context) -> Result<(String, Recording)> {
    if wanted.starts_with(BUILTIN) || wanted.ends_with(".wasm") {
        bail!("{wanted} is a plugin, not a recording; write `--plugin {wanted}`");
    }
    let is_stored = wanted == Stored::LATEST || wanted.parse::<u64>().is_ok();
    let in_state = || context.remote.is_some() || bumpless_recording::path(&context.station, wanted).exists();
    let (name, recording) = if !Path::new(wanted).is_file() && !wanted.contains('/') && (is_stored || in_state()) {
        let (stored, bytes) = super::recordings::get(wanted, context)?;
        (stored.name, Recording::parse(&bytes))
    } else {
        (wanted.to_owned(), Recording::read(Path::new(wanted)))
    };
    let recording = recording.with_context(|| format!("cannot replay {name}"))?;
    Ok((name, recording))
}

/// The logic that ran a plugin of the same name, or else the only one, or else the one that it was saved for.
fn logic_for<'a>(recording: &'a Recording, candidate: &Loaded) -> Result<Vec<&'a str>> {
    let all = recording.all_logic();
    let alike =
        all.iter().filter(|logic| logic.takes.iter().any(|it| it.setup.plugin.name == candidate.manifest().name));
    let mut names: Vec<&str> = alike.map(|logic| &*logic.name).collect();
    if names.is_empty() {
        let sole = if let [sole] = all { Some(sole) } else { recording.logic(&recording.summary.subject) };
        names.extend(sole.map(|logic| &*logic.name));
    }
    let choice = || either(&all.iter().take(10).map(|logic| &logic.name).collect::<Vec<_>>());
    ensure!(!names.is_empty(), "no recorded logic ran a plugin of this name; choose {} with `--logic`", choice());
    Ok(names)
}

fn write_scenario(
    recording: &Recording,
    logic: Option<&str>,
    options: &Options,
    file: &Path,
    context: &Context,
) -> Result<()> {
    ensure!(!file.exists(), "{} exists; remove it, or name another file", file.display());
    // The recorded plugins only yield their state, so the station's trust is not asked of them.
    let (plugins, library) = (Plugins::of(recording, &context.library()?), context.library()?);
    let mut bench = Bench::open(&context.station, &library)?;
    let excerpt = excerpt(recording, logic, &plugins, options, &mut bench);
    let excerpt = excerpt.map_err(|cause| anyhow!("cannot make a scenario: {cause}"))?;
    write_file(file, &excerpt.text)?;
    context.print(&json!({ "path": file.to_string_lossy(), "scenario": excerpt }), || {
        let Excerpt { from, to, steps, checks, unmet, notes, .. } = &excerpt;
        let ([from, to], steps, checks) =
            ([*from, *to].map(format_seconds), count(*steps, "step"), count(*checks, "check"));
        let mut text = format!("Wrote {}, from {from} to {to}: {steps} with {checks}. It passes.\n", file.display());
        if !unmet.is_empty() {
            let tags = unmet.join("`, `");
            text += &format!("Note: `{tags}` did not come out as recorded everywhere; those values are comments.\n");
        }
        text + &notes.iter().map(|note| format!("Note: {}.\n", printable(note))).collect::<String>()
    })
}

fn describe(replay: &Replay, candidate: Option<&Loaded>) -> String {
    let heading = ["TAKE", "FROM", "TO", "PLUGIN", "BEGINS AT", "SCANS", "REPLAYED"].map(String::from).to_vec();
    let mut rows = vec![heading];
    for (index, take) in replay.takes.iter().enumerate() {
        let before = index.checked_sub(1).map_or(String::new(), |before| format_seconds(replay.takes[before].to));
        let [from, to] = [take.from, take.to].map(format_seconds);
        rows.extend(take.gap_in_words().map(|words| vec!["gap".into(), before, from.clone(), words.into()]));
        let plugin = format!("{} {} ({})", take.plugin, take.version, take.sha256.short());
        let [number, scans, replayed] = [index as u64 + 1, take.scans, take.replayed].map(|it| it.to_string());
        rows.push(vec![number, from, to, plugin, take.begins.into(), scans, replayed]);
    }
    let mut text = format!("\nLogic `{}`\n{}", printable(&replay.logic), table("  ", rows));

    if !replay.differences.is_empty() {
        text += &format!("\n{}", table("  ", differences(replay)));
    }
    let faults = replay.takes.iter().zip(1..).flat_map(|(take, number)| faults(take, number));
    let lines =
        faults.chain(replay.notes.iter().map(|note| format!("Note on {note}."))).chain([verdict(replay, candidate)]);
    text + "\n" + &lines.map(|line| format!("  {}\n", printable(&line))).collect::<String>()
}

/// A table, with its heading.
pub(super) fn differences(replay: &Replay) -> Vec<Vec<String>> {
    let heading = ["OUTPUT", "FIRST", "RECORDED", "REPLAYED", "SCANS", "FOR", "LARGEST"].map(String::from).to_vec();
    let differences = replay.differences.iter().map(|it| {
        let (first, largest) = (format_seconds(it.first), format!("{:.4e}", it.largest).parse().unwrap_or(it.largest));
        let (scans, largest) = (it.scans.to_string(), bumpless_model::Kind::Real.format(largest));
        vec![it.port.clone(), first, it.recorded.clone(), it.replayed.clone(), scans, span(it.duration), largest]
    });
    [heading].into_iter().chain(differences).collect()
}

fn faults(take: &TakeReport, number: usize) -> Vec<String> {
    let line = |what: &str, FaultAt { scan, at, cause, .. }: &FaultAt| {
        format!("Take {number}, scan {scan}, at {}: {what}: {cause}", format_seconds(*at))
    };
    match (&take.recorded_fault, &take.fault) {
        (Some(recorded), Some(replayed)) if recorded == replayed => vec![line("the fault comes again", recorded)],
        (recorded, replayed) => {
            let recorded = recorded.iter().map(|fault| line("only the recording has this fault", fault));
            recorded.chain(replayed.iter().map(|fault| line("only the replay has this fault", fault))).collect()
        }
    }
}

fn verdict(replay: &Replay, candidate: Option<&Loaded>) -> String {
    let (scans, outputs) = (count(replay.scans as usize, "scan"), count(replay.differences.len(), "output"));
    let is_whole = replay.takes.iter().all(|take| take.replayed > 0 || take.fault.is_some());
    let has_differed = !replay.differences.is_empty() || replay.takes.iter().any(|it| it.fault != it.recorded_fault);
    match candidate.map(|candidate| &candidate.source) {
        _ if replay.scans == 0 && replay.fault.is_none() => "Nothing could be replayed.".into(),
        _ if !replay.same && !has_differed && !is_whole => {
            format!("No difference in {scans}, but not all was replayed.")
        }
        None if replay.same => format!("Reproduced bit for bit, in {scans}."),
        None => format!("Not reproduced: {outputs} differed in {scans}."),
        Some(source) if replay.same => format!("{source} would have done the same, in {scans}."),
        Some(source) => format!("{source} would not have done the same: {outputs} differed in {scans}."),
    }
}
