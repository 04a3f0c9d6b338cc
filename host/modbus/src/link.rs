//! The shell around the poller: one TCP connection, with one request in flight.

use std::sync::Arc;
use std::time::Duration;

use bumpless_config::modbus::{DevicePlan, LinkPlan, UnitId};
use bumpless_model::{Sample, text};
use bumpless_scan::{Changes, Clock, Hub, Subscription, utc_now};
use parking_lot::Mutex;
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_modbus::client::{Client, Context, tcp};
use tokio_modbus::slave::SlaveContext;
use tokio_modbus::{Request, Response, Slave};
use tracing::{error, info, warn};

use crate::poller::{Failure, News, Outcome, Poller, Step};
use bumpless_config::Protocol;
use bumpless_driver::{Health, Stopped, Surroundings, Tracer, tcp::is_same_place};

type Orders = (Arc<LinkPlan>, Vec<DevicePlan>);

struct Link {
    plan: Mutex<Option<watch::Sender<Orders>>>,
    health: Arc<Mutex<Vec<Health>>>,
    driver: Mutex<Option<JoinHandle<()>>>,
}

/// Starts polling. It must be called within a tokio runtime.
pub fn start_link(plan: &Arc<LinkPlan>, station: &Surroundings, _: Tracer) -> Arc<dyn bumpless_driver::Link> {
    let health = Arc::<Mutex<Vec<Health>>>::default();
    let mut driver = Driver {
        address: plan.address.clone(),
        outputs: station.hub.subscribe([]),
        poller: Poller::default(),
        connection: None,
        health: health.clone(),
        hub: station.hub.clone(),
        clock: station.clock.clone(),
    };
    let orders = (plan.clone(), Vec::new());
    driver.adopt(&orders);
    let (plan, plans) = watch::channel(orders);
    Arc::new(Link { plan: Mutex::new(Some(plan)), health, driver: Mutex::new(Some(tokio::spawn(driver.run(plans)))) })
}

fn devices_at(address: &str, links: &[bumpless_config::LinkPlan]) -> Vec<DevicePlan> {
    let devices = |link: &bumpless_config::LinkPlan| match &link.protocol {
        Protocol::Modbus(plan) if is_same_place(&plan.address, address) => plan.devices.clone(),
        _ => Vec::new(),
    };
    links.iter().flat_map(devices).collect()
}

impl bumpless_driver::Link for Link {
    fn update(&self, plan: &bumpless_config::LinkPlan, all: &[bumpless_config::LinkPlan]) -> bool {
        let (Protocol::Modbus(plan), Some(orders)) = (&plan.protocol, &*self.plan.lock()) else { return false };
        let is_here = is_same_place(&orders.borrow().0.address, &plan.address);
        is_here && orders.send((plan.clone(), devices_at(&plan.address, all))).is_ok()
    }

    fn is_alive(&self) -> bool {
        self.driver.lock().as_ref().is_some_and(|driver| !driver.is_finished())
    }

    fn health(&self) -> Vec<Health> {
        self.health.lock().clone()
    }

    fn stop(&self, successors: &[bumpless_config::LinkPlan]) -> Stopped {
        if let Some(orders) = self.plan.lock().take().filter(|_| !successors.is_empty()) {
            orders.send_modify(|(plan, neighbours)| {
                Arc::make_mut(plan).devices.clear();
                *neighbours = devices_at(&plan.address, successors);
            });
        }
        let driver = self.driver.lock().take();
        Box::pin(async {
            if let Some(driver) = driver {
                let _ = driver.await;
            }
        })
    }
}

struct Driver {
    address: String,
    hub: Arc<Hub>,
    clock: Arc<Clock>,
    outputs: Subscription,
    poller: Poller,
    connection: Option<Context>,
    health: Arc<Mutex<Vec<Health>>>,
}

impl Driver {
    async fn run(mut self, mut plans: watch::Receiver<Orders>) {
        loop {
            let is_stopping = plans.has_changed().is_err();
            self.take(self.outputs.take());
            let orders =
                Some(plans.borrow_and_update()).filter(|orders| orders.has_changed()).map(|orders| orders.clone());
            orders.iter().for_each(|orders| self.adopt(orders));
            if is_stopping {
                break;
            }
            let Some(until) = self.step().await else { continue };
            let pause = until.map_or(Duration::MAX, |until| until.saturating_sub(self.clock.monotonic()));
            tokio::select! {
                changes = self.outputs.next() => self.take(changes),
                _ = plans.changed() => plans.mark_changed(),
                () = tokio::time::sleep(pause) => {}
            }
        }
        self.poller.handle_stop();
        while self.step().await != Some(None) {}
    }

    fn adopt(&mut self, (plan, neighbours): &Orders) {
        self.address.clone_from(&plan.address);
        self.poller.handle_plan(plan, neighbours);
        self.outputs = self.hub.subscribe(plan.devices.iter().flat_map(|device| &device.writes).map(|point| point.tag));
        self.take(self.outputs.take());
        self.share_health();
    }

    fn take(&mut self, changes: Changes) {
        changes.samples.into_iter().for_each(|(tag, sample)| self.poller.handle_output(tag, sample));
    }

    /// Makes one request, or else says how long there is none to make.
    async fn step(&mut self) -> Option<Option<Duration>> {
        let (unit, request, limit) = match self.poller.next(self.clock.monotonic()) {
            Step::Wait(until) => return Some(until),
            Step::Send { unit, request, timeout } => (unit, request, timeout),
        };
        let reply = self.call(unit, request, limit).await;
        let outcome = self.poller.handle_reply(self.clock.monotonic(), reply);
        self.report(outcome);
        None
    }

    async fn call(&mut self, unit: UnitId, request: Request<'static>, limit: Duration) -> Result<Response, Failure> {
        let connection = match &mut self.connection {
            Some(connection) => connection,
            closed => closed.insert(connect(&self.address, limit).await?),
        };
        connection.set_slave(Slave(unit.0));
        match timeout(limit, connection.call(request)).await.map_err(|_| Failure::Timeout)? {
            Ok(reply) => reply.map_err(Failure::Exception),
            Err(tokio_modbus::Error::Protocol(_)) => Err(Failure::Mismatch),
            Err(tokio_modbus::Error::Transport(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                Err(Failure::Mismatch)
            }
            // At the end of the stream the library reports whatever errno happens to hold.
            Err(tokio_modbus::Error::Transport(_)) => Err(Failure::Broken("the other end closed it".into())),
        }
    }

    fn report(&mut self, Outcome { device, samples, news, must_reconnect }: Outcome) {
        if must_reconnect {
            self.connection = None;
        }
        self.share_health();
        let time = utc_now();
        self.hub
            .publish(&device, samples.into_iter().map(|(tag, value, quality)| (tag, Sample { value, quality, time })));
        for news in news {
            match news {
                News::Online => info!("device `{device}` is online"),
                News::Offline(cause) => warn!("device `{device}` at {} is lost: {cause}", self.address),
                News::Trouble(cause) => warn!("device `{device}`: {cause}"),
                News::Unsafe(cause) => error!(
                    "device `{device}` did not get its fail-safe values, so its outputs may still be on: {cause}"
                ),
            }
        }
    }

    fn share_health(&self) {
        *self.health.lock() = self.poller.health().cloned().collect();
    }
}

async fn connect(address: &str, limit: Duration) -> Result<Context, Failure> {
    let stream =
        timeout(limit, TcpStream::connect(address)).await.unwrap_or_else(|_| Err(std::io::ErrorKind::TimedOut.into()));
    let stream = stream.and_then(|stream| stream.set_nodelay(true).map(|()| stream));
    Ok(tcp::attach(stream.map_err(|error| Failure::Unreachable(text::cause(&error)))?))
}
