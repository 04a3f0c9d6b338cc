//! The server for SCADA.

mod map;
mod pdu;
mod tcp;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bumpless_config::modbus::{ServerPlan, Table, UnitId};
use bumpless_driver::{Stopped, Surroundings, Tracer};
use bumpless_model::{Gate, Origin, Refusal};
use bumpless_scan::Hub;
use parking_lot::RwLock;
use tokio::net::TcpListener;
use tokio::task::{AbortHandle, JoinHandle, JoinSet};
use tokio_modbus::ExceptionCode;
use tracing::warn;

pub use tcp::{Unit, serve_connection};

struct Shared {
    plan: RwLock<Arc<ServerPlan>>,
    hub: Arc<Hub>,
    gate: Arc<dyn Gate>,
    /// Counts requests, which orders clients by when they were last heard.
    requests: AtomicU64,
}

struct Server {
    shared: Arc<Shared>,
    acceptor: JoinHandle<()>,
}

/// Serves on a port that is already bound. It must be called within a tokio runtime.
pub fn start_server(
    listener: Option<TcpListener>,
    plan: &Arc<ServerPlan>,
    station: &Surroundings,
    _: Tracer,
) -> Box<dyn bumpless_driver::Server> {
    let (hub, gate) = (station.hub.clone(), station.gate.clone());
    let shared = Arc::new(Shared { plan: RwLock::new(plan.clone()), hub, gate, requests: AtomicU64::new(0) });
    let served = shared.clone();
    let acceptor = tokio::spawn(async move {
        if let Some(listener) = listener {
            accept(listener, served).await;
        }
    });
    Box::new(Server { shared, acceptor })
}

impl bumpless_driver::Server for Server {
    fn update(&self, plan: &bumpless_config::ServerPlan) {
        if let bumpless_config::Service::Modbus(plan) = &plan.service {
            *self.shared.plan.write() = plan.clone();
        }
    }

    fn report(&self) -> (serde_json::Map<String, serde_json::Value>, Vec<String>) {
        Default::default()
    }

    fn is_alive(&self) -> bool {
        !self.acceptor.is_finished()
    }

    fn stop(self: Box<Self>) -> Stopped {
        self.acceptor.abort();
        Box::pin(async { drop(self.acceptor.await) })
    }
}

async fn accept(listener: TcpListener, shared: Arc<Shared>) {
    let mut connections = JoinSet::new();
    let mut clients: Vec<(Arc<Client>, AbortHandle)> = Vec::new();
    loop {
        let (stream, peer) = match listener.accept().await {
            Ok(accepted) => accepted,
            Err(error) => {
                warn!("the Modbus server cannot accept a client: {error}");
                tokio::time::sleep(Duration::from_secs(1)).await;
                continue;
            }
        };
        while connections.try_join_next().is_some() {}
        clients.retain(|(_, task)| !task.is_finished());
        // The quietest client makes room, so that dead connections cannot lock a master out.
        clients.sort_by_cached_key(|(client, _)| std::cmp::Reverse(client.last_request.load(Relaxed)));
        let limit = shared.plan.read().max_connections;
        clients.drain(clients.len().min(limit - 1)..).for_each(|(_, task)| task.abort());

        let origin = Origin { who: peer.to_string(), via: "Modbus", sender: "modbus".into() };
        let client = Arc::new(Client { shared: shared.clone(), origin, last_request: AtomicU64::new(0) });
        let served = client.clone();
        let task = connections.spawn(async move {
            stream.set_nodelay(true)?;
            serve_connection(stream, &*served).await
        });
        clients.insert(0, (client, task));
    }
}

struct Client {
    shared: Arc<Shared>,
    origin: Origin,
    last_request: AtomicU64,
}

impl Unit for Client {
    fn admit(&self, unit: UnitId) -> Result<(), ExceptionCode> {
        self.last_request.store(self.shared.requests.fetch_add(1, Relaxed) + 1, Relaxed);
        if self.shared.plan.read().unit.is_none_or(|own| own == unit) {
            Ok(())
        } else {
            Err(ExceptionCode::GatewayTargetDevice)
        }
    }

    fn read(&self, table: Table, start: u16, values: &mut [u16]) -> Result<(), ExceptionCode> {
        let plan = self.shared.plan.read();
        let view = self.shared.hub.view();
        map::read(&plan.points, table, start, values, |tag| view.sample(tag))
    }

    async fn write(&self, table: Table, start: u16, values: &[u16]) -> Result<(), ExceptionCode> {
        let writes = map::decode(&self.shared.plan.read().points, table, start, values)?;
        // Once a write is stored it must be applied too, even if this connection is closed meanwhile.
        let (gate, origin) = (self.shared.gate.clone(), self.origin.clone());
        match tokio::spawn(async move { gate.write(&origin, &writes).await }).await {
            Ok(Ok(())) => Ok(()),
            Ok(Err(Refusal::Unknown(_) | Refusal::ReadOnly(_))) => Err(ExceptionCode::IllegalDataAddress),
            Ok(Err(Refusal::Value(_))) => Err(ExceptionCode::IllegalDataValue),
            Ok(Err(Refusal::Busy(_) | Refusal::LockedOut(_))) => Err(ExceptionCode::ServerDeviceBusy),
            Ok(Err(Refusal::Failed(_))) | Err(_) => Err(ExceptionCode::ServerDeviceFailure),
        }
    }

    fn idle_timeout(&self) -> Duration {
        self.shared.plan.read().idle_timeout
    }
}
