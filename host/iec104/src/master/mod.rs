//! The master, as a link with devices, and as a probe.

mod connection;
mod dialler;
mod driver;
mod machine;
mod probe;

use std::sync::Arc;

use bumpless_config::Protocol;
use bumpless_config::iec104::link::{DevicePlan, LinkPlan};
use bumpless_driver::tcp::is_same_place;
use bumpless_driver::{Health, Link, Stopped, Surroundings, Tracer};
use bumpless_model::{Refusal, TagId, Trouble, Verdict};
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;

pub use bumpless_tls as tls;
pub use connection::Security;
use driver::{Driver, Order};
pub use probe::{Finding, Survey, probe};

struct Handle {
    plan: Mutex<Arc<LinkPlan>>,
    hub: Arc<bumpless_scan::Hub>,
    orders: mpsc::UnboundedSender<Order>,
    health: Arc<Mutex<Vec<Health>>>,
    driver: Mutex<Option<JoinHandle<()>>>,
}

/// Starts a link. It must be called within a tokio runtime.
pub fn start(plan: &Arc<LinkPlan>, station: &Surroundings, tracer: Tracer) -> Arc<dyn Link> {
    let (driver, (orders, inbox)) = (Driver::new(plan, station, tracer), mpsc::unbounded_channel());
    let health = driver.health.clone();
    let driver = Mutex::new(Some(tokio::spawn(driver.run(inbox))));
    Arc::new(Handle { plan: Mutex::new(plan.clone()), hub: station.hub.clone(), orders, health, driver })
}

fn share_a_path(one: &LinkPlan, other: &LinkPlan) -> bool {
    one.paths.iter().any(|path| other.paths.iter().any(|other| is_same_place(&path.address, &other.address)))
}

/// The devices of all the links that lead to the same outstation.
fn heirs(plan: &LinkPlan, links: &[bumpless_config::LinkPlan]) -> Vec<DevicePlan> {
    let devices = |link: &bumpless_config::LinkPlan| match &link.protocol {
        Protocol::Iec104(other) if share_a_path(plan, other) => other.devices.clone(),
        _ => Vec::new(),
    };
    links.iter().flat_map(devices).collect()
}

impl Link for Handle {
    fn update(&self, plan: &bumpless_config::LinkPlan, all: &[bumpless_config::LinkPlan]) -> bool {
        let mut present = self.plan.lock();
        match &plan.protocol {
            Protocol::Iec104(plan) if share_a_path(&present, plan) => {
                *present = plan.clone();
                self.orders.send(Order::Plan(plan.clone(), self.hub.tags(), heirs(plan, all))).is_ok()
            }
            _ => false,
        }
    }

    fn command(&self, tag: TagId, value: f64) -> Verdict<'static> {
        let (answer, verdict) = oneshot::channel();
        let _ = self.orders.send(Order::Command(tag, value, answer));
        Box::pin(async {
            verdict.await.unwrap_or_else(|_| Err(Refusal::Failed("the device's link has stopped".into())))
        })
    }

    fn health(&self) -> Vec<Health> {
        self.health.lock().clone()
    }

    fn troubles(&self) -> Vec<Trouble> {
        self.health.lock().iter().filter_map(Health::trouble).collect()
    }

    fn is_alive(&self) -> bool {
        self.driver.lock().as_ref().is_some_and(|driver| !driver.is_finished())
    }

    fn stop(&self, successors: &[bumpless_config::LinkPlan]) -> Stopped {
        let _ = self.orders.send(Order::Stop(heirs(&self.plan.lock(), successors)));
        let driver = self.driver.lock().take();
        Box::pin(async {
            if let Some(driver) = driver {
                let _ = driver.await;
            }
        })
    }
}
