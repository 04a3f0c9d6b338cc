//! What a recording holds. The order of these fields and variants is the file's format.

use std::time::Duration;

use bumpless_model::{Digest, Kind, Now, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Beginning, Footage, Player, Record, Turn};

/// What some logic did, up to the moment of saving.
#[derive(Debug)]
pub struct Recording {
    /// What a list shows of it.
    pub summary: Summary,
    pub(crate) logic: Vec<Logic>,
    /// What the spans point into.
    pub(crate) data: Vec<u8>,
}

/// Why a recording was saved, and how much it holds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "RecordingSummary")]
pub struct Summary {
    /// The station's name.
    pub station: String,
    /// When it was saved.
    pub time: Utc,
    /// What set that off.
    pub cause: Cause,
    /// The logic that faulted or was rolled back, the alarm, or nothing.
    pub subject: String,
    /// The fault, the alarm's text, or who asked and why.
    pub text: String,
    /// Seconds from its first scan to its last.
    pub duration: f64,
    /// The scans of all its logic together.
    pub scans: u64,
}

/// What makes a station save a recording.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "RecordingCause")]
pub enum Cause {
    /// A plugin faulted.
    Fault,
    /// Logic was rolled back, by itself or on request.
    Rollback,
    /// A chosen alarm arose.
    Alarm,
    /// Someone asked.
    #[default]
    Request,
}

impl Cause {
    /// As in JSON.
    pub fn name(self) -> &'static str {
        ["fault", "rollback", "alarm", "request"][self as usize]
    }
}

/// One logic's part.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Logic {
    /// Its name.
    pub name: String,
    /// At least one, the oldest first.
    pub takes: Vec<Take>,
}

/// An unbroken stretch in which one instance was in charge. A swap, a restart or a rollback begins another.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Take {
    /// How the instance was made.
    pub setup: Setup,
    /// The fault that ended it.
    pub fault: Option<String>,
    pub(crate) words: Span,
    /// What its words cover.
    #[serde(skip)]
    pub extent: Extent,
}

/// From where to where a take goes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extent {
    /// How it begins.
    pub beginning: Beginning,
    /// The time of its first scan.
    pub first: Now,
    /// That of its last.
    pub last: Now,
    /// How many there are.
    pub scans: u64,
    pub(crate) ends_in_fault: bool,
}

/// Why there is nothing between two takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Gap {
    /// The logic had faulted, and awaited its restart.
    Stopped,
    /// The ring had gone round since.
    Overwritten,
    /// The task skipped these scans, or the version that made them was not kept.
    Unrecorded,
}

/// All that it takes to make the same instance again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Setup {
    /// Its plugin.
    pub plugin: Plugin,
    /// Its task's period when it was made.
    pub period_ns: u64,
    /// Its fuel for one call.
    pub fuel: u64,
    /// Its limit in bytes.
    pub memory: u64,
    /// One for each input port.
    pub inputs: Vec<Input>,
    /// One for each output port.
    pub outputs: Vec<Output>,
    /// What its `init` asked for.
    pub files: Vec<File>,
}

/// Which plugin.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plugin {
    /// Its name.
    pub name: String,
    /// Its own version number.
    pub version: String,
    /// The digest of its file.
    pub sha256: Digest,
    /// That file, unless the station no longer had it.
    pub file: Option<Span>,
}

/// What a reader must know of a port, even without the plugin.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Port {
    /// Its name.
    pub name: String,
    /// Its type.
    pub kind: Kind,
    /// Its engineering unit, or nothing.
    pub unit: String,
    /// Names for the values 0, 1, 2 and so on.
    pub states: Vec<String>,
    /// The tag that it was wired to, unless a reload had removed that.
    pub tag: Option<String>,
    /// What an input was judged against, or an output limited to.
    pub range: (f64, f64),
}

/// An input port.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Input {
    /// Which.
    pub port: Port,
    /// Where its value came from.
    pub source: Source,
}

/// Where an input's value came from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Source {
    /// A tag.
    Tag,
    /// A constant in the station's file.
    Constant(f64),
    /// The port's default.
    Default(f64),
    /// Nowhere.
    Unwired,
}

/// An output port.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Output {
    /// Which.
    pub port: Port,
    /// What its tag took while the logic did not run. With none, it held.
    pub failsafe: Option<f64>,
}

/// One read of the granted folder.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct File {
    /// The name that was asked for.
    pub name: String,
    /// What the plugin got.
    pub answer: Answer,
}

/// What a plugin got when it asked for a file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Answer {
    /// These contents.
    Contents(Span),
    /// There was no such file.
    Missing,
    /// This error.
    Refused(String),
    /// More than the recorder keeps.
    LeftOut,
}

/// Some of a recording's bytes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Span {
    pub(crate) start: u64,
    pub(crate) length: u64,
}

impl Recording {
    /// One with no logic yet.
    pub fn new(summary: Summary) -> Self {
        Self { summary, logic: Vec::new(), data: Vec::new() }
    }

    /// Takes in a plugin's file, or one that it has read.
    pub fn attach(&mut self, bytes: &[u8]) -> Span {
        let start = self.data.len() as u64;
        self.data.extend_from_slice(bytes);
        Span { start, length: bytes.len() as u64 }
    }

    /// Takes in the footage of each of a logic's instances. Logic that has had no scan is left out.
    pub fn add(&mut self, name: &str, instances: impl IntoIterator<Item = (Setup, Footage)>) {
        let mut takes = Vec::new();
        for (setup, footage) in instances {
            for words in cut(setup.player(&footage.words)) {
                let Some(extent) = Extent::of(setup.player(words)) else { continue };
                let fault = footage.fault.clone().filter(|_| extent.ends_in_fault);
                takes.push(Take { setup: setup.clone(), fault, words: self.attach(words), extent });
                self.summary.scans += extent.scans;
            }
        }
        takes.sort_by_key(|take| take.extent.first.monotonic);
        if !takes.is_empty() {
            self.logic.push(Logic { name: name.to_owned(), takes });
        }
    }

    /// All of its logic.
    pub fn all_logic(&self) -> &[Logic] {
        &self.logic
    }

    /// The logic of this name.
    pub fn logic(&self, name: &str) -> Option<&Logic> {
        self.logic.iter().find(|logic| logic.name == name)
    }

    /// The monotonic times of its first scan and of its last.
    pub fn window(&self) -> (Duration, Duration) {
        let extents = || self.logic.iter().flat_map(|logic| &logic.takes).map(|take| take.extent);
        let (first, last) = (extents().map(|it| it.first.monotonic).min(), extents().map(|it| it.last.monotonic).max());
        (first.unwrap_or_default(), last.unwrap_or_default())
    }

    /// The bytes that one of its spans stands for.
    pub fn bytes(&self, span: Span) -> &[u8] {
        self.try_bytes(span).unwrap_or_default()
    }

    pub(crate) fn try_bytes(&self, span: Span) -> Option<&[u8]> {
        self.data.get(span.start as usize..)?.get(..span.length as usize)
    }

    /// Plays one of its takes.
    pub fn play(&self, take: &Take) -> Player<'_> {
        take.setup.player(self.bytes(take.words))
    }
}

impl Setup {
    /// Its task's period when it was made.
    pub fn period(&self) -> Duration {
        Duration::from_nanos(self.period_ns)
    }

    fn player<'a>(&self, words: &'a [u8]) -> Player<'a> {
        Player::new(words, self.inputs.len(), self.outputs.len())
    }
}

impl Take {
    /// What lies between the take before and this one, if anything does.
    pub fn gap_after(&self, before: &Self) -> Option<Gap> {
        let period = self.setup.period().max(before.setup.period());
        let is_next_scan = self.extent.first.monotonic <= before.extent.last.monotonic + period;
        match self.extent.beginning {
            Beginning::Midway => Some(Gap::Overwritten),
            _ if is_next_scan => None,
            Beginning::Birth if before.fault.is_some() => Some(Gap::Stopped),
            _ => Some(Gap::Unrecorded),
        }
    }
}

impl Extent {
    /// `None` unless the words begin with a key, hold a scan, keep their order and are whole.
    pub(crate) fn of(mut player: Player<'_>) -> Option<Self> {
        let Record::Key(beginning) = player.next()? else { return None };
        let mut extent = Self { beginning, ..Self::default() };
        while let Some(record) = player.next() {
            let is_scan = matches!(record, Record::Scan(_));
            if extent.ends_in_fault || (is_scan && player.now.monotonic < extent.last.monotonic) {
                return None;
            }
            extent.ends_in_fault = matches!(record, Record::Scan(Turn::Faulted(_)) | Record::SaveFaulted);
            if is_scan {
                extent.first = if extent.scans == 0 { player.now } else { extent.first };
                (extent.last, extent.scans) = (player.now, extent.scans + 1);
            }
        }
        (extent.scans > 0 && player.rest.is_empty()).then_some(extent)
    }
}

/// Parts the words wherever their instance has stood by.
fn cut(mut player: Player<'_>) -> Vec<&[u8]> {
    let (mut pieces, mut piece) = (Vec::new(), player.rest);
    loop {
        let here = player.rest;
        let record = player.next();
        if matches!(record, None | Some(Record::Key(Beginning::Return))) {
            pieces.push(&piece[..piece.len() - here.len()]);
            piece = here;
        }
        if record.is_none() {
            return pieces;
        }
    }
}
