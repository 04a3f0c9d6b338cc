//! Moves changes, octets and the time into the core, and its effects out.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::iec104::server::{NAME, ServerPlan, WRITER};
use bumpless_driver::{Surroundings, Tracer, tcp};
use bumpless_model::{Now, Quality, Sample, TagId};
use bumpless_scan::{Changes, Hub, Subscription, utc_now};
use bumpless_store::Ledger;
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio::sync::{Notify, mpsc, oneshot, watch};

use super::door::Door;
use super::keeper::Keeper;
use super::{Input, executor};
use crate::server::outstation::{Order, Outstation, Summary};

/// How often a count of lost events is published. It may be a point itself, whose events are lost in turn.
const LOSS_INTERVAL: Duration = Duration::from_millis(500);

pub(super) struct Pump {
    outstation: Arc<Mutex<Outstation>>,
    pub(super) summary: Arc<Mutex<Summary>>,
    station: Surroundings,
    changes: Subscription,
    door: Door,
    inbox: (mpsc::Sender<Input>, mpsc::Receiver<Input>),
    orders: mpsc::UnboundedSender<Order>,
    dirty: Arc<Notify>,
    recovered: Arc<Notify>,
    /// The own tags as they were last published.
    published: HashMap<TagId, f64>,
    losses_published_at: Option<Duration>,
    losses_due: Option<Duration>,
}

impl Pump {
    /// It follows the tags from this moment on.
    pub(super) fn new(
        plan: &Arc<ServerPlan>,
        station: &Surroundings,
        tracer: Tracer,
    ) -> (Self, mpsc::UnboundedReceiver<Order>) {
        let (changes, present, _) = subscribe(&station.hub, plan, None);
        let outstation = Outstation::new(plan, &present, station.gate.clone(), tracer.clone(), now(station));
        let (orders, ordered) = mpsc::unbounded_channel();
        let pump = Self {
            summary: Arc::new(Mutex::new(outstation.summary())),
            outstation: Arc::new(Mutex::new(outstation)),
            station: station.clone(),
            changes,
            door: Door::new(tracer),
            inbox: mpsc::channel(64),
            orders,
            dirty: Arc::default(),
            recovered: Arc::default(),
            published: HashMap::new(),
            losses_published_at: None,
            losses_due: None,
        };
        (pump, ordered)
    }

    /// Ends once `plans` has no sender, and then only when the queues are on disk.
    pub(super) async fn run(
        self,
        listener: TcpListener,
        plans: watch::Receiver<Arc<ServerPlan>>,
        ledger: Ledger,
        orders: mpsc::UnboundedReceiver<Order>,
    ) {
        let (keeper, queues) = Keeper::load(ledger).await;
        self.outstation.lock().restore(queues, now(&self.station));
        let (outstation, dirty, (stop, stopped)) =
            (self.outstation.clone(), self.dirty.clone(), oneshot::channel::<()>());
        let executor = executor::run(orders, self.station.clone(), self.inbox.0.clone());
        let (station, recovered) = (self.station.clone(), self.recovered.clone());
        let serve = async {
            // The executor ends last, and lowers the pulses that it cuts short.
            let (changes, ()) = tokio::join!(self.serve(listener, plans), executor);
            let last = changes.take();
            outstation.lock().handle_changes(&last.samples, last.has_gap, now(&station));
            station.clock.set(None);
            drop(stop);
        };
        tokio::join!(serve, keeper.run(&outstation, &dirty, &recovered, stopped));
    }

    /// Closes all connections as it ends, and returns the changes that are still to come.
    async fn serve(mut self, listener: TcpListener, mut plans: watch::Receiver<Arc<ServerPlan>>) -> Subscription {
        let shared = self.outstation.clone();
        loop {
            let deadline = self.turn(&mut shared.lock());
            let wait = deadline.map(|deadline| deadline.saturating_sub(self.station.clock.monotonic()));
            tokio::select! {
                edited = plans.changed() => match edited {
                    Ok(()) => self.update(&mut plans, &mut shared.lock()),
                    Err(_) => break,
                },
                changes = self.changes.next() => self.take_changes(changes, &mut shared.lock()),
                Some(input) = self.inbox.1.recv() => {
                    // What comes after a reload has returned must meet the new plan.
                    if plans.has_changed().unwrap_or(false) {
                        self.update(&mut plans, &mut shared.lock());
                    }
                    self.take_input(input, &mut shared.lock());
                }
                (stream, peer) = tcp::accept(&listener, NAME) => {
                    self.door.admit(stream, peer, &plans.borrow(), &self.inbox.0);
                }
                () = self.recovered.notified() => {}
                () = tokio::time::sleep(wait.unwrap_or_default()), if wait.is_some() => {}
            }
            // A flood of changes never makes this task wait, and sockets that it has woken run only once it does.
            tokio::task::yield_now().await;
        }
        self.changes
    }

    fn take_changes(&self, changes: Changes, outstation: &mut Outstation) {
        outstation.handle_changes(&changes.samples, changes.has_gap, now(&self.station));
    }

    fn take_input(&mut self, input: Input, outstation: &mut Outstation) {
        // An answer must show all that has happened before its request, or by its command.
        self.take_changes(self.changes.take(), outstation);
        match input {
            Input::Opened(id, peer, writes) => {
                if self.door.handle_opened(id, writes) {
                    outstation.handle_connection(id, peer, now(&self.station));
                }
            }
            Input::Octets(id, octets) => outstation.handle_octets(id, &octets, now(&self.station)),
            Input::Ended(id, peer, error) => self.door.handle_ended(id, peer, error, outstation),
            Input::Progress(order, progress) => outstation.handle_progress(&order, progress),
        }
    }

    fn update(&mut self, plans: &mut watch::Receiver<Arc<ServerPlan>>, outstation: &mut Outstation) {
        let plan = &plans.borrow_and_update().clone();
        let (changes, present, missed) = subscribe(&self.station.hub, plan, Some(&self.changes));
        self.changes = changes;
        self.take_changes(missed, outstation);
        if plan.tls != outstation.plan().tls {
            self.door.cancel_opening();
        }
        if !plan.clock_sync {
            self.station.clock.set(None);
        }
        outstation.update(plan, &present, now(&self.station));
        self.published.clear();
    }

    /// Returns when it is next needed.
    fn turn(&mut self, outstation: &mut Outstation) -> Option<Duration> {
        let effects = outstation.turn(now(&self.station));
        if effects.time.is_some() {
            self.station.clock.set(effects.time);
        }
        let mut is_settled = true;
        for (id, octets) in effects.octets {
            if !self.door.write(id, octets) {
                outstation.close(id, "it does not read what it is sent");
                is_settled = false;
            }
        }
        effects.closed.into_iter().for_each(|id| self.door.close(id));
        effects
            .orders
            .into_iter()
            .try_for_each(|order| self.orders.send(order).ok())
            .expect("the executor outlives this");
        if outstation.is_dirty() {
            self.dirty.notify_one();
        }
        *self.summary.lock() = outstation.summary();
        self.publish(&outstation.summary());
        outstation.deadline().into_iter().chain(self.losses_due).chain((!is_settled).then_some(Duration::ZERO)).min()
    }

    fn publish(&mut self, summary: &Summary) {
        let now = self.station.clock.monotonic();
        let pause = self.losses_published_at.map(|last| last + LOSS_INTERVAL).filter(|end| now < *end);
        let is_news = |(tag, value): &(TagId, f64)| self.published.get(tag) != Some(value);
        let mut news: Vec<_> = summary.own_tags().map(|[connected, _]| connected).filter(is_news).collect();
        let losses: Vec<_> = summary.own_tags().map(|[_, lost]| lost).filter(is_news).collect();
        self.losses_due = pause.filter(|_| !losses.is_empty());
        if pause.is_none() && !losses.is_empty() {
            self.losses_published_at = Some(now);
            news.extend(losses);
        }
        if !news.is_empty() {
            let sample = |&(tag, value)| (tag, Sample { value, quality: Quality::GOOD, time: utc_now() });
            self.station.hub.publish(WRITER, news.iter().map(sample));
            self.published.extend(news);
        }
    }
}

fn now(station: &Surroundings) -> Now {
    let utc = utc_now();
    Now { monotonic: station.clock.monotonic(), utc, trusted: station.clock.trusts(utc), ..Now::default() }
}

/// Follows a plan's tags. Also returns their values at the moment from which it does, and what the subscription
/// before it held up to that same moment, so that no change is missed and none comes twice.
fn subscribe(
    hub: &Hub,
    plan: &ServerPlan,
    before: Option<&Subscription>,
) -> (Subscription, HashMap<TagId, Sample>, Changes) {
    let changes = hub.subscribe(plan.tags());
    let view = hub.view();
    changes.take();
    let present = plan.tags().map(|tag| (tag, view.sample(tag))).collect();
    (changes, present, before.map(Subscription::take).unwrap_or_default())
}
