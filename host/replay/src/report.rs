//! What came of a replay. Times are seconds, counted from the recording's first scan.

use bumpless_model::{Digest, Utc};
use bumpless_recording::{Beginning, Gap, Take};
use bumpless_scenario::Diagram;
use serde::Serialize;

/// One logic's replay.
#[derive(Default, Serialize)]
pub struct Replay {
    /// Its name.
    pub logic: String,
    /// Each take was replayed, no output differed, and each fault came again just as it was recorded.
    pub same: bool,
    /// The scans that were replayed.
    pub scans: u64,
    /// Each output that differed, the earliest first.
    pub differences: Vec<Difference>,
    /// The first fault of the replayed plugin, whether or not it was recorded too.
    pub fault: Option<FaultAt>,
    /// What ran when.
    pub takes: Vec<TakeReport>,
    /// What could not be replayed, and what may explain a difference.
    pub notes: Vec<String>,
    #[serde(skip)]
    pub(crate) diagram: Diagram,
}

/// How one output differed from the recording.
#[derive(Clone, Debug, Serialize)]
pub struct Difference {
    /// The output's name.
    pub port: String,
    /// The tag that it was wired to.
    pub tag: Option<String>,
    /// When it first differed.
    pub first: f64,
    /// The station's wall clock then.
    pub time: Utc,
    /// The recorded value then.
    pub recorded: String,
    /// The replayed one.
    pub replayed: String,
    /// In how many scans it differed.
    pub scans: u64,
    /// For how long in all.
    pub duration: f64,
    /// The largest difference in value.
    pub largest: f64,
}

/// A fault, and when it came.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct FaultAt {
    /// The scan, counted from 1 within its take. A fault in `save` comes after it.
    pub scan: u64,
    /// That scan's time.
    pub at: f64,
    /// The station's wall clock then.
    pub time: Utc,
    /// What the plugin did.
    pub cause: String,
}

/// An unbroken stretch in which one instance was in charge.
#[derive(Clone, Debug, Serialize)]
pub struct TakeReport {
    /// The name of the plugin that was recorded.
    pub plugin: String,
    /// Its own version number.
    pub version: String,
    /// The digest of its file.
    pub sha256: Digest,
    /// Why there is nothing between the take before and this one.
    pub gap: Option<Gap>,
    /// `init`, `snapshot` or `rollback`.
    pub begins: &'static str,
    /// Its first scan.
    pub from: f64,
    /// Its last.
    pub to: f64,
    /// The station's wall clock at the first.
    pub time: Utc,
    /// The scans that were recorded.
    pub scans: u64,
    /// Those that were replayed.
    pub replayed: u64,
    /// The fault that ended it in the station.
    pub recorded_fault: Option<FaultAt>,
    /// The fault that ended its replay.
    pub fault: Option<FaultAt>,
}

impl TakeReport {
    pub(crate) fn new(take: &Take, before: Option<&Take>, origin: std::time::Duration) -> Self {
        let (plugin, extent) = (&take.setup.plugin, take.extent);
        let [from, to] = [extent.first, extent.last].map(|now| (now.monotonic - origin).as_secs_f64());
        let fault = |cause| FaultAt { scan: extent.scans, at: to, time: extent.last.utc, cause };
        Self {
            plugin: plugin.name.clone(),
            version: plugin.version.clone(),
            sha256: plugin.sha256,
            gap: before.and_then(|before| take.gap_after(before)),
            begins: match extent.beginning {
                Beginning::Birth => "init",
                Beginning::Midway => "snapshot",
                Beginning::Return => "rollback",
            },
            time: extent.first.utc,
            scans: extent.scans,
            replayed: 0,
            recorded_fault: take.fault.clone().map(fault),
            fault: None,
            from,
            to,
        }
    }

    /// Its gap, in words.
    pub fn gap_in_words(&self) -> Option<&'static str> {
        Some(match self.gap? {
            Gap::Stopped => "stopped by the fault",
            Gap::Overwritten => "overwritten",
            Gap::Unrecorded => "not recorded",
        })
    }
}
