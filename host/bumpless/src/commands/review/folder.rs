//! The files that a review leaves: its page, and a scenario for each finding.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use bumpless_config::STATION_FILE;
use bumpless_review::{Alone, PLUGIN_FILE, Place, Report};
use bumpless_station::Loaded;

use super::page;
use crate::output::write_file;

const PAGE: &str = "review.html";
/// The station in which the plugin ran alone.
const ALONE: &str = "alone";
const PREFIX: &str = "finding-";

/// The plugin chooses its name, and so must not choose the path.
pub(super) fn default(plugin: &Loaded) -> PathBuf {
    let plain = |letter: char| if letter.is_ascii_alphanumeric() { letter } else { '-' };
    let name: String = plugin.manifest().name.chars().take(40).map(plain).collect();
    format!("review-{name}-{}", plugin.digest().short()).into()
}

/// Only an earlier review is written over.
pub(super) fn check(out: &Path) -> Result<()> {
    let is_free = out.join(PAGE).exists() || !out.is_file() && !out.join(ALONE).exists() && findings(out).is_empty();
    ensure!(
        is_free,
        "{} holds something that a review would overwrite; name another folder with `--out`",
        out.display()
    );
    Ok(())
}

fn findings(folder: &Path) -> Vec<PathBuf> {
    let is_finding = |name: &str| name.starts_with(PREFIX) && name.ends_with(".toml");
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter(|entry| is_finding(&entry.file_name().to_string_lossy())).map(|entry| entry.path()).collect()
}

/// Tells each finding where its scenario is, and returns the page's path.
pub(super) fn write(
    out: &Path,
    report: &mut Report,
    alone: &Alone,
    plugin: &Loaded,
    station: &Path,
) -> Result<PathBuf> {
    let own = out.join(ALONE);
    [findings(out), findings(&own)].concat().iter().for_each(|stale| drop(fs::remove_file(stale)));
    for (finding, number) in report.findings.iter_mut().zip(1..) {
        let Some(scenario) = &finding.scenario else { continue };
        if finding.place == Place::Alone {
            write_file(&own.join(STATION_FILE), &alone.station)?;
            write_file(&own.join(PLUGIN_FILE), plugin.bytes())?;
        }
        let folder = if finding.place == Place::Alone { &own } else { out };
        let file = folder.join(format!("{PREFIX}{number}-{}.toml", finding.kind));
        write_file(&file, scenario)?;
        finding.file = Some(file.to_string_lossy().into_owned());
    }
    write_file(&out.join(PAGE), page::page(report, station))?;
    Ok(out.join(PAGE))
}
