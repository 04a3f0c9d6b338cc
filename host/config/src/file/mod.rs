//! Reading a user's file, and saying where it is wrong.

mod cell;
mod item;
mod node;
mod problem;
mod slices;
mod source;

pub use item::{Item, Section};
pub use node::{Entry, Node, Value};
pub use problem::{Problem, Problems, Report, Severity};
pub(crate) use source::MAX_FILE_BYTES;
pub use source::{Place, Source, read_limited};
