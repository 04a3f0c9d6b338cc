//! Tags, samples, quality, time and the plugin contract, with no I/O.

mod command;
mod condition;
mod digest;
pub mod duration;
mod fault;
mod kind;
pub mod plugin;
mod sample;
mod schema;
mod tag;
pub mod text;
mod time;
mod trouble;

pub use command::{Gate, Origin, Refusal, Verdict};
pub use condition::{Comparison, Condition, Test, Wanted};
pub use digest::Digest;
pub use fault::Fault;
pub use kind::Kind;
pub use sample::{Quality, Sample};
pub use tag::{Failsafe, OWN_PREFIXES, Range, Tag, TagId, TagIds, Tags, Writer};
pub use time::{Now, Utc};
pub use trouble::Trouble;
