//! Starts, updates and stops the links and servers, whatever their protocols.

mod directory;
mod outputs;
mod protocols;
mod servers;
mod web;

use std::sync::Arc;

use anyhow::Result;
use bumpless_config::{Config, LinkPlan, Service};
use bumpless_driver::{Link, Surroundings, Tracer, Uplink};
use bumpless_model::{TagId, Trouble};
use tokio::runtime::Handle;
use tokio::task::JoinSet;

use crate::report::DeviceStatus;
pub(crate) use directory::Directory;
pub(crate) use servers::Ports;
use servers::RunningServer;

pub(crate) struct Edges {
    runtime: Handle,
    station: Surroundings,
    directory: Arc<Directory>,
    links: Vec<RunningLink>,
    /// Links that are writing their last fail-safe values.
    stopping: JoinSet<()>,
    servers: Vec<RunningServer>,
    start_web: Option<web::Start>,
    /// The web server's port, until there is a way to start that.
    held: Ports,
}

struct RunningLink {
    plan: LinkPlan,
    tracer: Tracer,
    link: Arc<dyn Link>,
}

impl Edges {
    pub(crate) fn new(runtime: Handle, station: Surroundings, directory: Arc<Directory>) -> Self {
        let (links, stopping, servers, held) = Default::default();
        Self { runtime, station, directory, links, stopping, servers, start_web: None, held }
    }

    /// Leaves alone each connection that the configuration still has.
    pub(crate) fn apply(&mut self, config: &Config, ports: Ports) -> Result<()> {
        *self.directory.name.write() = config.settings.name.clone();
        self.handle_plan(true);
        if self.links.is_empty() {
            // A device may send its waiting events at once, so the outstation must follow the tags already.
            self.apply_servers(config, ports)?;
            self.apply_links(&config.links);
        } else {
            self.apply_links(&config.links);
            self.apply_servers(config, ports)?;
        }
        let links = self.links.iter().map(|link| (link.plan.name.to_string(), link.tracer.clone()));
        // What the web server carries includes passwords, so it has no trace.
        let servers = self.servers.iter().filter(|server| !matches!(server.plan.service, Service::Web(_)));
        let servers = servers.map(|server| (format!("servers.{}", server.plan.name), server.tracer.clone()));
        *self.directory.tracers.write() = links.chain(servers).collect();
        Ok(())
    }

    pub(crate) fn handle_plan(&self, is_reload: bool) {
        self.servers.iter().for_each(|running| running.server.handle_plan(is_reload));
    }

    pub(crate) fn uplinks(&self) -> Vec<Uplink> {
        self.servers.iter().flat_map(|running| running.server.uplinks()).collect()
    }

    fn apply_links(&mut self, plans: &[LinkPlan]) {
        let _runtime = self.runtime.enter();
        let mut old = std::mem::take(&mut self.links);
        for plan in plans {
            let takes_it = |before: &RunningLink| {
                let is_renamed = plans.iter().all(|other| other.name != before.plan.name);
                before.plan == *plan
                    || ((before.plan.name == plan.name || is_renamed) && before.link.update(plan, plans))
            };
            self.links.push(match old.iter().position(takes_it) {
                Some(index) => RunningLink { plan: plan.clone(), ..old.remove(index) },
                None => {
                    let tracer = Tracer::default();
                    let link = protocols::start_link(plan, &self.station, tracer.clone());
                    RunningLink { plan: plan.clone(), tracer, link }
                }
            });
        }
        while self.stopping.try_join_next().is_some() {}
        old.iter().for_each(|running| drop(self.stopping.spawn(running.link.stop(plans))));
        let devices = self
            .links
            .iter()
            .flat_map(|running| running.plan.devices.iter().map(|device| (device.clone(), running.link.clone())));
        *self.directory.devices.write() = devices.collect();
    }

    /// Starts every link on its fail-safe values, which it returns. It closes the servers but for those
    /// that have yet to report what the stop changes.
    pub(crate) fn begin_stop(&mut self) -> Vec<(TagId, f64)> {
        let failsafes = self.links.iter().flat_map(|running| outputs::failsafes(&running.plan)).collect();
        self.apply_links(&[]);
        self.directory.tracers.write().clear();
        self.stop_servers(|running| !matches!(running.plan.service, Service::Iec104(_) | Service::Mqtt(_)));
        failsafes
    }

    pub(crate) fn finish_stop(&mut self) {
        self.runtime.block_on(std::mem::take(&mut self.stopping).join_all());
        self.stop_servers(|_| true);
    }

    /// A link or a server whose driver has died.
    pub(crate) fn dead_part(&self) -> Option<String> {
        let link = self.links.iter().find(|running| !running.link.is_alive());
        let server = self.servers.iter().find(|running| !running.server.is_alive());
        (link.map(|link| format!("link `{}`", link.plan.name)))
            .or(server.map(|server| format!("server `{}`", server.plan.name)))
    }

    /// What is wrong with the links and servers at present.
    pub(crate) fn troubles(&self) -> Vec<Trouble> {
        let of_links = self.links.iter().flat_map(|running| running.link.troubles());
        of_links.chain(self.servers.iter().flat_map(|running| running.server.troubles())).collect()
    }

    pub(crate) fn devices(&self) -> Vec<DeviceStatus> {
        let now = self.station.clock.monotonic();
        let of_link = |running: &RunningLink| {
            let name = running.plan.name.to_string();
            running.link.health().into_iter().map(move |health| DeviceStatus {
                name: health.name,
                link: name.clone(),
                online: health.online == Some(true),
                since_reply: health.last_reply.map(|time| now.saturating_sub(time).as_secs_f64()),
                round_trip: health.round_trip.map(|span| span.as_secs_f64()),
                timeouts: health.timeouts,
                crc_errors: health.crc_errors,
                exceptions: health.exceptions,
                last_error: health.last_error,
                detail: health.detail,
            })
        };
        self.links.iter().flat_map(of_link).collect()
    }
}
