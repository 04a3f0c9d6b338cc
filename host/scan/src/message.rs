//! What passes between a task and the rest of the station.
//!
//! Whatever is costly to make is made before it is sent to a task, and whatever is costly to drop
//! is sent back.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::{Settings, TaskPlan};
use bumpless_model::plugin::{Field, Message};
use bumpless_model::{Fault, Sample, TagId};

use crate::interlock::Notice;
use crate::task::{Guards, Logic, Pace, Tap, Version};

/// Tells one version of a logic from every other that the station has run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Serial(pub i64);

/// Something for a task to do between two scans. Each gets one [`Event::Reply`].
pub enum Order {
    /// Takes on the next plan.
    Change(Box<Change>),
    /// Gives a copy of a logic's state, and from then on feeds the tap, if there is one.
    Copy {
        /// Which logic.
        logic: Arc<str>,
        /// For a shadow.
        tap: Option<Box<Tap>>,
    },
    /// Only replies, which a task never does before its first scan.
    Ping,
    /// Saves all state now.
    Checkpoint,
    /// Saves all state, and ends.
    Stop,
}

/// A task's next plan, as a difference from its present one. It comes back with the outcome.
#[derive(Default)]
pub struct Change {
    /// The task's own settings, if they are new.
    pub settings: Option<(TaskPlan, Settings)>,
    /// Logic to add or replace. It all switches in one scan, and is rolled back together.
    pub entries: Vec<Entry>,
    /// For a reload, each logic's position. Logic that is not listed is removed.
    pub positions: Option<HashMap<Arc<str>, usize>>,
    /// Logic whose previous version no longer fits the station.
    pub end_probation: Vec<Arc<str>>,
    /// Outcome: the entry that objected, and why. Nothing has changed then.
    pub objection: Option<(usize, Objection)>,
    pub(crate) reports: Option<rtrb::Producer<Report>>,
    /// The task's interlocks, if they are new. Outcome: those that they replace.
    pub(crate) guards: Option<Box<Guards>>,
    /// What they allow is published before the reply, with no wait for a scan.
    pub(crate) enforces_at_once: bool,
    pub(crate) removed: Vec<Logic>,
}

impl Change {
    /// Outcome: the state of a logic that was removed, so that another task can take it on.
    pub fn take_state(&mut self, logic: &str) -> Option<Snapshot> {
        let live = &mut self.removed.iter_mut().find(|removed| *removed.name == *logic)?.live;
        Some(Snapshot { fields: live.save()?.ok()?, pace: live.pace })
    }
}

/// A new version of one logic.
pub struct Entry {
    /// The logic's name.
    pub logic: Arc<str>,
    /// Take over the live version's state. Otherwise the new one has its state already.
    pub carry: bool,
    /// The new version may leave retained fields unused.
    pub may_drop: bool,
    /// For a rollback, the renames to undo in the state.
    pub renames: Vec<(String, String)>,
    /// How long the version that it replaces stands by.
    pub probation: Duration,
    /// The state to carry if no version is running. Outcome: the state that was carried.
    pub state: Vec<Field>,
    /// Outcome: that state came from a running version.
    pub was_running: bool,
    /// Outcome: the version that stands by.
    pub fallback: Option<Serial>,
    pub(crate) version: Option<Box<Version>>,
    pub(crate) retired: [Option<Box<Version>>; 2],
}

impl Entry {
    /// Installs a version that has its state already, with nothing standing by.
    pub fn new(logic: Arc<str>, version: Version) -> Self {
        Self {
            logic,
            carry: false,
            may_drop: false,
            renames: Vec::new(),
            probation: Duration::ZERO,
            state: Vec::new(),
            was_running: false,
            fallback: None,
            version: Some(Box::new(version)),
            retired: [None, None],
        }
    }

    /// Outcome: the version that stands by, and for how long.
    pub fn standby(&self) -> Option<(Serial, Duration)> {
        self.fallback.map(|serial| (serial, self.probation))
    }

    /// After an objection: makes it install a version that only fails its outputs safe.
    pub fn give_up(&mut self) {
        self.carry = false;
        self.probation = Duration::ZERO;
        self.version.iter_mut().for_each(|version| version.instance = None);
    }
}

/// Why a new version cannot take over.
#[derive(Debug)]
pub enum Objection {
    /// Its `restore` failed.
    Fault(Fault),
    /// It has no use for these retained fields.
    Drops(Vec<String>),
}

/// A logic's state and timing between two scans.
#[derive(Clone, Default)]
pub struct Snapshot {
    /// Its fields.
    pub fields: Vec<Field>,
    /// When it last ran.
    pub pace: Pace,
}

/// The answer to an [`Order`].
pub enum Reply {
    /// The change, with its outcome.
    Changed(Box<Change>),
    /// The state, unless no version is running.
    Copied(Option<Snapshot>),
    /// It is done, and any state that was asked for has been sent.
    Done,
}

/// One logic's state at a checkpoint.
pub struct Saved {
    /// The logic's name.
    pub logic: Arc<str>,
    /// The version that it came from, which may have been rolled back since.
    pub serial: Serial,
    /// Its retained fields.
    pub fields: Vec<Field>,
}

impl Saved {
    /// Keeps the retained fields of a whole state.
    pub fn new(logic: Arc<str>, serial: Serial, mut fields: Vec<Field>) -> Self {
        fields.retain(|field| field.retained);
        // A start saves all logic at once, so spare room would add up.
        fields.shrink_to_fit();
        Self { logic, serial, fields }
    }
}

/// What a task has to tell, in the order in which it happened.
pub enum Event {
    /// A plugin wrote to the log.
    Message(Arc<str>, Message),
    /// This logic faulted, and its outputs are failed safe.
    Faulted(Arc<str>, Fault),
    /// This logic is back on its previous version. With no fault of its own, it was swapped along
    /// with one that had.
    RolledBack(Arc<str>, Option<Fault>),
    /// Nothing stands by for this logic any more: it has passed, or the previous version had this fault.
    ProbationEnded(Arc<str>, Option<Fault>),
    /// State to store. A new version's first comes after its first scan.
    Saved(Vec<Saved>),
    /// An order is done.
    Reply(Reply),
    /// Something to drop.
    Retired(Box<dyn Send>),
}

/// What a task publishes. Samples count only once their commit has come.
pub(crate) enum Report {
    Sample(TagId, Sample),
    Notice(Notice),
    Commit(Commit),
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Commit {
    pub(crate) counts: crate::TaskCounts,
    /// The version of the inputs that the scan read.
    pub(crate) seen: u64,
    pub(crate) monotonic: Duration,
    pub(crate) time: bumpless_model::Utc,
}
