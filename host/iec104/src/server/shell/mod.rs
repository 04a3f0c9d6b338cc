//! The outstation's shell: one task that feeds the core, and does what it asks.

mod door;
mod executor;
mod keeper;
mod pump;
mod socket;
mod storage;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use bumpless_config::Service;
use bumpless_config::iec104::server::ServerPlan;
use bumpless_driver::{Server, Stopped, Surroundings, Tracer, Uplink};
use bumpless_model::Trouble;
use bumpless_scan::Clock;
use bumpless_store::Health;
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;

use super::outstation::{ConnectionId, Order, Progress, Summary};
use pump::Pump;

const FILE: &str = "iec104.db";

/// What the other tasks tell the pump.
enum Input {
    /// With where its writes go.
    Opened(ConnectionId, SocketAddr, mpsc::Sender<Vec<u8>>),
    Octets(ConnectionId, Vec<u8>),
    Ended(ConnectionId, SocketAddr, Option<io::Error>),
    Progress(Box<Order>, Progress),
}

struct Handle {
    /// Its callers may hold the hub's lock, which the core takes in its turn, so they never wait for the core.
    summary: Arc<Mutex<Summary>>,
    /// Dropping it stops the server.
    plan: watch::Sender<Arc<ServerPlan>>,
    storage: Health,
    clock: Arc<Clock>,
    task: JoinHandle<()>,
}

/// Serves on a port that is already bound. It must be called within a tokio runtime.
pub fn start(listener: TcpListener, plan: &Arc<ServerPlan>, station: &Surroundings, tracer: Tracer) -> Box<dyn Server> {
    let (ledger, (pump, orders)) = (storage::open(station.state.file(FILE)), Pump::new(plan, station, tracer));
    let (plan, plans) = watch::channel(plan.clone());
    let (summary, storage, clock) = (pump.summary.clone(), ledger.health(), station.clock.clone());
    let task = tokio::spawn(pump.run(listener, plans, ledger, orders));
    Box::new(Handle { summary, plan, storage, clock, task })
}

impl Server for Handle {
    fn update(&self, plan: &bumpless_config::ServerPlan) {
        if let Service::Iec104(plan) = &plan.service {
            self.plan.send_replace(plan.clone());
        }
    }

    fn report(&self) -> (serde_json::Map<String, serde_json::Value>, Vec<String>) {
        self.summary.lock().report()
    }

    fn uplinks(&self) -> Vec<Uplink> {
        self.summary.lock().uplinks()
    }

    fn troubles(&self) -> Vec<Trouble> {
        let mut troubles = self.summary.lock().troubles(self.clock.monotonic());
        troubles.extend(self.storage.troubles());
        troubles
    }

    fn is_alive(&self) -> bool {
        !self.task.is_finished()
    }

    fn stop(self: Box<Self>) -> Stopped {
        let Self { plan, task, .. } = *self;
        drop(plan);
        Box::pin(async { drop(task.await) })
    }
}
