//! The server, as the station runs it.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;
use std::time::Instant;

use bumpless_api::{Access, router};
use bumpless_config::web::{NAME, Plan};
use bumpless_config::{ServerPlan, Service};
use bumpless_driver::{Server, Stopped, tcp};
use bumpless_station::Station;
use parking_lot::Mutex;
use serde_json::{Map, Value};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tracing::info;

use crate::connection;
use crate::crowd::{Crowd, Guest};
use crate::site::Site;

const TIDY_INTERVAL: Duration = Duration::from_secs(5);
const NO_USERS: &str = "nobody can log in yet; add someone with `bumpless user add NAME --role engineer`";

struct Port {
    address: SocketAddr,
    site: Arc<Site>,
    plan: watch::Sender<Arc<Plan>>,
    crowd: Arc<Mutex<Crowd>>,
    task: JoinHandle<()>,
}

/// Serves the panel and the API on a port.
pub fn start(
    listener: TcpListener,
    plan: Arc<Plan>,
    station: &Station,
    access: &Arc<Access>,
) -> std::io::Result<Box<dyn Server>> {
    let (address, (sender, plan), crowd) = (listener.local_addr()?, watch::channel(plan), Arc::default());
    let (api, cookie) = (router(station.clone(), access.clone()), format!("bumpless_{}", address.port()).into());
    let site =
        Arc::new(Site { api, access: access.clone(), plan, cookie, rate: Mutex::default(), opened: Instant::now() });
    let task = tokio::spawn(listen(listener, site.clone(), Arc::clone(&crowd)));
    let port = Port { address, site, plan: sender, crowd, task };
    info!("the panel is at {}", port.url());
    if !access.has_users() {
        info!("{NO_USERS}");
    }
    Ok(Box::new(port))
}

async fn listen(listener: TcpListener, site: Arc<Site>, crowd: Arc<Mutex<Crowd>>) {
    let mut ticks = tokio::time::interval(TIDY_INTERVAL);
    loop {
        tokio::select! {
            _ = ticks.tick() => site.access.tidy(&site.plan()),
            (stream, peer) = tcp::accept(&listener, NAME) => {
                let (plan, peer, mut crowd) = (site.plan(), peer.ip(), crowd.lock());
                if plan.peers.admits(peer) && crowd.make_room(plan.max_connections) {
                    let is_known = Arc::default();
                    let task = tokio::spawn(connection::serve(site.clone(), stream, peer, Arc::clone(&is_known)));
                    crowd.0.push(Guest { peer, is_known, task: task.abort_handle() });
                }
            }
        }
    }
}

impl Port {
    fn url(&self) -> String {
        let scheme = if self.site.plan().tls.is_some() { "https" } else { "http" };
        let ip = self.address.ip();
        let own = SocketAddr::new(if ip.is_unspecified() { [127, 0, 0, 1].into() } else { ip }, self.address.port());
        format!("{scheme}://{own}/")
    }
}

impl Server for Port {
    fn update(&self, plan: &ServerPlan) {
        if let Service::Web(plan) = &plan.service {
            self.plan.send_replace(plan.clone());
        }
    }

    fn report(&self) -> (Map<String, Value>, Vec<String>) {
        let (url, connections) = (self.url(), self.crowd.lock().count());
        let mut lines = vec![format!("{url}, connections: {connections}")];
        lines.extend((!self.site.access.has_users()).then(|| NO_USERS.to_owned()));
        (Map::from_iter([("url".into(), url.into()), ("connections".into(), connections.into())]), lines)
    }

    fn is_alive(&self) -> bool {
        !self.task.is_finished()
    }

    /// The connections close by themselves, once they have sent what is under way.
    fn stop(self: Box<Self>) -> Stopped {
        self.task.abort();
        Box::pin(async { drop(self.task.await) })
    }
}
