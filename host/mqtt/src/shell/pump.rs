//! The node's task.

use std::collections::HashSet;
use std::future::pending;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::mqtt::{DEVICE, Plan};
use bumpless_driver::{Surroundings, Tracer};
use bumpless_model::{Origin, Quality, Sample};
use bumpless_scan::{Changes, Subscription, utc_now};
use bumpless_store::Ledger;
use parking_lot::Mutex;
use rumqttc::ConnectAuth;
use tokio::sync::watch;
use tracing::{info, warn};

use super::Orders;
use super::commands::Commands;
use super::keeper::Keeper;
use super::line::{Arrival, Line, MAX_INCOMING_BYTES};
use super::summary::Summary;
use crate::dialect::Objection;
use crate::metrics::Metrics;
use crate::session::{Node, Session};

/// The pause after each round of the brokers is a quarter of the outage so far, within these bounds.
const PAUSES: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(60)];
const MAX_LOGGED: usize = 20;

type Dialled = Result<(Line, ConnectAuth), String>;

enum Link {
    /// Until this time.
    Down(Duration),
    Dialling(Pin<Box<dyn Future<Output = Dialled> + Send>>),
    Up(Box<(Line, Session)>),
}

enum Event {
    Dialled(Box<Dialled>),
    Arrived(Result<Arrival, String>),
}

impl Link {
    async fn next(&mut self) -> Event {
        match self {
            Self::Down(_) => pending().await,
            Self::Dialling(dial) => Event::Dialled(dial.await.into()),
            Self::Up(up) => Event::Arrived(up.0.receive().await),
        }
    }

    fn session(&mut self) -> Option<&mut Session> {
        if let Self::Up(up) = self { Some(&mut up.1) } else { None }
    }
}

pub(super) struct Pump {
    pub(super) summary: Arc<Mutex<Summary>>,
    name: &'static str,
    station: Surroundings,
    tracer: Tracer,
    node: Node,
    subscription: Subscription,
    commands: Commands,
    link: Link,
    /// Which broker is in use, or is tried next.
    turn: usize,
    bd_seq: u8,
    reloads: u64,
    /// The connection is being ended by us.
    is_closing: bool,
    /// In this round of the brokers one was there, and only lacked the primary host.
    has_waited: bool,
    /// The causes of this outage that are in the log.
    logged: HashSet<String>,
}

impl Pump {
    pub(super) fn new(name: &'static str, plan: &Arc<Plan>, station: &Surroundings, tracer: Tracer) -> Self {
        let metrics = Metrics::new(&station.hub.tags(), &plan.selection);
        let (broker, offline_since) = (plan.access.brokers[0].clone(), Some(station.clock.monotonic()));
        Self {
            summary: Arc::new(Mutex::new(Summary { name, broker, offline_since, ..Summary::default() })),
            subscription: station.hub.subscribe(metrics.iter().map(|metric| metric.tag.id)),
            node: Node::new(plan.clone(), metrics),
            commands: Commands::start(station.gate.clone()),
            station: station.clone(),
            link: Link::Down(Duration::ZERO),
            turn: 0,
            bd_seq: 0,
            reloads: 0,
            is_closing: false,
            has_waited: false,
            logged: HashSet::new(),
            name,
            tracer,
        }
    }

    pub(super) async fn run(mut self, ledger: Ledger, mut orders: watch::Receiver<Orders>) {
        let mut keeper;
        (keeper, self.node.backlog, self.bd_seq) = Keeper::start(ledger).await;
        self.node.has_been_away = self.node.backlog.len() > 0;
        self.node.metrics.recall(&self.node.backlog);
        let mut is_stopping = false;
        loop {
            self.take(self.subscription.take());
            let wake = self.advance(&mut keeper, is_stopping).await;
            if is_stopping && !matches!(self.link, Link::Up(_)) {
                break;
            }
            let pause = tokio::time::sleep(wake.saturating_sub(self.now()));
            tokio::select! {
                changes = self.subscription.next() => self.take(changes),
                event = self.link.next() => self.handle(event).await,
                Some(objection) = self.commands.refusals.recv() => self.tell(&objection),
                word = orders.changed(), if !is_stopping => match word {
                    Ok(()) => self.obey(&orders.borrow_and_update().clone()),
                    Err(_) => is_stopping = true,
                },
                _ = keeper.written() => {}
                () = pause => {}
            }
        }
        self.link = Link::Down(Duration::MAX);
        keeper.finish(&self.node.backlog).await;
    }

    fn now(&self) -> Duration {
        self.station.clock.monotonic()
    }

    fn broker(&self) -> String {
        let brokers = &self.node.plan.access.brokers;
        brokers[self.turn % brokers.len()].clone()
    }

    fn take(&mut self, changes: Changes) {
        let Node { plan, metrics, backlog, .. } = &mut self.node;
        let dropped = backlog.dropped;
        let news = changes.samples.into_iter().filter_map(|(tag, sample)| metrics.take(tag, sample));
        news.for_each(|change| backlog.push(change, plan.buffer));
        if changes.has_gap || backlog.dropped > dropped {
            self.summary.lock().lost_at = Some(self.now());
        }
    }

    fn obey(&mut self, orders: &Orders) {
        let (tags, selection) = (self.station.hub.tags(), &orders.plan.selection);
        let mut needs_birth = std::mem::replace(&mut self.reloads, orders.reloads) != orders.reloads;
        if !self.node.metrics.fit(&tags, selection) {
            let mut metrics = Metrics::new(&tags, selection);
            self.take(self.subscription.take());
            self.subscription = self.station.hub.subscribe(metrics.iter().map(|metric| metric.tag.id));
            metrics.succeed(std::mem::take(&mut self.node.metrics));
            (self.node.metrics, needs_birth) = (metrics, true);
        }
        let has_moved = std::mem::replace(&mut self.node.plan, orders.plan.clone()).access != orders.plan.access;
        let now = self.now();
        match self.link.session() {
            Some(session) if needs_birth => session.ask_for_birth(now),
            None if has_moved => (self.link, self.turn) = (Link::Down(now), 0),
            _ => {}
        }
        self.is_closing |= has_moved && matches!(self.link, Link::Up(_));
    }

    async fn handle(&mut self, event: Event) {
        let (now, time) = (self.now(), utc_now());
        match (event, self.link.session()) {
            (Event::Dialled(dialled), _) => match *dialled {
                Ok((line, auth)) => {
                    let session = Session::new(&self.node, auth, self.bd_seq, now, time);
                    (self.link, self.bd_seq) = (Link::Up((line, session).into()), self.bd_seq.wrapping_add(1));
                }
                Err(cause) => self.hang_up(cause).await,
            },
            (Event::Arrived(Ok(Arrival::Packet(packet))), Some(session)) => {
                session.handle_packet(packet, &mut self.node, now, time);
            }
            (Event::Arrived(Ok(Arrival::Oversized)), Some(session)) => {
                let reason = format!("a message is larger than {} KiB", MAX_INCOMING_BYTES >> 10);
                session.commands.push(Err(Objection(None, reason)));
            }
            (Event::Arrived(Ok(Arrival::Garbage)), Some(_)) => {
                self.hang_up("it does not speak MQTT 3.1.1; check the port, and `tls`".into()).await;
            }
            (Event::Arrived(Err(cause)), Some(session)) => {
                let cause = cause + session.suspicion();
                self.hang_up(cause).await;
            }
            (Event::Arrived(_), None) => {}
        }
    }

    fn tell(&mut self, Objection(tag, reason): &Objection) {
        let tag = tag.and_then(|tag| self.station.hub.tags().get(tag).cloned());
        self.link.session().into_iter().for_each(|it| it.tell_refusal(tag.as_ref().map(|tag| &*tag.name), reason));
    }

    /// Does all that is due, and returns when there will be more.
    async fn advance(&mut self, keeper: &mut Keeper, is_stopping: bool) -> Duration {
        for command in self.link.session().map(|session| std::mem::take(&mut session.commands)).unwrap_or_default() {
            let origin = Origin { who: self.broker(), via: "MQTT", sender: self.name.into() };
            self.commands.submit(origin, command).unwrap_or_else(|objection| self.tell(&objection));
        }
        let now = self.now();
        self.is_closing |= is_stopping;
        if let Link::Up(up) = &mut self.link {
            let (line, session) = &mut **up;
            let step = if self.is_closing { Session::close } else { Session::handle_time };
            step(session, &mut self.node, now, utc_now());
            self.has_waited |= session.has_missed_host;
            let sent = session.output.drain(..).try_for_each(|packet| line.send(&packet));
            if let Some(warning) = session.warning.take() {
                warn!("{}: {warning}", self.name);
                self.summary.lock().last_error = Some(warning);
            }
            if let Some(cause) = sent.err().or(session.ending.take()) {
                self.hang_up(cause).await;
            }
        }
        if matches!(self.link, Link::Down(until) if now >= until && !is_stopping) {
            let (access, broker, tracer) = (self.node.plan.access.clone(), self.broker(), self.tracer.clone());
            let (disk, bd_seq) = (keeper.disk.clone(), self.bd_seq);
            self.summary.lock().broker = broker.clone();
            self.link = Link::Dialling(Box::pin(async move {
                let opened = Line::open(access, &broker, tracer).await?;
                disk.spend(bd_seq).await;
                Ok(opened)
            }));
        }
        let is_online = self.show(now);
        keeper.handle_time(&self.node.backlog, is_online, now);
        let own = match &self.link {
            Link::Down(until) => *until,
            Link::Dialling(_) => now + PAUSES[1],
            Link::Up(up) => up.1.deadline(&self.node),
        };
        keeper.deadline(&self.node.backlog, is_online).map_or(own, |due| due.min(own))
    }

    async fn hang_up(&mut self, cause: String) {
        let (now, cause) = (self.now(), format!("broker {}: {cause}", self.broker()));
        self.tracer.note(|| cause.clone());
        let mut pause = Duration::ZERO;
        if std::mem::take(&mut self.is_closing) {
            self.turn = 0;
        } else {
            let mut summary = self.summary.lock();
            if self.logged.len() < MAX_LOGGED && self.logged.insert(cause.clone()) {
                warn!("{} is offline, and stores its changes: {cause}", self.name);
            }
            summary.last_error = Some(cause);
            (self.node.has_been_away, self.turn) = (true, (self.turn + 1) % self.node.plan.access.brokers.len());
            if self.turn == 0 && !std::mem::take(&mut self.has_waited) {
                // Hundreds of stations lose a broker at once, and should not all return at once.
                let outage = now - summary.offline_since.unwrap_or(now);
                pause = (outage / 4).clamp(PAUSES[0], PAUSES[1]).mul_f64(0.5 + fastrand::f64() / 2.0);
            }
        }
        if let Link::Up(up) = std::mem::replace(&mut self.link, Link::Down(now + pause)) {
            up.0.close().await;
        }
    }

    /// Brings the summary and the node's own tag up to date. Returns whether it is online.
    fn show(&mut self, now: Duration) -> bool {
        let session = self.link.session();
        let (is_online, is_waiting) = session.map_or((false, false), |it| (it.is_online(), it.is_waiting_for_host()));
        let mut summary = self.summary.lock();
        (summary.queued, summary.dropped) = (self.node.backlog.len(), self.node.backlog.dropped);
        summary.is_waiting_for_host = is_waiting;
        if summary.offline_since.is_none() != is_online {
            summary.offline_since = (!is_online).then_some(now);
            // Whoever asks for the summary may hold the hub.
            drop(summary);
            if is_online {
                self.logged.clear();
                info!("{} reports to {}", self.name, self.broker());
            }
            let sample = Sample { value: is_online.into(), quality: Quality::GOOD, time: utc_now() };
            self.station.hub.publish(DEVICE, [(self.node.plan.online, sample)]);
        }
        is_online
    }
}
