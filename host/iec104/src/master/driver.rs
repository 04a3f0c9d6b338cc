//! The shell around the state machine.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::iec104::link::{DevicePlan, LinkPlan};
use bumpless_driver::{Health, Surroundings, Tracer};
use bumpless_model::{Now, Refusal, TagId, Tags};
use bumpless_scan::{Changes, Clock, Hub, Subscription, utc_now};
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot, watch};
use tracing::{error, info, warn};

use super::dialler::{Dialler, Event, Events};
use super::machine::{Effects, Master, News, Ticket};

/// How many reads may wait for the driver before the sockets do.
const BACKLOG: usize = 16;

type Answer = oneshot::Sender<Result<(), Refusal>>;

/// What the station asks of a link. A plan and a stop come with all the devices at its place from then on.
pub(super) enum Order {
    Plan(Arc<LinkPlan>, Arc<Tags>, Vec<DevicePlan>),
    Command(TagId, f64, Answer),
    Stop(Vec<DevicePlan>),
}

pub(super) struct Driver {
    master: Master,
    hub: Arc<Hub>,
    /// The tags as of its plan.
    tags: Arc<Tags>,
    clock: Arc<Clock>,
    tracer: Tracer,
    outputs: Subscription,
    plan: watch::Sender<Arc<LinkPlan>>,
    diallers: Vec<Dialler>,
    events: (Events, mpsc::Receiver<(u64, Event)>),
    callers: HashMap<Ticket, Answer>,
    /// Numbers tickets and diallers.
    serial: u64,
    pub(super) health: Arc<Mutex<Vec<Health>>>,
}

fn now(clock: &Clock) -> Now {
    let utc = utc_now();
    Now { monotonic: clock.monotonic(), utc, trusted: clock.trusts(utc), ..Now::default() }
}

impl Driver {
    pub(super) fn new(plan: &Arc<LinkPlan>, station: &Surroundings, tracer: Tracer) -> Self {
        let master = Master::new(plan, now(&station.clock));
        let mut driver = Self {
            health: Arc::new(Mutex::new(master.health())),
            master,
            hub: station.hub.clone(),
            tags: station.hub.tags(),
            clock: station.clock.clone(),
            tracer,
            outputs: station.hub.subscribe([]),
            plan: watch::Sender::new(plan.clone()),
            diallers: Vec::new(),
            events: mpsc::channel(BACKLOG),
            callers: HashMap::new(),
            serial: 0,
        };
        driver.follow(plan);
        driver
    }

    pub(super) async fn run(mut self, mut orders: mpsc::UnboundedReceiver<Order>) {
        let (mut is_stopping, mut awaited) = (false, None);
        loop {
            self.take(self.outputs.take());
            // A stop is ordered before its fail-safe values show. Sent as changes first, they would go twice.
            while !is_stopping && let Some(order) = awaited.take().or_else(|| orders.try_recv().ok()) {
                is_stopping = matches!(order, Order::Stop(_));
                self.obey(order);
            }
            self.master.handle_trips(|tag| self.hub.is_tripped(tag));
            let effects = self.master.advance(now(&self.clock));
            self.carry_out(effects);
            self.hub.confirm(&self.outputs, |tag| self.master.has_arrived(tag));
            if is_stopping && self.master.is_finished() {
                break;
            }
            let pause =
                self.master.deadline().map_or(Duration::MAX, |time| time.saturating_sub(self.clock.monotonic()));
            tokio::select! {
                order = orders.recv(), if !is_stopping => awaited = order.or(Some(Order::Stop(Vec::new()))),
                Some((number, event)) = self.events.1.recv() => self.handle(number, event),
                changes = self.outputs.next() => self.take(changes),
                () = tokio::time::sleep(pause) => {}
            }
        }
        drop(self.events);
        for dialler in self.diallers {
            dialler.finish().await;
        }
    }

    fn obey(&mut self, order: Order) {
        self.take(self.outputs.take());
        match order {
            Order::Plan(plan, tags, heirs) => {
                self.tags = tags;
                self.master.handle_plan(&plan, &heirs, now(&self.clock));
                self.follow(&plan);
            }
            // Nobody waits for it any more, so nobody would learn that it was executed.
            Order::Command(.., answer) if answer.is_closed() => {}
            Order::Command(tag, value, answer) => {
                self.serial += 1;
                self.callers.insert(Ticket(self.serial), answer);
                self.master.handle_command(Ticket(self.serial), tag, value, now(&self.clock));
            }
            Order::Stop(heirs) => self.master.handle_stop(&heirs),
        }
    }

    /// Dials the plan's paths, and follows its outputs.
    fn follow(&mut self, plan: &Arc<LinkPlan>) {
        self.plan.send_replace(plan.clone());
        self.diallers.retain(|dialler| plan.paths.contains(&dialler.path));
        for path in &plan.paths {
            if self.diallers.iter().all(|dialler| dialler.path != *path) {
                self.serial += 1;
                let (plans, events) = (self.plan.subscribe(), self.events.0.clone());
                self.diallers.push(Dialler::start(self.serial, path, plans, events, self.tracer.clone()));
            }
        }
        let outputs = plan.devices.iter().flat_map(|device| &device.outputs);
        self.outputs = self.hub.subscribe(outputs.filter(|output| output.is_followed).map(|output| output.tag));
        self.take(self.outputs.take());
    }

    fn take(&mut self, changes: Changes) {
        changes.samples.into_iter().for_each(|(tag, sample)| self.master.handle_output(tag, sample));
    }

    fn handle(&mut self, number: u64, event: Event) {
        let Some(dialler) = self.diallers.iter_mut().find(|dialler| dialler.number == number) else { return };
        let (address, now) = (&dialler.path.address, now(&self.clock));
        match event {
            Event::Opened(outlet) => {
                dialler.outlet = Some(outlet);
                self.master.handle_opened(address, now);
            }
            Event::Frames(frames) => frames.iter().for_each(|frame| self.master.handle_frame(address, frame, now)),
            Event::Closed(cause) => {
                dialler.outlet = None;
                self.master.handle_closed(address, &cause, now);
            }
        }
    }

    fn carry_out(&mut self, Effects { octets, hang_ups, samples, answers, news }: Effects) {
        *self.health.lock() = self.master.health();
        samples.into_iter().for_each(|(device, samples)| self.hub.publish_events(&self.tags, &device, samples));
        for (address, octets) in octets {
            let dialler = self.diallers.iter().find(|dialler| dialler.path.address == address);
            let _ = dialler.and_then(|dialler| dialler.outlet.as_ref()).map(|outlet| outlet.send(octets));
        }
        for dialler in self.diallers.iter_mut().filter(|dialler| hang_ups.contains(&dialler.path.address)) {
            dialler.outlet = None;
        }
        for (ticket, result) in answers {
            let _ = self.callers.remove(&ticket).map(|caller| caller.send(result));
        }
        for news in news {
            match news {
                News::Good(line) => info!("{line}"),
                News::Trouble(line) => warn!("{line}"),
                News::Unsafe(line) => error!("{line}"),
            }
        }
    }
}
