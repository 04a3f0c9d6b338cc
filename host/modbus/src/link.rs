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

use crate::Health;
use crate::poller::{Failure, News, Outcome, Poller, Step};

type Orders = (Arc<LinkPlan>, Vec<DevicePlan>);

/// A running link.
pub struct Link {
    /// Its plan, and its neighbours' devices.
    plan: watch::Sender<Orders>,
    health: Arc<Mutex<Vec<Health>>>,
    driver: JoinHandle<()>,
}

impl Link {
    /// Starts polling. It must be called within a tokio runtime.
    pub fn start(plan: Arc<LinkPlan>, hub: Arc<Hub>, clock: Arc<Clock>) -> Self {
        let health = Arc::<Mutex<Vec<Health>>>::default();
        let mut driver = Driver {
            address: plan.address.clone(),
            outputs: hub.subscribe([]),
            poller: Poller::default(),
            connection: None,
            health: health.clone(),
            hub,
            clock,
        };
        let orders = (plan, Vec::new());
        driver.adopt(&orders);
        let (plan, plans) = watch::channel(orders);
        Self { plan, health, driver: tokio::spawn(driver.run(plans)) }
    }

    /// What it is doing.
    pub fn plan(&self) -> Arc<LinkPlan> {
        self.plan.borrow().0.clone()
    }

    /// Takes on other devices or tags at the same address, and keeps the connection. `neighbours` are
    /// the devices of other links to that address: an output that moves to one is not failed safe.
    pub fn update(&self, plan: Arc<LinkPlan>, neighbours: Vec<DevicePlan>) {
        self.plan.send_if_modified(|current| std::mem::replace(current, (plan, neighbours)).0 != current.0);
    }

    /// False if its driver has died.
    pub fn is_alive(&self) -> bool {
        !self.driver.is_finished()
    }

    /// How each of its devices is doing.
    pub fn health(&self) -> Vec<Health> {
        self.health.lock().clone()
    }

    /// Starts writing every fail-safe value at once. The result is ready when that is done, or has failed.
    pub fn stop(self) -> impl Future<Output = ()> {
        drop(self.plan);
        async { drop(self.driver.await) }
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
