//! `swap`, `accept`, `rollback`, `versions` and `reload`.

use std::process::ExitCode;

use anyhow::Result;
use bumpless_api::requests::SwapOptions;
use bumpless_model::duration;
use bumpless_model::text::printable;
use bumpless_station::report::{Fate, LogicChange, Outcome, ReloadReport, ShadowReport, SwapReport, VersionInfo};
use clap::CommandFactory;

use crate::Context;
use crate::cli::{Cli, SwapFlags};
use crate::output::{self, count, span, table};

const FATES: [(Fate, &str); 4] =
    [(Fate::Carried, "carried"), (Fate::Converted, "converted"), (Fate::New, "new"), (Fate::Dropped, "dropped")];

pub(super) fn options(flags: SwapFlags, context: &Context) -> SwapOptions {
    let SwapFlags { dry_run, shadow, probation, cold, drop_retained, why } = flags;
    if let Some(length) = shadow.filter(|_| !context.json) {
        output::complain(&format!("Trying it in shadow for {}. Ctrl-C calls it off.", duration::format(length)));
    }
    let [shadow, probation] = [shadow, probation].map(|time| time.map(|time| time.as_secs_f64()));
    SwapOptions { dry_run, cold, drop_retained, shadow, probation, why: why.unwrap_or_default() }
}

/// `words` are logic and plugins in turn.
pub(super) fn swap(words: Vec<String>, flags: SwapFlags, context: &Context) -> Result<ExitCode> {
    let (pairs, []) = words.as_chunks() else {
        Cli::command().error(clap::error::ErrorKind::WrongNumberOfValues, "each LOGIC needs its PLUGIN").exit();
    };
    let plugins: Vec<_> = pairs.iter().map(|[logic, plugin]| (logic.clone(), context.plugin_path(plugin))).collect();
    conclude(&context.client().swap(&plugins, options(flags, context))?, context)
}

pub(super) fn conclude(report: &SwapReport, context: &Context) -> Result<ExitCode> {
    context.print(report, || describe_swap(report))?;
    let Some(reason) = &report.reason else { return Ok(ExitCode::SUCCESS) };
    let logic = report.logic.first().map_or("", |change| &change.logic);
    let remedy = match report.outcome {
        Outcome::Waiting => {
            format!("`bumpless accept {logic}` lets it go live all the same, and `bumpless discard {logic}` drops it")
        }
        _ => "the old version runs on".to_owned(),
    };
    output::complain(&format!("error: not live: {}; {remedy}", printable(reason)));
    Ok(ExitCode::FAILURE)
}

pub(crate) fn describe_swap(report: &SwapReport) -> String {
    let changes: String =
        report.logic.iter().map(|change| describe_change(change, report.outcome == Outcome::Preview)).collect();
    match (report.outcome, report.switch_time) {
        (Outcome::Preview, _) => changes + "Dry run: nothing was changed.",
        (Outcome::Live, Some(time)) => changes + &format!("Live. The switch took {}, between two scans.", span(time)),
        _ => changes,
    }
}

/// With `lists_all`, even the fields that are simply carried.
fn describe_change(change: &LogicChange, lists_all: bool) -> String {
    let old = change.old.as_ref().map_or("nothing".to_owned(), ToString::to_string);
    let mut text = format!("{}\n", printable(&format!("{}: {old} -> {}", change.logic, change.new)));
    text += if change.ports.is_empty() { "  Ports: the same\n" } else { "  Ports:\n" };
    text += &table(
        "    ",
        change
            .ports
            .iter()
            .map(|port| vec![port.change.clone(), port.side.clone(), port.port.clone(), port.detail.clone()]),
    );

    let with_fate = |fate| change.state.iter().filter(move |field| field.change == fate);
    let totals = FATES.iter().map(|(fate, name)| (with_fate(*fate).count(), name)).filter(|(total, _)| *total > 0);
    let totals: Vec<String> = totals.map(|(total, name)| format!("{total} {name}")).collect();
    text += &format!("  State: {}\n", if totals.is_empty() { "none".to_owned() } else { totals.join(", ") });
    let listed = FATES.iter().filter(|(fate, _)| lists_all || *fate != Fate::Carried).flat_map(|(fate, name)| {
        with_fate(*fate).map(|field| {
            vec![
                name.to_string(),
                field.field.clone(),
                if field.retained { "retained" } else { "" }.into(),
                field.detail.clone(),
            ]
        })
    });
    text += &table("    ", listed);
    text.extend(change.shadow.as_ref().map(describe_shadow));
    text.extend(change.probation.map(|time| {
        format!("  Probation: for {}, a fault brings the previous version back within the scan\n", span(time))
    }));
    text.extend(change.notes.iter().map(|note| format!("  Note: {note}\n")));
    text
}

fn describe_shadow(shadow: &ShadowReport) -> String {
    let verdict = match (&shadow.fault, shadow.differences.len()) {
        (Some(fault), _) => format!("it faulted: {}", printable(fault)),
        (None, 0) => "no output differed".to_owned(),
        (None, outputs) => format!("{} differed", count(outputs, "output")),
    };
    let cost = format!("scan time p50 {}, max {}", span(shadow.scan_time.p50), span(shadow.scan_time.max));
    let differences = shadow.differences.iter().map(|output| {
        vec![
            output.tag.clone(),
            format!("first after {} (live {}, candidate {})", span(output.first), output.live, output.candidate),
            format!("for {} in {}", span(output.duration), count(output.scans as usize, "scan")),
            format!("by up to {}", bumpless_model::Kind::Real.format(output.largest)),
        ]
    });
    format!(
        "  Shadow: {} in {}, {cost}; {verdict}\n{}",
        count(shadow.scans as usize, "scan"),
        span(shadow.duration),
        table("    ", differences)
    )
}

pub(crate) fn describe_reload(report: &ReloadReport) -> String {
    let mut text = if report.warnings.0.is_empty() { String::new() } else { format!("{}\n\n", report.warnings) };
    text.extend(report.differences.iter().map(|difference| format!("{}\n", printable(&difference.to_string()))));
    text.extend(report.logic.iter().map(|change| describe_change(change, false)));
    text.extend(report.notes.iter().map(|note| format!("Note: {}.\n", printable(note))));
    text + match (report.applied, report.differences.is_empty() && report.logic.is_empty()) {
        (true, false) => "Reloaded.",
        (true, true) => "Reloaded; no key and no plugin has changed.",
        (false, false) => "Dry run: nothing was changed.",
        (false, true) => "Dry run: no key and no plugin would change.",
    }
}

pub(super) fn versions(logic: Option<String>, context: &Context) -> Result<()> {
    let versions = context.client().versions(logic)?;
    let signer = if versions.iter().any(|it| it.version.signer.is_some()) { "SIGNER" } else { "" };
    let heading =
        ["LOGIC", "NUMBER", "", "PLUGIN", "SHA256", signer, "WHEN", "HOW", "WHO", "FROM", "WHY"].map(str::to_owned);
    let rows = versions.iter().cloned().map(|VersionInfo { live, version }| {
        let (mark, plugin) = (if live { "live" } else { "" }, format!("{} {}", version.name, version.version));
        let when = format!("{:.0}", version.when.timestamp());
        vec![
            version.logic,
            version.id.to_string(),
            mark.into(),
            plugin,
            version.sha256.short(),
            version.signer.unwrap_or_default(),
            when,
            version.how,
            version.who,
            version.source,
            version.why,
        ]
    });
    context.print(&versions, || table("", [heading.to_vec()].into_iter().chain(rows)))
}
