//! A review in words, once for the terminal and the page alike.

use std::path::Path;

use bumpless_model::duration::format_seconds;
use bumpless_model::text::printable;
use bumpless_review::{Comparison, Exploration, Finding, Identity, Place, Report, Severity, StationReport};

use crate::commands::{inspect, replay};
use crate::output::{count, table};

pub(super) enum Block<'a> {
    Heading(String),
    Line(String),
    Table(Vec<Vec<String>>),
    Finding(Severity, String),
    /// The terminal has no room for these two.
    Listing(&'a str),
    Diagram(&'a str),
}

pub(super) fn words(report: &Report, station: &Path) -> String {
    let block = |block| match block {
        Block::Heading(text) => format!("\n{text}\n"),
        Block::Line(text) => format!("  {}\n", printable(&text)),
        Block::Table(rows) => table("  ", rows),
        Block::Finding(_, text) => format!("\n{}\n", printable(&text)),
        Block::Listing(_) | Block::Diagram(_) => String::new(),
    };
    let body: String = facts(report).into_iter().chain(findings(report, station)).map(block).collect();
    format!("{}\n{body}\n{}\n{}\n", printable(&title(report)), verdict(report), report.caveat)
}

pub(super) fn title(report: &Report) -> String {
    format!("Review of {} {}", report.plugin.manifest.name, report.plugin.manifest.version)
}

pub(super) fn verdict(report: &Report) -> String {
    let [failures, warnings] = [(Severity::Failure, "failure"), (Severity::Warning, "warning")]
        .map(|(severity, noun)| count(report.findings.iter().filter(|it| it.severity == severity).count(), noun));
    let scans: u64 = report.explored.iter().map(|place| place.scans).sum();
    let unruled = match &report.station {
        None => " With no station, nothing says what it ought to do.",
        Some(_) => "",
    };
    let verdict = if report.passed { "PASSED" } else { "FAILED" };
    format!("{verdict}: {failures} and {warnings} in {scans} scans, with seed {}.{unruled}", report.seed)
}

pub(super) fn facts(report: &Report) -> Vec<Block<'_>> {
    let mut blocks = identity(&report.plugin);
    if !report.explored.is_empty() {
        blocks.extend([Block::Heading("What it costs".into()), columns(&report.explored, &COSTS)]);
        blocks.extend([Block::Heading("How much was explored".into()), columns(&report.explored, &TALLIES)]);
    }
    blocks.extend(report.station.iter().flat_map(duties));
    blocks.extend((!report.notes.is_empty()).then(|| Block::Heading("Notes".into())));
    blocks.extend(report.notes.iter().cloned().map(Block::Line));
    blocks
}

fn identity(plugin: &Identity) -> Vec<Block<'_>> {
    let facts = [
        ("says", plugin.manifest.description.clone()),
        ("sha256", plugin.sha256.to_string()),
        ("size", format!("{} bytes", plugin.size)),
        ("origin", plugin.provenance.to_string()),
        ("imports", plugin.imports.join(", ")),
    ];
    let field = |it: &bumpless_review::StateField| {
        vec![it.name.clone(), it.kind.into(), if it.retained { "retained" } else { "" }.into()]
    };
    let tables = [
        ("What it is", facts.map(|(name, value)| vec![name.into(), value]).to_vec()),
        ("Inputs", plugin.manifest.inputs.iter().map(|port| inspect::row(port, inspect::wiring(port))).collect()),
        ("Outputs", plugin.manifest.outputs.iter().map(|port| inspect::row(port, String::new())).collect()),
        ("State", plugin.state.iter().map(field).collect()),
    ];
    let block = |rows: Vec<_>| if rows.is_empty() { Block::Line("none".into()) } else { Block::Table(rows) };
    tables.into_iter().flat_map(|(title, rows)| [Block::Heading(title.into()), block(rows)]).collect()
}

type Row = (&'static str, fn(&Exploration) -> String);

const COSTS: [Row; 5] = [
    ("fuel, usual scan", |it| it.cost.fuel_usual.to_string()),
    ("fuel, worst scan", |it| format!("{} of {}", it.cost.fuel_worst, it.cost.fuel_limit)),
    ("memory, worst", |it| format!("{} of {} KiB", it.cost.memory_worst >> 10, it.cost.memory_limit >> 10)),
    ("long run", |it| format!("{} scans", it.cost.long_run_scans)),
    ("growth in it", |it| format!("memory {} KiB, state {} bytes", it.cost.memory_growth >> 10, it.cost.state_growth)),
];

const TALLIES: [Row; 9] = [
    ("scans", |it| format!("{} in {} runs", it.scans, it.runs)),
    ("inputs moved", |it| it.inputs.to_string()),
    ("distinct behaviours", |it| it.behaviours.to_string()),
    ("bad, chattering inputs", |it| format!("{}, {}", it.bad_inputs, it.chattering_inputs)),
    ("long, zero ticks", |it| format!("{}, {}", it.long_ticks, it.zero_ticks)),
    ("clock steps", |it| it.clock_steps.to_string()),
    ("years swept day by day", |it| it.years_swept.to_string()),
    ("swaps", |it| it.swaps.to_string()),
    ("restarts", |it| it.restarts.to_string()),
];

fn place(place: Place) -> &'static str {
    if place == Place::Alone { "alone" } else { "in the station" }
}

fn columns<'a>(explored: &[Exploration], rows: &[Row]) -> Block<'a> {
    let heading: Row = ("", |it| place(it.place).into());
    let row = |(name, cell): &Row| [name.to_string()].into_iter().chain(explored.iter().map(cell)).collect();
    Block::Table([heading].iter().chain(rows).map(row).collect())
}

fn duties(station: &StationReport) -> Vec<Block<'_>> {
    let mut rows = vec![
        vec![
            "logic".into(),
            station.logic.join(", ") + if station.is_current { ", which names it already" } else { "" },
        ],
        vec!["scenarios".into(), format!("{} passed, {} failed", station.scenarios_passed, station.scenarios_failed)],
    ];
    let rules = station.rules.iter();
    rows.extend(rules.map(|rule| vec![format!("rule `{}`", rule.name), format!("applied in {} scans", rule.applied)]));
    rows.extend(
        station.rules.is_empty().then(|| vec!["rules".into(), "none bears on it; state some under `[rules]`".into()]),
    );
    rows.extend(
        station.recordings.is_empty().then(|| vec!["recordings".into(), "none; `bumpless record` saves one".into()]),
    );
    let heading = Block::Heading(format!("In the station `{}`", printable(&station.name)));
    [heading, Block::Table(rows)].into_iter().chain(station.recordings.iter().flat_map(comparison)).collect()
}

fn comparison(Comparison { recording, replay, diagram }: &Comparison) -> Vec<Block<'_>> {
    let result = match (replay.same, replay.differences.len()) {
        (true, _) => "it would have done the same".into(),
        (false, 0) => "no output would have differed, but not all could be replayed alike".into(),
        (false, outputs) => format!("{} would have differed", count(outputs, "output")),
    };
    let length = format_seconds(replay.takes.iter().map(|take| take.to - take.from).sum());
    let line = Block::Line(format!("{recording}, logic `{}`, {length}: {result}.", replay.logic));
    let differences = (!replay.differences.is_empty()).then(|| Block::Table(replay::differences(replay)));
    [line].into_iter().chain(differences).chain(diagram.as_deref().map(Block::Diagram)).collect()
}

pub(super) fn findings<'a>(report: &'a Report, station: &Path) -> Vec<Block<'a>> {
    let blocks = |(finding, number): (&'a Finding, usize)| {
        let severity = if finding.severity == Severity::Failure { "Failure" } else { "Warning" };
        let text = format!("{number}. {severity}, {}: {}", place(finding.place), finding.text);
        let mut blocks = vec![Block::Finding(finding.severity, text)];
        let current =
            |too| format!("The station's present plugin {}.", if too { "does the same" } else { "does not do that" });
        blocks.extend(finding.current_too.map(current).map(Block::Line));
        blocks.extend(finding.file.as_deref().map(|file| Block::Line(how_to_see(finding, Path::new(file), station))));
        blocks.extend(finding.diagram.as_deref().map(Block::Diagram));
        blocks.extend(finding.scenario.as_deref().map(Block::Listing));
        blocks
    };
    report.findings.iter().zip(1..).flat_map(blocks).collect()
}

fn how_to_see(finding: &Finding, file: &Path, station: &Path) -> String {
    let station = file.parent().filter(|_| finding.place == Place::Alone).unwrap_or(station);
    let word = |path: &Path| match path.to_string_lossy() {
        plain if plain.chars().all(|letter| letter.is_alphanumeric() || "/._-".contains(letter)) => plain.into_owned(),
        other => format!("'{}'", other.replace('\'', r"'\''")),
    };
    let lead = if finding.reproduces { "To see it" } else { "It did not come again when this was tried" };
    format!("{lead}: bumpless -s {} test {}", word(station), word(file))
}
