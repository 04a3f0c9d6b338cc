//! `review`

mod folder;
mod outline;
mod page;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context as _, Error, Result, ensure};
use bumpless_config::STATION_FILE;
use bumpless_recording::Recording;
use bumpless_review::{Alone, Effort, Report, Site, logic_for, review};
use bumpless_scenario::Bench;
use bumpless_station::{BUILTIN, Library, Loaded};
use serde::Serialize;

use crate::{Context, output};

/// How many of the station's latest recordings are compared.
const RECORDINGS: usize = 5;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A .wasm file, or builtin:NAME
    plugin: String,
    /// The station's logic that it is meant for [default: that which runs a plugin of its name, or which it fits]
    #[arg(long)]
    logic: Option<String>,
    /// Leave out the station in the current folder
    #[arg(long, conflicts_with_all = ["logic", "recording"])]
    alone: bool,
    /// Compare it on this recording; may be repeated [default: the station's latest 5]
    #[arg(long, value_name = "FILE")]
    recording: Vec<String>,
    /// How much to explore, in scans of a light plugin
    #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(u64).range(1000..=10_000_000_000))]
    scans: u64,
    /// Explore in another way
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The folder for the page and the scenarios [default: review-NAME-DIGEST]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

#[derive(Serialize)]
struct Printed<'a> {
    #[serde(flatten)]
    report: &'a Report,
    page: Option<String>,
}

pub(super) fn run(arguments: Arguments, context: &Context) -> Result<ExitCode> {
    let library = context.library()?;
    let plugin = super::inspect::examine(&arguments.plugin, &library, context)?;
    // Nothing here reaches a plant, and an owner may well sign only what has passed.
    let library = library.waiving_trust();
    let out = arguments.out.clone().unwrap_or_else(|| folder::default(&plugin));
    folder::check(&out)?;
    let mut notes = Vec::new();
    let site = if arguments.alone { None } else { site(&arguments, &plugin, &library, context, &mut notes)? };

    let scratch = tempfile::tempdir().context("cannot make a temporary folder; check TMPDIR")?;
    let (mut alone, effort) =
        (Alone::new(scratch.path().into()), Effort { seed: arguments.seed, scans: arguments.scans });
    let mut report = review(&plugin, &library, &mut alone, site.as_ref(), effort).map_err(Error::msg)?;
    report.notes.extend(notes);
    let written = folder::write(&out, &mut report, &alone, &plugin, &context.station);
    let page = written.as_ref().ok().map(|page| page.to_string_lossy().into_owned());
    let printed = context.print(&Printed { report: &report, page: page.clone() }, || {
        outline::words(&report, &context.station) + &page.map(|page| format!("The page is {page}.")).unwrap_or_default()
    });
    // The verdict stands even where nothing can be written, unless files were asked for.
    let is_unwritten = written.inspect_err(|error| output::complain(&format!("warning: {error:#}"))).is_err();
    let has_failed = !report.passed || is_unwritten && arguments.out.is_some();
    if has_failed { Ok(ExitCode::FAILURE) } else { printed.map(|()| ExitCode::SUCCESS) }
}

fn site<'a>(
    arguments: &Arguments,
    plugin: &Loaded,
    library: &'a Library,
    context: &'a Context,
    notes: &mut Vec<String>,
) -> Result<Option<Site<'a>>> {
    let is_asked_for =
        context.station != Path::new(".") || arguments.logic.is_some() || !arguments.recording.is_empty();
    if !is_asked_for && !context.station.join(STATION_FILE).exists() {
        return Ok(None);
    }
    let bench = Bench::open(&context.station, library)?;
    let logic = match &arguments.logic {
        Some(name) => bench.station().plan.find_logic(name).map(|index| vec![index]),
        None => logic_for(&bench, plugin),
    };
    let logic = logic.map_err(Error::msg)?;
    if logic.is_empty() {
        ensure!(
            !is_asked_for,
            "the plugin fits no logic of this station; name one with `--logic` to see why, or pass `--alone`"
        );
        notes.push("It fits no logic of the station in this folder, so it was reviewed alone.".into());
        return Ok(None);
    }
    let recordings = match &arguments.recording[..] {
        [] => stored(&context.station, notes),
        named => named.iter().map(|name| super::replay::open(name, context)).collect::<Result<_>>()?,
    };
    Ok(Some(Site { bench, logic, source: from_station(&plugin.source, &context.station), recordings }))
}

fn stored(station: &Path, notes: &mut Vec<String>) -> Vec<(String, Recording)> {
    let mut all = bumpless_recording::list(station);
    all.sort_by_key(|stored| std::cmp::Reverse(stored.number));
    let read = |name: String| match Recording::read(&bumpless_recording::path(station, &name)) {
        Ok(recording) => Some((name, recording)),
        Err(error) => {
            notes.push(format!("The recording {name} was not compared: {error}."));
            None
        }
    };
    all.into_iter().take(RECORDINGS).map(|stored| stored.name).filter_map(read).collect()
}

/// A path in a scenario counts from the station's folder.
fn from_station(source: &str, station: &Path) -> String {
    let Some(file) = Path::new(source).canonicalize().ok().filter(|_| !source.starts_with(BUILTIN)) else {
        return source.to_owned();
    };
    let inside = station.canonicalize().ok().and_then(|station| file.strip_prefix(station).ok());
    inside.unwrap_or(&file).to_string_lossy().into_owned()
}
