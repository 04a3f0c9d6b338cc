//! A station's recordings on disk.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use bumpless_model::text::shortened;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Cause, RecordingError, Summary};

const FOLDER: &str = "state/recordings";
const EXTENSION: &str = ".rec";
const DRAFT: &str = "draft";
/// A recording is a repeat if one of the same cause and subject was saved within this time before it.
const EPISODE: Duration = Duration::from_secs(86_400);

/// One file among a station's recordings.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Recording")]
pub struct Stored {
    /// Counts up, whatever the clock does.
    pub number: u64,
    /// The file's name, which starts with that number.
    pub name: String,
    /// Its size in bytes.
    pub size: u64,
    /// What it holds, unless it cannot be read.
    #[serde(flatten)]
    pub summary: Option<Summary>,
    /// Why it cannot be read.
    pub problem: Option<String>,
    #[serde(skip)]
    is_newer: bool,
}

impl Stored {
    /// The one with this name or number, or the newest for `latest`.
    pub fn find<'a>(all: &'a [Self], wanted: &str) -> Result<&'a Self, String> {
        let is_wanted = |it: &&Self| wanted == Self::LATEST || it.name == wanted || wanted.parse() == Ok(it.number);
        all.iter().find(is_wanted).ok_or_else(|| match all.is_empty() {
            true => "the station has no recordings; save one with `bumpless record`".to_owned(),
            false => format!("there is no recording `{}`; `bumpless recordings` lists them", shortened(wanted, 200)),
        })
    }

    /// The name that stands for the newest.
    pub const LATEST: &'static str = "latest";
}

/// How much a station keeps.
#[derive(Clone, Copy, Debug)]
pub struct Retention {
    /// Files.
    pub count: usize,
    /// Bytes in all.
    pub size: u64,
}

/// Where a recording from [`list`] is.
pub fn path(station: &Path, name: &str) -> PathBuf {
    station.join(FOLDER).join(name)
}

/// The recordings of the station in this folder, running or not, the newest first.
pub fn list(station: &Path) -> Vec<Stored> {
    try_list(station).unwrap_or_default()
}

/// Like [`list`], but a folder that cannot be read is an error. One that does not exist is empty.
pub fn try_list(station: &Path) -> io::Result<Vec<Stored>> {
    let stored = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        let number = name.strip_suffix(EXTENSION)?.split_once('-')?.0.parse().ok()?;
        let (size, summary) = (entry.metadata().ok()?.len(), Summary::read(&entry.path()));
        let is_newer = matches!(summary, Err(RecordingError::Newer(_)));
        let problem = summary.as_ref().err().map(ToString::to_string);
        Some(Stored { number, name, size, summary: summary.ok(), problem, is_newer })
    };
    let mut all: Vec<Stored> = match fs::read_dir(station.join(FOLDER)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        entries => entries?.flatten().filter_map(stored).collect(),
    };
    all.sort_by(|a, b| (b.number, &b.name).cmp(&(a.number, &a.name)));
    Ok(all)
}

/// Writes a recording's file whole or not at all, and then removes others until `retention` is met.
/// Only one thread may do so at a time.
pub fn store(station: &Path, summary: &Summary, bytes: &[u8], retention: Retention) -> io::Result<Stored> {
    if bytes.len() as u64 > retention.size {
        let size = bytes.len().div_ceil(1 << 20);
        return Err(io::Error::other(format!(
            "it would take {size} MiB, which is more than the recorder's `max_size`"
        )));
    }
    fs::create_dir_all(station.join(FOLDER))?;
    let mut all = try_list(station)?;
    let number = all.first().map_or(1, |newest| newest.number.saturating_add(1));
    let is_plain = |letter: &char| letter.is_ascii_alphanumeric() || "_-.".contains(*letter);
    let subject: String = summary.subject.chars().filter(is_plain).take(60).collect();
    let time = summary.time.timestamp().strftime("%Y%m%dT%H%M%SZ");
    let name = format!("{number:04}-{time}-{}-{subject}", summary.cause.name());
    let name = name.trim_end_matches('-').to_owned() + EXTENSION;

    let draft = path(station, DRAFT);
    let attempt = || {
        let mut file = fs::File::create(&draft)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&draft, path(station, &name))?;
        fs::File::open(station.join(FOLDER))?.sync_all()
    };
    attempt().inspect_err(|_| drop(fs::remove_file(&draft)))?;

    let (size, summary) = (bytes.len() as u64, Some(summary.clone()));
    let stored = Stored { number, name, size, summary, problem: None, is_newer: false };
    all.retain(|other| !other.is_newer);
    all.insert(0, stored.clone());
    while all.len() > 1 && (all.len() > retention.count || all.iter().map(|it| it.size).sum::<u64>() > retention.size) {
        // A file that will not go only takes up room.
        let _ = fs::remove_file(path(station, &all.remove(least_worth_keeping(&all)).name));
    }
    Ok(stored)
}

/// The oldest repeat, or else the oldest of all, but never the newest. So a fault loop keeps its first
/// recording and its latest, and pushes out nothing else.
fn least_worth_keeping(newest_first: &[Stored]) -> usize {
    let is_repeat = |index: &usize| {
        let Some(own) = newest_first[*index].summary.as_ref().filter(|own| own.cause != Cause::Request) else {
            return false;
        };
        newest_first[index + 1..].iter().flat_map(|older| &older.summary).any(|older| {
            (older.cause, &older.subject) == (own.cause, &own.subject) && own.time <= older.time.after(EPISODE)
        })
    };
    (1..newest_first.len()).rfind(is_repeat).unwrap_or(newest_first.len() - 1)
}
