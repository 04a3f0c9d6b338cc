//! The slave, for SCADA.

mod dialogue;
#[cfg(test)]
mod fuzz;
mod map;
mod pdu;
mod responder;
mod serial;
mod socket;
mod tcp;
#[cfg(test)]
mod tests;
mod unit;
mod vigil;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use bumpless_config::Service;
use bumpless_config::modbus::ServerPlan;
use bumpless_driver::{Stopped, Surroundings, Tracer};
use bumpless_model::{Gate, Trouble};
use bumpless_scan::Hub;
use parking_lot::{Mutex, RwLock};
use serde_json::{Map, Value};
use tokio::net::TcpListener;
use tokio::sync::Notify;
use tokio::task::JoinHandle;

pub use dialogue::serve_connection;
pub use responder::Responder;
pub use unit::Unit;

struct Shared {
    plan: RwLock<Arc<ServerPlan>>,
    plan_changed: Notify,
    hub: Arc<Hub>,
    gate: Arc<dyn Gate>,
    tracer: Tracer,
    masking: tokio::sync::Mutex<()>,
    /// Counts requests, which also orders clients by when they were last heard.
    requests: AtomicU64,
    clients: AtomicUsize,
    /// Connections from addresses that are not allowed.
    refused: AtomicU64,
    /// Runs of bytes on the serial line that made no frame.
    crc_errors: AtomicU64,
    /// Why the serial port is not open.
    port_error: Mutex<Option<String>>,
    hint: Mutex<Option<&'static str>>,
}

impl Shared {
    fn new(plan: Arc<ServerPlan>, hub: Arc<Hub>, gate: Arc<dyn Gate>, tracer: Tracer) -> Arc<Self> {
        let (plan_changed, masking, requests, clients, refused, crc_errors, port_error, hint) = Default::default();
        let plan = RwLock::new(plan);
        Arc::new(Self {
            plan,
            plan_changed,
            hub,
            gate,
            tracer,
            masking,
            requests,
            clients,
            refused,
            crc_errors,
            port_error,
            hint,
        })
    }
}

struct Server {
    shared: Arc<Shared>,
    is_serial: bool,
    task: JoinHandle<()>,
}

/// Serves on a TCP port that is already bound, or with none on the plan's serial port.
/// It must be called within a tokio runtime.
pub fn start_server(
    listener: Option<TcpListener>,
    plan: &Arc<ServerPlan>,
    station: &Surroundings,
    tracer: Tracer,
) -> Box<dyn bumpless_driver::Server> {
    let shared = Shared::new(plan.clone(), station.hub.clone(), station.gate.clone(), tracer);
    let is_serial = listener.is_none();
    let task = match listener {
        Some(listener) => tokio::spawn(tcp::accept(listener, shared.clone())),
        None => tokio::spawn(serial::serve(shared.clone())),
    };
    Box::new(Server { shared, is_serial, task })
}

impl bumpless_driver::Server for Server {
    fn update(&self, plan: &bumpless_config::ServerPlan) {
        if let Service::Modbus(plan) = &plan.service {
            *self.shared.plan.write() = plan.clone();
            self.shared.plan_changed.notify_one();
        }
    }

    fn report(&self) -> (Map<String, Value>, Vec<String>) {
        let shared = &self.shared;
        let (requests, mut facts) = (shared.requests.load(Relaxed), Map::new());
        let mut note = |key: &str, value: Value| drop(facts.insert(key.into(), value));
        note("requests", requests.into());
        let lines = if self.is_serial {
            let (crc_errors, error) = (shared.crc_errors.load(Relaxed), shared.port_error.lock().clone());
            note("port", shared.plan.read().serial.as_ref().map(|(port, _)| port.path.display().to_string()).into());
            note("crc_errors", crc_errors.into());
            note("error", error.clone().into());
            let counts = format!("requests: {requests}, CRC errors: {crc_errors}");
            [Some(counts), error, shared.hint.lock().map(str::to_owned)].into_iter().flatten().collect()
        } else {
            let (clients, refused) = (shared.clients.load(Relaxed), shared.refused.load(Relaxed));
            note("clients", clients.into());
            note("refused", refused.into());
            vec![format!("clients: {clients}, requests: {requests}, refused connections: {refused}")]
        };
        (facts, lines)
    }

    fn troubles(&self) -> Vec<Trouble> {
        let trouble = |error: &String| Trouble { name: "server.modbus-rtu.port".into(), text: error.clone() };
        self.shared.port_error.lock().iter().map(trouble).collect()
    }

    fn is_alive(&self) -> bool {
        !self.task.is_finished()
    }

    fn stop(self: Box<Self>) -> Stopped {
        self.task.abort();
        Box::pin(async { drop(self.task.await) })
    }
}
