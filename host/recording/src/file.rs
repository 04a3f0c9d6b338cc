//! A recording as a file. Numbers are little-endian.
//!
//! | Bytes | Hold |
//! |---|---|
//! | 8 | `BUMPREC` and a line feed |
//! | 4 | The format |
//! | 4, 4 | The lengths of the next two parts |
//! | | The summary, in JSON |
//! | | The logic, in postcard |
//! | | The data that spans point into |
//! | 32 | The SHA-256 of all that went before |

use std::io::Read;
use std::path::Path;

use bumpless_model::{Digest, text};

use crate::{Answer, Extent, Logic, Recording, Setup, Summary};

const MAGIC: &[u8; 8] = b"BUMPREC\n";
const FORMAT: u32 = 1;
/// A higher number is damage.
const LAST_FORMAT: u32 = 9999;
const PREAMBLE: usize = 20;
const MAX_SUMMARY_BYTES: usize = 64 << 10;
const MAX_LOGIC_BYTES: usize = 16 << 20;
/// The largest recording that is written or read.
pub const MAX_FILE_BYTES: usize = 256 << 20;

/// Why bytes are no recording, or a recording cannot be bytes.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RecordingError {
    /// The file cannot be read.
    #[error("{0}; check the path")]
    Unreadable(String),
    /// It is some other file.
    #[error("it is not a recording; `bumpless recordings` lists a station's")]
    Foreign,
    /// A newer Bumpless wrote it.
    #[error("it has format {0}, and this Bumpless reads format {FORMAT}; upgrade Bumpless")]
    Newer(u32),
    /// It was changed, or cut short.
    #[error("it is damaged or cut short; copy it from the station again")]
    Damaged,
    /// It is beyond a limit.
    #[error("it is larger than a recording may be; save fewer logic at once, or lower the recorder's `memory`")]
    TooLarge,
}

use RecordingError::*;

fn read_start(path: &Path, limit: usize) -> Result<Vec<u8>, RecordingError> {
    let unreadable = |error| Unreadable(text::cause(&error));
    // Opening a named pipe would wait for ever.
    if !path.metadata().map_err(unreadable)?.is_file() {
        return Err(Foreign);
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path).and_then(|file| file.take(limit as u64).read_to_end(&mut bytes)).map_err(unreadable)?;
    Ok(bytes)
}

/// The lengths of the summary and of the logic.
fn preamble(bytes: &[u8]) -> Result<(usize, usize), RecordingError> {
    let rest = bytes.strip_prefix(MAGIC).ok_or(Foreign)?;
    let number = |index: usize| rest.as_chunks().0.get(index).map(|bytes| u32::from_le_bytes(*bytes)).ok_or(Damaged);
    match number(0)? {
        FORMAT => {}
        newer @ FORMAT..=LAST_FORMAT => return Err(Newer(newer)),
        _ => return Err(Damaged),
    }
    let lengths = (number(1)? as usize, number(2)? as usize);
    if lengths.0 > MAX_SUMMARY_BYTES || lengths.1 > MAX_LOGIC_BYTES { Err(Damaged) } else { Ok(lengths) }
}

impl Summary {
    /// Reads only the start of a file, so it does not find damage further on.
    pub(crate) fn read(path: &Path) -> Result<Self, RecordingError> {
        Self::parse(&read_start(path, PREAMBLE + MAX_SUMMARY_BYTES)?)
    }

    fn parse(bytes: &[u8]) -> Result<Self, RecordingError> {
        let json = bytes.get(PREAMBLE..PREAMBLE + preamble(bytes)?.0).ok_or(Damaged)?;
        serde_json::from_slice(json).map_err(|_| Damaged)
    }
}

impl Recording {
    /// Reads a file, and checks all of it.
    pub fn read(path: &Path) -> Result<Self, RecordingError> {
        preamble(&read_start(path, PREAMBLE)?)?;
        Self::parse(&read_start(path, MAX_FILE_BYTES + 1)?)
    }

    /// Takes any bytes. What it returns can be played to its end.
    pub fn parse(bytes: &[u8]) -> Result<Self, RecordingError> {
        let (summary_length, logic_length) = preamble(bytes)?;
        if bytes.len() > MAX_FILE_BYTES {
            return Err(TooLarge);
        }
        let (body, checksum) = bytes.split_last_chunk().ok_or(Damaged)?;
        if Digest::of(body).0 != *checksum {
            return Err(Damaged);
        }
        let parts = body.get(PREAMBLE + summary_length..).and_then(|rest| rest.split_at_checked(logic_length));
        let (logic, data) = parts.ok_or(Damaged)?;
        let mut logic: Vec<Logic> = postcard::from_bytes(logic).map_err(|_| Damaged)?;
        let recording = Self { summary: Summary::parse(body)?, logic: Vec::new(), data: data.to_vec() };
        recording.survey(&mut logic).ok_or(Damaged)?;
        Ok(Self { logic, ..recording })
    }

    /// Works out each take's extent. `None` for anything that no station would have written.
    fn survey(&self, logic: &mut [Logic]) -> Option<()> {
        // Takes that shared their words could make a small file take for ever.
        let mut unused = self.data.len() as u64;
        for logic in logic {
            for take in &mut logic.takes {
                unused = unused.checked_sub(take.words.length).filter(|_| self.is_sound(&take.setup))?;
                take.extent = Extent::of(self.play(take)).filter(|it| it.ends_in_fault == take.fault.is_some())?;
            }
            (!logic.takes.is_empty() && logic.takes.is_sorted_by_key(|take| take.extent.first.monotonic))
                .then_some(())?;
        }
        Some(())
    }

    /// The limits are the highest that a station's file allows.
    fn is_sound(&self, setup: &Setup) -> bool {
        let inputs = setup.inputs.iter().map(|input| &input.port);
        let mut ports = inputs.chain(setup.outputs.iter().map(|output| &output.port));
        let contents = setup.files.iter().filter_map(|file| match file.answer {
            Answer::Contents(span) => Some(span),
            _ => None,
        });
        (setup.period_ns > 0 && setup.fuel <= 10_000_000_000 && setup.memory <= 1 << 30)
            && setup.inputs.len().max(setup.outputs.len()) <= 4096
            && ports.all(|port| port.range.0 <= port.range.1)
            && contents.chain(setup.plugin.file).all(|span| self.try_bytes(span).is_some())
    }

    /// Its file. The summary's `duration` is worked out first.
    pub fn to_bytes(&mut self) -> Result<Vec<u8>, RecordingError> {
        let (first, last) = self.window();
        self.summary.duration = (last - first).as_secs_f64();
        let summary = serde_json::to_vec(&self.summary).map_err(|_| Damaged)?;
        let logic = postcard::to_stdvec(&self.logic).map_err(|_| Damaged)?;
        let length = PREAMBLE + summary.len() + logic.len() + self.data.len() + size_of::<Digest>();
        if summary.len() > MAX_SUMMARY_BYTES || logic.len() > MAX_LOGIC_BYTES || length > MAX_FILE_BYTES {
            return Err(TooLarge);
        }
        let numbers = [FORMAT, summary.len() as u32, logic.len() as u32].map(u32::to_le_bytes);
        let mut bytes = Vec::with_capacity(length);
        for part in [MAGIC, numbers.as_flattened(), &summary, &logic, &self.data] {
            bytes.extend_from_slice(part);
        }
        bytes.extend(Digest::of(&bytes).0);
        Ok(bytes)
    }
}
