//! Spreadsheets as people save them.

mod guard;
mod writer;

pub use guard::unguard;
pub use writer::{Field, Writer};
