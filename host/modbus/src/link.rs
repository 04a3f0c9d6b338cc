//! The shell around the poller.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bumpless_config::Protocol;
use bumpless_config::modbus::{Delivery, DevicePlan, LinkPlan, Transport};
use bumpless_driver::{Health, Stopped, Surroundings, Tracer, tcp};
use bumpless_model::{Refusal, Sample, TagId, Tags, Trouble, Verdict};
use bumpless_scan::{Changes, Clock, Hub, Subscription, utc_now};
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};
use tracing::{error, info, warn};

use crate::master::{Line, Query};
use crate::poller::{News, Outcome, Poller, Step, Ticket};

type Answer = oneshot::Sender<Result<(), Refusal>>;

enum Order {
    /// A plan, its tags, and the devices of all links to the same place.
    Plan(Arc<LinkPlan>, Arc<Tags>, Vec<DevicePlan>),
    Command(TagId, f64, Answer),
    /// With the devices that other links have there from now on.
    Stop(Vec<DevicePlan>),
}

struct Link {
    transport: Transport,
    hub: Arc<Hub>,
    /// Set at once by a stop, since another link may have its devices by the time a reply comes.
    is_replaced: Arc<AtomicBool>,
    /// It closes when the driver ends.
    orders: mpsc::UnboundedSender<Order>,
    health: Arc<Mutex<Vec<Health>>>,
}

/// Starts polling. It must be called within a tokio runtime.
pub fn start_link(plan: &Arc<LinkPlan>, station: &Surroundings, tracer: Tracer) -> Arc<dyn bumpless_driver::Link> {
    let (health, (orders, inbox)) = (Arc::<Mutex<Vec<Health>>>::default(), mpsc::unbounded_channel());
    let mut driver = Driver {
        plan: plan.clone(),
        tags: station.hub.tags(),
        is_replaced: Arc::default(),
        hub: station.hub.clone(),
        clock: station.clock.clone(),
        outputs: station.hub.subscribe([]),
        poller: Poller::default(),
        line: Line::new(plan.line.clone(), station.clock.clone(), tracer),
        health: health.clone(),
        answers: HashMap::new(),
        last_ticket: 0,
        has_hinted: false,
        is_stopping: false,
    };
    driver.adopt(plan.clone(), &[]);
    let (hub, is_replaced) = (station.hub.clone(), driver.is_replaced.clone());
    tokio::spawn(driver.run(inbox));
    Arc::new(Link { transport: plan.line.transport.clone(), hub, is_replaced, orders, health })
}

impl Link {
    fn leads_to(&self, other: &Transport) -> bool {
        match (&self.transport, other) {
            (Transport::Rtu(own), Transport::Rtu(other)) => {
                own.path == other.path
                    || own.path.canonicalize().is_ok_and(|own| other.path.canonicalize().ok() == Some(own))
            }
            (Transport::Rtu(_), _) | (_, Transport::Rtu(_)) => false,
            (own, other) => tcp::is_same_place(&own.place(), &other.place()),
        }
    }

    fn devices_here(&self, links: &[bumpless_config::LinkPlan]) -> Vec<DevicePlan> {
        let devices = |link: &bumpless_config::LinkPlan| match &link.protocol {
            Protocol::Modbus(plan) if self.leads_to(&plan.line.transport) => plan.devices.clone(),
            _ => Vec::new(),
        };
        links.iter().flat_map(devices).collect()
    }
}

impl bumpless_driver::Link for Link {
    fn update(&self, plan: &bumpless_config::LinkPlan, all: &[bumpless_config::LinkPlan]) -> bool {
        let Protocol::Modbus(plan) = &plan.protocol else { return false };
        self.leads_to(&plan.line.transport)
            && self.orders.send(Order::Plan(plan.clone(), self.hub.tags(), self.devices_here(all))).is_ok()
    }

    fn command(&self, tag: TagId, value: f64) -> Verdict<'static> {
        let (answer, verdict) = oneshot::channel();
        let _ = self.orders.send(Order::Command(tag, value, answer));
        Box::pin(async { verdict.await.unwrap_or_else(|_| Err(Refusal::Busy("the device's link has stopped".into()))) })
    }

    fn health(&self) -> Vec<Health> {
        self.health.lock().clone()
    }

    fn troubles(&self) -> Vec<Trouble> {
        self.health.lock().iter().filter_map(Health::trouble).collect()
    }

    fn is_alive(&self) -> bool {
        !self.orders.is_closed()
    }

    fn stop(&self, successors: &[bumpless_config::LinkPlan]) -> Stopped {
        self.is_replaced.store(true, Ordering::Relaxed);
        let orders = self.orders.clone();
        let _ = orders.send(Order::Stop(self.devices_here(successors)));
        Box::pin(async move { orders.closed().await })
    }
}

struct Driver {
    plan: Arc<LinkPlan>,
    tags: Arc<Tags>,
    is_replaced: Arc<AtomicBool>,
    hub: Arc<Hub>,
    clock: Arc<Clock>,
    outputs: Subscription,
    poller: Poller,
    line: Line,
    health: Arc<Mutex<Vec<Health>>>,
    /// Who waits for each command.
    answers: HashMap<Ticket, Answer>,
    last_ticket: Ticket,
    has_hinted: bool,
    is_stopping: bool,
}

impl Driver {
    async fn run(mut self, mut orders: mpsc::UnboundedReceiver<Order>) {
        loop {
            // The choice of request comes after the wait, so that a write that turns up meanwhile goes first.
            self.line.settle().await;
            self.take(self.outputs.take());
            while let Ok(order) = orders.try_recv() {
                self.obey(order);
            }
            self.poller.handle_trips(|tag| self.hub.is_tripped(tag));
            let until = self.step().await;
            self.answer_commands();
            self.hub.confirm(&self.outputs, |tag| self.poller.has_arrived(tag));
            let pause = match until {
                Some(until) => until.saturating_sub(self.clock.monotonic()),
                None if self.is_stopping => return,
                None => Duration::MAX,
            };
            if pause.is_zero() {
                tokio::task::yield_now().await;
                continue;
            }
            tokio::select! {
                changes = self.outputs.next() => self.take(changes),
                order = orders.recv(), if !self.is_stopping => self.obey(order.unwrap_or(Order::Stop(Vec::new()))),
                () = self.line.idle() => {}
                () = tokio::time::sleep(pause) => {}
            }
        }
    }

    fn obey(&mut self, order: Order) {
        match order {
            _ if self.is_stopping => {}
            Order::Plan(plan, tags, neighbours) => {
                self.tags = tags;
                self.line.update(&plan.line);
                self.adopt(plan, &neighbours);
            }
            Order::Command(tag, value, answer) => {
                self.last_ticket += 1;
                self.answers.insert(self.last_ticket, answer);
                self.poller.handle_command(self.last_ticket, tag, value);
            }
            Order::Stop(successors) => {
                self.is_stopping = true;
                self.poller.handle_stop(&successors);
            }
        }
    }

    fn adopt(&mut self, plan: Arc<LinkPlan>, neighbours: &[DevicePlan]) {
        let points = plan.devices.iter().flat_map(|device| &device.writes);
        let followed = points.filter(|point| point.delivery != Delivery::Command).map(|point| point.tag);
        self.poller.handle_plan(&plan, neighbours);
        self.outputs = self.hub.subscribe(followed);
        self.take(self.outputs.take());
        self.plan = plan;
        self.share_health();
    }

    fn take(&mut self, changes: Changes) {
        changes.samples.into_iter().for_each(|(tag, sample)| self.poller.handle_output(tag, sample));
    }

    /// Makes a request if one is due, and says when to come back.
    async fn step(&mut self) -> Option<Duration> {
        let now = self.clock.monotonic();
        let (query, limit) = match self.poller.next(now) {
            Step::Wait(until) => return until,
            Step::Send { unit, request, timeout } => (Query::new(unit.0, &request), timeout),
        };
        if self.line.safe_at(&query) > now {
            self.poller.handle_delay(self.line.safe_at(&query));
            return Some(now);
        }
        let reply = self.line.call(query, limit).await;
        if self.line.has_reconnected() {
            self.poller.handle_reconnection();
        }
        let outcome = self.poller.handle_reply(self.line.sent_at..self.clock.monotonic(), self.line.quiet_at(), reply);
        self.report(outcome);
        Some(now)
    }

    fn answer_commands(&mut self) {
        for (ticket, verdict) in self.poller.take_verdicts() {
            let _ = self.answers.remove(&ticket).map(|answer| answer.send(verdict));
        }
    }

    fn report(&mut self, Outcome { device, samples, news, is_line_in_doubt }: Outcome) {
        if is_line_in_doubt {
            self.line.doubt();
        }
        if let Some(hint) = self.line.echo_hint().filter(|_| !self.has_hinted) {
            warn!("link `{}`: {hint}", self.plan.name);
            self.has_hinted = true;
        }
        self.share_health();
        let time = utc_now();
        if !self.is_replaced.load(Ordering::Relaxed) {
            let samples = samples.into_iter().map(|(tag, value, quality)| (tag, Sample { value, quality, time }));
            self.hub.publish_as_of(&self.tags, &device, samples);
        }
        for news in news {
            match news {
                News::Online => info!("device `{device}` is online"),
                News::Offline(cause) => {
                    warn!("device `{device}` at {} is lost: {cause}", self.plan.line.transport.place())
                }
                News::Trouble(cause) => warn!("device `{device}`: {cause}"),
                News::Unsafe(cause) => error!(
                    "device `{device}` did not get its fail-safe values, so its outputs may still be on: {cause}"
                ),
            }
        }
    }

    fn share_health(&self) {
        let detail = self.line.echo_hint().map(str::to_owned);
        *self.health.lock() =
            self.poller.health().map(|health| Health { detail: detail.clone(), ..health.clone() }).collect();
    }
}
