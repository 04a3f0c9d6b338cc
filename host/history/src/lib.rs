//! Stored trends of tags.
//!
//! The recorder gathers each tag's samples in memory, as a piece. Every few seconds the archive appends what is new,
//! for all tags at once, to a log. A piece that is finished is stored in chunks, each with its minimum, mean and
//! maximum. Time that no piece covers is a gap.

mod archive;
mod encoding;
mod historian;
mod piece;
mod recorder;
mod summary;
#[cfg(test)]
mod tests;
mod trend;
mod writer;

pub use archive::import;
pub use historian::Historian;
pub use trend::{Answer, Bucket, Detail, MAX_POINTS, Points, Question, Reading};
