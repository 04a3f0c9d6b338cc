//! Starts, updates and stops the links and servers. A new protocol is wired in here.

use std::io::ErrorKind;
use std::net::{TcpListener, ToSocketAddrs};
use std::sync::Arc;

use anyhow::{Result, anyhow};
use bumpless_config::Config;
use bumpless_config::modbus::{LinkPlan, ServerPlan};
use bumpless_modbus::{Link, Server};
use bumpless_model::{Gate, text};
use bumpless_scan::{Clock, Hub};
use tokio::runtime::Handle;
use tokio::task::JoinSet;
use tracing::info;

use crate::report::{DeviceStatus, ServerStatus};

pub(crate) struct Edges {
    runtime: Handle,
    hub: Arc<Hub>,
    clock: Arc<Clock>,
    gate: Arc<dyn Gate>,
    links: Vec<Link>,
    /// Links that are writing their last fail-safe values.
    stopping: JoinSet<()>,
    modbus: Option<Server>,
}

/// The ports that a configuration needs and the station does not have yet.
pub(crate) struct Ports {
    modbus: Option<TcpListener>,
}

impl Edges {
    pub(crate) fn new(runtime: Handle, hub: Arc<Hub>, clock: Arc<Clock>, gate: Arc<dyn Gate>) -> Self {
        Self { runtime, hub, clock, gate, links: Vec::new(), stopping: JoinSet::new(), modbus: None }
    }

    /// The one step that can fail, so it comes before anything has changed. Unless it is a
    /// rehearsal, [`Self::apply`] must follow.
    pub(crate) fn bind(&mut self, config: &Config, is_rehearsal: bool) -> Result<Ports> {
        let current = self.modbus.as_ref().map(|server| (server.plan(), server.address()));
        let wanted = config
            .modbus_server
            .as_ref()
            .filter(|wanted| current.as_ref().is_none_or(|(plan, _)| plan.listen != wanted.listen));
        let Some(wanted) = wanted else { return Ok(Ports { modbus: None }) };
        let Some((plan, address)) = current.filter(|(_, address)| address.port() == wanted.listen.port()) else {
            return Ok(Ports { modbus: Some(listen(wanted)?) });
        };
        if is_rehearsal {
            return Ok(Ports { modbus: None });
        }
        // The same port on another address can be had only once we have let go of it.
        self.stop_servers();
        listen(wanted).map(|listener| Ports { modbus: Some(listener) }).or_else(|error| {
            self.serve(TcpListener::bind(address)?, plan)?;
            Err(error)
        })
    }

    /// Leaves alone each connection that the configuration still has.
    pub(crate) fn apply(&mut self, config: &Config, ports: Ports) -> Result<()> {
        let _runtime = self.runtime.enter();
        let neighbours = |own: &LinkPlan| {
            let others = config.links.iter().filter(|other| other.name != own.name || other.address != own.address);
            others
                .filter(|other| is_same_place(&other.address, &own.address))
                .flat_map(|other| other.devices.clone())
                .collect()
        };
        let mut old = std::mem::take(&mut self.links);
        for plan in &config.links {
            let is_renamed = |name| config.links.iter().all(|other| other.name != name);
            let is_kept = |before: Arc<LinkPlan>| {
                (before.name == plan.name || is_renamed(before.name.clone()))
                    && is_same_place(&before.address, &plan.address)
            };
            self.links.push(match old.iter().position(|link| is_kept(link.plan())).map(|index| old.remove(index)) {
                Some(link) if link.plan() == *plan => link,
                Some(link) => {
                    link.update(plan.clone(), neighbours(plan));
                    link
                }
                None => Link::start(plan.clone(), self.hub.clone(), self.clock.clone()),
            });
        }
        while self.stopping.try_join_next().is_some() {}
        for link in old {
            let emptied = LinkPlan { devices: Vec::new(), ..LinkPlan::clone(&link.plan()) };
            link.update(Arc::new(emptied), neighbours(&link.plan()));
            self.stopping.spawn(link.stop());
        }

        match (&config.modbus_server, ports.modbus, &self.modbus) {
            (Some(plan), Some(listener), _) => self.serve(listener, plan.clone())?,
            (Some(plan), None, Some(server)) => server.update(plan.clone()),
            _ => self.modbus = None,
        }
        Ok(())
    }

    fn serve(&mut self, listener: TcpListener, plan: Arc<ServerPlan>) -> Result<()> {
        let _runtime = self.runtime.enter();
        let server = Server::start(listener, plan, self.hub.clone(), self.gate.clone())?;
        info!("the Modbus server listens on {}", server.address());
        self.modbus = Some(server);
        Ok(())
    }

    fn stop_servers(&mut self) {
        self.modbus.take().into_iter().for_each(|server| self.runtime.block_on(server.stop()));
    }

    /// Closes the servers, and starts every link on its fail-safe values.
    pub(crate) fn begin_stop(&mut self) {
        self.stop_servers();
        self.links.drain(..).for_each(|link| drop(self.stopping.spawn_on(link.stop(), &self.runtime)));
    }

    pub(crate) fn finish_stop(&mut self) {
        self.runtime.block_on(std::mem::take(&mut self.stopping).join_all());
    }

    pub(crate) fn dead_link(&self) -> Option<String> {
        self.links.iter().find(|link| !link.is_alive()).map(|link| format!("link `{}`", link.plan().name))
    }

    pub(crate) fn devices(&self) -> Vec<DeviceStatus> {
        let now = self.clock.monotonic();
        let of_link = |link: &Link| {
            let name = link.plan().name.to_string();
            link.health().into_iter().map(move |health| DeviceStatus {
                name: health.name,
                link: name.clone(),
                online: health.online == Some(true),
                since_reply: health.last_reply.map(|time| now.saturating_sub(time).as_secs_f64()),
                round_trip: health.round_trip.map(|span| span.as_secs_f64()),
                timeouts: health.timeouts,
                exceptions: health.exceptions,
                last_error: health.last_error,
            })
        };
        self.links.iter().flat_map(of_link).collect()
    }

    pub(crate) fn servers(&self) -> Vec<ServerStatus> {
        self.modbus
            .iter()
            .map(|server| ServerStatus { name: "modbus".into(), listen: server.address().to_string() })
            .collect()
    }
}

/// Two spellings, such as a name and a number, may lead to one device.
fn is_same_place(one: &str, other: &str) -> bool {
    let resolved = |address: &str| address.to_socket_addrs().into_iter().flatten().collect::<Vec<_>>();
    let overlap = |known: Vec<_>| resolved(other).iter().any(|address| known.contains(address));
    one == other || (one.rsplit(':').next() == other.rsplit(':').next() && overlap(resolved(one)))
}

fn listen(plan: &ServerPlan) -> Result<TcpListener> {
    TcpListener::bind(plan.listen).map_err(|error| {
        let remedy = match error.kind() {
            ErrorKind::AddrInUse => "stop the program that has this port, or change `listen` under `[servers.modbus]`",
            ErrorKind::PermissionDenied => "use a port above 1023, or grant CAP_NET_BIND_SERVICE",
            _ => "set `listen` under `[servers.modbus]` to an address of this machine",
        };
        anyhow!("the Modbus server cannot listen on {}: {}; {remedy}", plan.listen, text::cause(&error))
    })
}
