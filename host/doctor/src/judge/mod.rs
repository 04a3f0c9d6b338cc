//! From facts to findings, with no I/O and no clock.

mod field;
mod files;
mod life;
mod machine;
#[cfg(test)]
mod tests;

use bumpless_model::duration::format_seconds as span;

pub(crate) use field::field;
pub(crate) use files::{certificates, exposure, files, ownership};
pub(crate) use life::life;
pub(crate) use machine::{clock, disk, memory, running_timing, timing};
