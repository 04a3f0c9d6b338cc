//! The master, as a link with devices.

use std::sync::Arc;

use bumpless_config::iec104::link::LinkPlan;
use bumpless_driver::{Link, Surroundings, Tracer};

/// Starts a link. It must be called within a tokio runtime.
pub fn start(_: &Arc<LinkPlan>, _: &Surroundings, _: Tracer) -> Arc<dyn Link> {
    unreachable!("the configuration refuses such a link")
}
