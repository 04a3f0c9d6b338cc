//! A scenario, with its names resolved.

use std::sync::Arc;

use bumpless_config::file::Place;
use bumpless_model::plugin::Field;
use bumpless_model::{Sample, Tag, Utc, Wanted};
use bumpless_station::Loaded;

use crate::Actions;
use crate::demands::{ChangeLimit, Demands};
use crate::sender::Sender;

/// 2026-01-05T12:00:00Z, as in the SDK's harness. A fixed time gives the same result on any day.
pub const DEFAULT_START: Utc = Utc(1_767_614_400_000_000_000);

/// One `[[scenario]]` with nothing wrong in it.
pub struct Scenario {
    pub(crate) name: String,
    pub(crate) place: Place,
    pub(crate) start: Utc,
    /// What some logic starts from, each with its position in the station.
    pub(crate) state: Vec<(usize, Vec<Field>)>,
    /// What it starts with in place of the station's own plugins, each with its logic's position.
    pub(crate) plugins: Vec<(usize, Loaded)>,
    pub(crate) demands: Demands,
    pub(crate) steps: Vec<Step>,
    /// How often the steps are gone through.
    pub(crate) repeat: usize,
}

impl Scenario {
    /// The wall clock at its start.
    pub fn start(&self) -> Utc {
        self.start
    }

    /// What each of its steps does.
    pub fn actions(&self) -> impl Iterator<Item = &Actions> {
        self.steps.iter().map(|step| &step.actions)
    }
}

pub(crate) struct Step {
    pub(crate) place: Place,
    pub(crate) actions: Actions,
    pub(crate) sender: Option<Sender>,
    pub(crate) max_changes: Vec<ChangeLimit>,
    pub(crate) always: Vec<Check>,
    pub(crate) expect: Vec<Check>,
}

impl Step {
    pub(crate) fn checks(&self) -> impl Iterator<Item = &Check> {
        self.always.iter().chain(&self.expect)
    }

    pub(crate) fn tags(&self) -> impl Iterator<Item = &Arc<Tag>> {
        let limited = self.max_changes.iter().map(|limit| &limit.tag);
        self.actions.tags().chain(self.checks().map(|check| &check.tag)).chain(limited)
    }
}

pub(crate) struct Check {
    pub(crate) place: Place,
    pub(crate) tag: Arc<Tag>,
    pub(crate) wanted: Wanted,
}

impl Check {
    pub(crate) fn passes(&self, sample: Sample) -> bool {
        self.wanted.passes(sample)
    }

    pub(crate) fn describe(&self) -> String {
        self.wanted.describe(&self.tag)
    }
}
