//! Finds what would keep a machine or a station from running well, and says what to do about it.
//!
//! `survey` gathers facts, and `judge` makes findings of them with no I/O and no clock.

mod certificate;
mod facts;
mod finding;
mod judge;
mod survey;

use std::path::Path;
use std::time::Duration;

use bumpless_config::Config;
use bumpless_config::file::{Problems, Report};
use bumpless_model::TagIds;
use bumpless_scan::{os, utc_now};
use bumpless_station::Library;
use bumpless_station::report::{Status, TagReading};

use facts::Needs;
pub use finding::{Check, Finding, Verdict};
use survey::Kernel;

/// Whether a station runs. Only one that is known to be stopped has its ports and devices tried.
pub enum Life {
    /// It does not.
    Stopped,
    /// It does, and says this of itself and of its modem's tags.
    Running(Box<Status>, Vec<TagReading>),
    /// It may, but cannot be asked. The text is the cause, a semicolon and the remedy.
    Silent(String),
}

/// How far to go.
#[derive(Clone, Copy)]
pub struct Options {
    /// How long wake latency is measured.
    pub measure: Duration,
    /// No serial port is opened, and nothing is sent.
    pub passive: bool,
}

/// The machine alone, as a station with a 10 ms task in `folder` would find it.
pub fn examine_machine(folder: &Path, options: Options) -> Vec<Finding> {
    machine(folder, &Needs::default(), None, options)
}

/// The machine and the station in `folder`. `ask` is called once before measuring, and again just before the station's
/// ports are tried. The calling thread loses priority for good.
pub fn examine(folder: &Path, library: &Library, ask: impl Fn() -> Life, options: Options) -> Vec<Finding> {
    let life = || match ask() {
        // Its socket opens last, when its links are in use already.
        Life::Stopped if Kernel::here().is_locked(&folder.join(bumpless_store::STATE_FOLDER).join("lock")) => {
            Life::Silent("it is starting or stopping; try again in a moment, and if this lasts read its log".into())
        }
        life => life,
    };
    let config = parse(folder);
    let needs = config.as_ref().map_or_else(Needs::default, Needs::of);
    let status = if let Life::Running(status, _) = life() { Some(status) } else { None };
    let mut findings = machine(folder, &needs, status.as_deref(), options);

    // Compiling plugins must not take the processor from a station that has no real-time priority.
    os::run_in_background();
    let report: Report = bumpless_station::check(folder, library).map_or_else(|report| report, |it| it.warnings);
    findings.extend(judge::files(&report));
    findings.extend(judge::ownership(&survey::ownership(folder)));
    if let Some(config) = &config {
        findings.extend(judge::exposure(config, survey::users(folder)));
        findings.extend(judge::certificates(&config.files, utc_now()));
    }

    let life = life();
    match (&config, &life) {
        (Some(config), life) => {
            let may_try = matches!(life, Life::Stopped);
            findings.extend(judge::field(survey::field(config, may_try, may_try && !options.passive)));
        }
        (None, Life::Stopped) => {
            let finding = Check::Device.skipped("no port or device was tried", "mend the station's files first");
            findings.push(finding);
        }
        (None, _) => {}
    }
    findings.extend(judge::life(&life));
    findings.sort_by_key(|finding| finding.check);
    findings
}

fn machine(folder: &Path, needs: &Needs, status: Option<&Status>, options: Options) -> Vec<Finding> {
    let machine = survey::machine(&Kernel::here(), folder);
    let mut findings = match (status, needs.task) {
        (Some(status), _) => judge::running_timing(status, needs.task, &machine.tuning),
        (None, Some(task)) => judge::timing(&survey::timing(task.priority, options.measure), task, &machine.tuning),
        (None, None) => Vec::new(),
    };
    findings.push(judge::clock(&machine.clock, needs.clock_sync, status.map(|status| status.clock_trusted)));
    findings.extend(machine.free_memory.map(judge::memory));
    findings.extend(judge::disk(&machine.disk, needs.history));
    findings
}

/// None unless the files are right, since a wrong address must not be tried.
fn parse(folder: &Path) -> Option<Config> {
    let problems = Problems::default();
    let config = Config::parse(&Config::source(folder).ok()?, folder, &mut TagIds::default(), &problems);
    config.filter(|_| problems.into_report().errors() == 0)
}
