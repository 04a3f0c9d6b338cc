//! The figures for history.

use anyhow::Result;

use super::Bench;

pub(super) fn run(_: &mut Bench) -> Result<()> {
    Ok(())
}
