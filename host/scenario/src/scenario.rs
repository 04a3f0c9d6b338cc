//! A scenario, with its names resolved.

use std::sync::Arc;
use std::time::Duration;

use bumpless_config::file::Place;
use bumpless_model::plugin::Field;
use bumpless_model::{Sample, Tag, Utc, Wanted};
use bumpless_station::Loaded;

use crate::sender::Sender;

/// One `[[scenario]]` with nothing wrong in it.
pub struct Scenario {
    pub(crate) name: String,
    pub(crate) place: Place,
    pub(crate) start: Utc,
    /// What some logic starts from, each with its position in the station.
    pub(crate) state: Vec<(usize, Vec<Field>)>,
    pub(crate) steps: Vec<Step>,
}

/// Its parts are in the order in which they are done.
pub(crate) struct Step {
    pub(crate) place: Place,
    pub(crate) clock: Option<Utc>,
    pub(crate) clock_trusted: Option<bool>,
    pub(crate) restart: bool,
    /// Each plugin with its logic's position in the station.
    pub(crate) swap: Vec<(usize, Loaded)>,
    pub(crate) set: Vec<(Arc<Tag>, f64)>,
    pub(crate) sender: Option<Sender>,
    pub(crate) bad: Vec<Arc<Tag>>,
    pub(crate) wait: Option<Duration>,
    pub(crate) always: Vec<Check>,
    pub(crate) expect: Vec<Check>,
}

impl Step {
    pub(crate) fn checks(&self) -> impl Iterator<Item = &Check> {
        self.always.iter().chain(&self.expect)
    }

    pub(crate) fn tags(&self) -> impl Iterator<Item = &Arc<Tag>> {
        self.set.iter().map(|(tag, _)| tag).chain(&self.bad).chain(self.checks().map(|check| &check.tag))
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
