//! The node's shell: one task that feeds the core, and does what it asks.

mod commands;
mod keeper;
mod line;
mod pump;
mod storage;
mod summary;

use std::sync::Arc;

use bumpless_config::mqtt::{Dialect, Plan};
use bumpless_config::{ServerPlan, Service};
use bumpless_driver::{Server, Stopped, Surroundings, Tracer, Uplink};
use bumpless_model::Trouble;
use bumpless_scan::Clock;
use bumpless_store::Health;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::task::JoinHandle;

use pump::Pump;
use summary::Summary;

/// What the station wants of its node. Any word on it also means that the tags may have changed.
#[derive(Clone)]
struct Orders {
    plan: Arc<Plan>,
    reloads: u64,
}

struct Handle {
    summary: Arc<Mutex<Summary>>,
    /// Dropping it stops the node.
    orders: watch::Sender<Orders>,
    storage: Health,
    clock: Arc<Clock>,
    task: JoinHandle<()>,
}

/// Follows the tags from now on, and reports them. It must be called within a tokio runtime.
pub fn start(name: &'static str, plan: &Arc<Plan>, station: &Surroundings, tracer: Tracer) -> Box<dyn Server> {
    let file = if matches!(plan.access.dialect, Dialect::Json(_)) { "mqtt-json.db" } else { "mqtt.db" };
    let ledger = storage::open(&station.state.file(file), name);
    let (storage, pump) = (ledger.health(), Pump::new(name, plan, station, tracer));
    let (orders, inbox) = watch::channel(Orders { plan: plan.clone(), reloads: 0 });
    let (summary, clock) = (pump.summary.clone(), station.clock.clone());
    Box::new(Handle { summary, orders, storage, clock, task: tokio::spawn(pump.run(ledger, inbox)) })
}

impl Server for Handle {
    fn update(&self, plan: &ServerPlan) {
        if let Service::Mqtt(plan) = &plan.service {
            self.orders.send_modify(|orders| orders.plan = plan.clone());
        }
    }

    fn handle_plan(&self, is_reload: bool) {
        self.orders.send_modify(|orders| orders.reloads += u64::from(is_reload));
    }

    fn report(&self) -> (serde_json::Map<String, serde_json::Value>, Vec<String>) {
        self.summary.lock().report()
    }

    fn uplinks(&self) -> Vec<Uplink> {
        let Summary { name, offline_since, queued, dropped, .. } = *self.summary.lock();
        vec![Uplink { name: name.into(), is_connected: offline_since.is_none(), queued, lost: dropped }]
    }

    fn troubles(&self) -> Vec<Trouble> {
        [self.summary.lock().troubles(self.clock.monotonic()), self.storage.troubles()].concat()
    }

    fn is_alive(&self) -> bool {
        !self.task.is_finished()
    }

    fn stop(self: Box<Self>) -> Stopped {
        let Self { orders, task, .. } = *self;
        drop(orders);
        Box::pin(async { drop(task.await) })
    }
}
