//! The running servers, and their ports.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::net::{SocketAddr, TcpListener};

use anyhow::{Result, anyhow};
use bumpless_config::{Config, ServerPlan, Service};
use bumpless_driver::{Server, Tracer};
use bumpless_model::text;
use tracing::info;

use super::{Edges, protocols};
use crate::report::ServerStatus;

pub(super) struct RunningServer {
    pub(super) plan: ServerPlan,
    /// With the real port, if 0 was asked for.
    address: Option<SocketAddr>,
    pub(super) tracer: Tracer,
    pub(super) server: Box<dyn Server>,
}

/// The ports that a configuration needs and the station does not have yet, by server.
#[derive(Default)]
pub(crate) struct Ports(HashMap<&'static str, TcpListener>);

impl Edges {
    /// The one step that can fail, so it comes before anything has changed. Unless it is a
    /// rehearsal, [`Self::apply`] must follow.
    pub(crate) fn bind(&mut self, config: &Config, is_rehearsal: bool) -> Result<Ports> {
        let (mut ports, mut contested) = (Ports::default(), Vec::new());
        for (plan, wanted) in config.servers.iter().filter_map(|plan| Some((plan, plan.listen?))) {
            if self.servers.iter().any(|running| running.serves(plan)) {
                continue;
            }
            let is_free = |holder: &RunningServer| config.servers.iter().all(|plan| !holder.serves(plan));
            let has_port = |holder: &RunningServer| holder.address.is_some_and(|own| own.port() == wanted.port());
            match self.servers.iter().find(|holder| has_port(holder) && is_free(holder)) {
                Some(holder) => contested.push((plan.name, wanted, holder.plan.name)),
                None => drop(ports.0.insert(plan.name, listen(plan.name, wanted)?)),
            }
        }
        if is_rehearsal || contested.is_empty() {
            return Ok(ports);
        }
        // A port that one of our own servers has can be had only once that has let go of it.
        let stopped = self.stop_servers(|running| contested.iter().any(|(.., holder)| *holder == running.plan.name));
        let bound: Result<Vec<_>> =
            contested.iter().map(|&(name, wanted, _)| Ok((name, listen(name, wanted)?))).collect();
        if bound.is_err() {
            for (plan, address) in stopped {
                self.serve(&plan, address.map(TcpListener::bind).transpose()?)?;
            }
        }
        ports.0.extend(bound?);
        Ok(ports)
    }

    pub(super) fn apply_servers(&mut self, config: &Config, mut ports: Ports) -> Result<()> {
        self.stop_servers(|running| config.servers.iter().all(|plan| !running.serves(plan)));
        for plan in &config.servers {
            match self.servers.iter_mut().find(|running| running.serves(plan)) {
                Some(running) if running.plan == *plan => {}
                Some(running) => {
                    let _runtime = self.runtime.enter();
                    running.server.update(plan);
                    running.plan = plan.clone();
                }
                None if matches!(plan.service, Service::Web(_)) && self.start_web.is_none() => {
                    self.held.0.extend(ports.0.remove_entry(plan.name));
                }
                None => self.serve(plan, ports.0.remove(plan.name))?,
            }
        }
        self.servers.sort_by_key(|running| config.servers.iter().position(|plan| running.serves(plan)));
        Ok(())
    }

    fn serve(&mut self, plan: &ServerPlan, listener: Option<TcpListener>) -> Result<()> {
        let _runtime = self.runtime.enter();
        let address = listener.as_ref().map(TcpListener::local_addr).transpose()?;
        let (listener, tracer) = (listener.map(into_async).transpose()?, Tracer::default());
        let server = protocols::start_server(plan, listener, &self.station, tracer.clone(), self.start_web.as_ref())?;
        address.inspect(|address| info!("server `{}` listens on {address}", plan.name));
        self.servers.push(RunningServer { plan: plan.clone(), address, tracer, server });
        Ok(())
    }

    /// Returns what they served, and where.
    pub(super) fn stop_servers(
        &mut self,
        is_unwanted: impl Fn(&RunningServer) -> bool,
    ) -> Vec<(ServerPlan, Option<SocketAddr>)> {
        let stop = |RunningServer { plan, address, server, .. }| {
            self.runtime.block_on(async { server.stop().await });
            (plan, address)
        };
        self.servers.extract_if(.., |running| is_unwanted(running)).map(stop).collect()
    }

    pub(crate) fn servers(&self) -> Vec<ServerStatus> {
        let status = |running: &RunningServer| {
            let (mut facts, details) = running.server.report();
            let port = facts.remove("port").and_then(|port| Some(port.as_str()?.to_owned()));
            let listen = running.address.map(|address| address.to_string()).or(port).unwrap_or_default();
            ServerStatus { name: running.plan.name.into(), listen, details, facts }
        };
        self.servers.iter().map(status).collect()
    }
}

impl RunningServer {
    fn serves(&self, plan: &ServerPlan) -> bool {
        (self.plan.name, self.plan.listen) == (plan.name, plan.listen)
    }
}

fn into_async(listener: TcpListener) -> std::io::Result<tokio::net::TcpListener> {
    listener.set_nonblocking(true)?;
    tokio::net::TcpListener::from_std(listener)
}

fn listen(name: &str, address: SocketAddr) -> Result<TcpListener> {
    TcpListener::bind(address).map_err(|error| {
        let remedy = match error.kind() {
            ErrorKind::AddrInUse => {
                format!("stop the program that has this port, or change `listen` under `[servers.{name}]`")
            }
            ErrorKind::PermissionDenied => "use a port above 1023, or grant CAP_NET_BIND_SERVICE".to_owned(),
            _ => format!("set `listen` under `[servers.{name}]` to an address of this machine"),
        };
        anyhow!("server `{name}` cannot listen on {address}: {}; {remedy}", text::cause(&error))
    })
}
