//! A default review of each standard plugin: alone, and again in the station that it is tested in.

use std::fs;

use anyhow::{Result, ensure};

use super::{Bench, number};
use crate::root;

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    let mut times = Vec::new();
    let folders = fs::read_dir(root().join("plugins"))?.flatten().filter(|it| it.path().join("station.toml").exists());
    for folder in folders.take(if bench.is_trial { 2 } else { usize::MAX }) {
        let (name, station) =
            (folder.file_name().to_string_lossy().into_owned(), folder.path().to_string_lossy().into_owned());
        let effort: &[&str] = if bench.is_trial { &["--scans", "1000"] } else { &[] };
        let (report, seconds) =
            bench.timed(&[&["review", &format!("builtin:{name}"), "-s", &station], effort].concat())?;
        ensure!(report["passed"] == true, "{name} does not pass");
        let scans = number(&report["explored"][0]["scans"])? + number(&report["explored"][1]["scans"])?;
        times.push((seconds, scans, name));
    }
    times.sort_by(|one, other| one.0.total_cmp(&other.0));
    let [(quickest, ..), .., (slowest, scans, name)] = &times[..] else { anyhow::bail!("there are no plugins") };
    let result = format!("{slowest:.1} s for {:.1} million scans of `{name}`", scans / 1e6);
    println!(
        "| The slowest of {} default reviews | {result} | {quickest:.1} s for the quickest | under 20 s |",
        times.len()
    );
    Ok(())
}
