//! What follows the tags and keeps records, off the scan.

use bumpless_config::Plan;
use bumpless_driver::Surroundings;
use bumpless_history::Historian;
use bumpless_model::Trouble;
use bumpless_notify::Notifier;

pub(crate) struct Services {
    pub(crate) historian: Historian,
    pub(crate) notifier: Notifier,
}

impl Services {
    pub(crate) fn start(station: &Surroundings) -> Self {
        Self { historian: Historian::start(station), notifier: Notifier::start(station) }
    }

    pub(crate) fn apply(&self, plan: &Plan) {
        self.historian.apply(plan);
        self.notifier.apply(plan);
    }

    pub(crate) fn troubles(&self) -> Vec<Trouble> {
        [self.historian.troubles(), self.notifier.troubles()].concat()
    }

    pub(crate) async fn stop(&self) {
        tokio::join!(self.historian.stop(), self.notifier.stop());
    }
}
