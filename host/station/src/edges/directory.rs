//! Finds a running link or server by name, from any thread.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use bumpless_driver::{Link, Tracer};
use bumpless_model::{Refusal, text};
use parking_lot::RwLock;

#[derive(Default)]
pub(crate) struct Directory {
    /// The station's own name.
    pub(super) name: RwLock<String>,
    /// Each device's link.
    pub(super) devices: RwLock<HashMap<Arc<str>, Arc<dyn Link>>>,
    pub(super) tracers: RwLock<BTreeMap<String, Tracer>>,
}

impl Directory {
    pub(crate) fn link_of(&self, device: &str) -> Result<Arc<dyn Link>, Refusal> {
        let link = self.devices.read().get(device).cloned();
        link.ok_or_else(|| Refusal::Busy(format!("the link of device `{device}` is not running; try again")))
    }

    pub(crate) fn tracer(&self, name: &str) -> Result<Tracer, Refusal> {
        let tracers = self.tracers.read();
        tracers.get(name).or_else(|| tracers.get(&format!("servers.{name}"))).cloned().ok_or_else(|| {
            let remedy = text::suggest(name, tracers.keys().map(String::as_str));
            Refusal::Unknown(format!("unknown link or server `{name}`; {remedy}"))
        })
    }
}
