//! The flight recorder's ring, and the files that are saved from it.
//!
//! [`record`] wraps an instance, so that every call into it goes onto a [`Reel`]. Any other thread can copy
//! the [`Footage`] off that. Cut into [`Take`]s, it makes a [`Recording`], which a [`Player`] reads back.

mod file;
#[cfg(test)]
mod fuzz;
mod recording;
mod shelf;
mod tape;
#[cfg(test)]
mod tests;

pub use file::{MAX_FILE_BYTES, RecordingError};
pub use recording::{
    Answer, Cause, Extent, File, Gap, Input, Logic, Output, Plugin, Port, Recording, Setup, Source, Span, Summary, Take,
};
pub use shelf::{Retention, Stored, list, path, store, try_list};
pub use tape::{Beginning, Footage, Player, Record, Reel, Turn, record};
