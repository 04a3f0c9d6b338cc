//! What is built into the binary.

use bumpless_model::{Utc, text};

include!(concat!(env!("OUT_DIR"), "/built.rs"));

/// What the name of a standard plugin starts with.
pub const BUILTIN: &str = "builtin:";

/// The names of the standard plugins.
pub fn builtin_names() -> impl Iterator<Item = &'static str> {
    PLUGINS.iter().map(|(name, _)| *name)
}

/// The error is the remedy.
pub(crate) fn plugin(name: &str) -> Result<&'static [u8], String> {
    PLUGINS
        .iter()
        .find(|(known, _)| *known == name)
        .map(|(_, bytes)| *bytes)
        .ok_or_else(|| text::suggest(name, builtin_names()))
}

/// No clock that reads earlier than this is right.
pub fn build_date() -> Utc {
    Utc(BUILD_DAY * 86_400 * 1_000_000_000)
}
