//! The figures for check.

use anyhow::Result;

use super::Bench;

pub(super) fn run(_: &mut Bench) -> Result<()> {
    Ok(())
}
