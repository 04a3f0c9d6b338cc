//! Stored trends of tags.

use bumpless_config::Plan;
use bumpless_driver::{Stopped, Surroundings};
use bumpless_model::Trouble;

/// The handle that a station holds. No method may block.
pub struct Historian;

impl Historian {
    /// It does nothing until it has a plan. It must be called within a tokio runtime.
    pub fn start(_: &Surroundings) -> Self {
        Self
    }

    /// Takes on a plan, whose tags the hub already has. It may be called from any thread.
    pub fn apply(&self, _: &Plan) {}

    /// What is wrong at present. It is asked ten times a second.
    pub fn troubles(&self) -> Vec<Trouble> {
        Vec::new()
    }

    /// Ready once all that it holds is stored.
    pub fn stop(&self) -> Stopped {
        Box::pin(async {})
    }
}
