//! The one task that runs the alarm engine. It waits for neither the disk nor the control thread.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bumpless_alarms::{AlarmStatus, Engine, Moment, Order, Record, Watch};
use bumpless_config::Plan;
use bumpless_journal::{Entry, States};
use bumpless_model::{Refusal, Trouble, Utc, text};
use bumpless_notify::Notice;
use bumpless_scan::utc_now;
use tracing::{info, warn};

use super::{Calls, Findings, Stored};
use crate::control::Shared;

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// How long messages wait for the stored states, without which an alarm that was sent would be sent again.
const NOTICES_WAIT: Duration = Duration::from_secs(10);

pub(crate) struct Desk {
    station: Arc<Shared>,
    watch: Watch,
    /// The control thread's last word, once it has had one.
    reported: Option<Vec<Trouble>>,
    /// Notices that wait for the stored states, and until when.
    held: Vec<Notice>,
    held_until: Duration,
}

/// What an order would do.
#[derive(Default)]
pub(super) struct Draft {
    pub(super) entries: Vec<Entry>,
    pub(super) states: States,
    /// The occurrence that each alarm was at.
    seen: HashMap<Arc<str>, Option<Utc>>,
}

fn state(name: &Arc<str>, record: Option<&Record>) -> (Arc<str>, Option<String>) {
    (name.clone(), record.and_then(|record| serde_json::to_string(record).ok()))
}

fn log(entry: &Entry) {
    match (&entry.who, &entry.via) {
        (Some(who), Some(via)) => info!("alarm `{}` {}, by {who} via {via}", entry.subject, entry.text),
        _ => info!("alarm `{}` {}", entry.subject, entry.text),
    }
}

fn records(stored: Stored) -> HashMap<Arc<str>, Record> {
    let read = |(name, state): (Arc<str>, String)| {
        let record = serde_json::from_str(&state)
            .inspect_err(|_| warn!("the stored state of alarm `{name}` cannot be read, so it starts as normal"));
        Some((name, record.ok()?))
    };
    stored.into_iter().filter_map(read).collect()
}

impl Desk {
    /// With no `stored` states, they are still to come.
    pub(crate) fn new(station: Arc<Shared>, stored: Option<Stored>) -> Self {
        let held_until = if stored.is_some() { Duration::ZERO } else { station.clock.monotonic() + NOTICES_WAIT };
        let watch = Watch::new(Engine::new(stored.map(records).unwrap_or_default()), &station.hub);
        Self { watch, station, reported: None, held: Vec::new(), held_until }
    }

    pub(crate) async fn run(mut self, mut calls: Calls) {
        let mut poll = tokio::time::interval(POLL_INTERVAL);
        poll.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            let deadline = self.watch.engine.deadline();
            let wait = deadline.unwrap_or_default().saturating_sub(self.station.clock.monotonic());
            tokio::select! {
                changes = self.watch.next() => self.watch.handle(changes, self.now()),
                () = tokio::time::sleep(wait), if deadline.is_some() => self.watch.catch_up(self.now()),
                _ = poll.tick() => self.poll(),
                call = calls.recv() => {
                    self.watch.catch_up(self.now());
                    self.carry_out();
                    let Some(Some(call)) = call else {
                        // A stop must not lose the notices that wait.
                        return self.release_notices();
                    };
                    call(&mut self);
                }
            }
            self.carry_out();
            // Changes may never stop coming, and waiting for them does not give other tasks their turn.
            tokio::task::yield_now().await;
        }
    }

    fn now(&self) -> Moment {
        Moment { monotonic: self.station.clock.monotonic(), utc: utc_now() }
    }

    pub(super) fn carry_out(&mut self) {
        let (effects, station) = (self.watch.publish(&self.station.hub), &self.station);
        if !effects.entries.is_empty() || !effects.records.is_empty() {
            let states = effects.records.iter().map(|(name, record)| state(name, record.as_ref())).collect();
            if station.journal.submit(effects.entries.clone(), states) {
                effects.entries.iter().for_each(log);
            }
        }
        effects.raised.iter().for_each(|(alarm, text)| station.record_alarm(alarm, text));
        effects.settled.iter().for_each(|alarm| station.services.notifier.settle(alarm));
        self.held.extend(effects.notices);
        if self.station.clock.monotonic() >= self.held_until {
            self.release_notices();
        }
    }

    fn release_notices(&mut self) {
        self.held.drain(..).for_each(|notice| self.station.services.notifier.announce(notice));
    }

    /// Takes in stored states that have come late.
    pub(super) fn recall(&mut self, stored: Stored) {
        let stale = self.watch.engine.recall(records(stored), self.now());
        self.held.retain(|notice| stale.iter().all(|name| **name != notice.alarm));
        self.held_until = Duration::ZERO;
    }

    pub(super) fn adopt(&mut self, plan: &Plan) {
        self.watch.adopt(plan, &self.station.hub, self.now());
    }

    pub(super) fn report(&mut self, Findings { troubles, down }: Findings) {
        self.watch.engine.handle_down(down, self.now());
        self.reported = Some(troubles);
        self.poll();
    }

    /// Storage is asked here, since a stuck disk can hold up the control thread.
    fn poll(&mut self) {
        let (Some(reported), station) = (&self.reported, &self.station) else { return };
        // Asked first, so that a trouble that is found meanwhile is in one list or the other.
        self.watch.engine.set_undecided(station.services.notifier.undecided());
        let own = [station.store.health().troubles(), station.journal.health().troubles(), station.services.troubles()];
        let now = self.now();
        self.watch.catch_up(now);
        self.watch.engine.handle_troubles(reported.iter().cloned().chain(own.into_iter().flatten()), now);
    }

    fn check(&self, patterns: &[String]) -> Result<(), Refusal> {
        let names = || self.watch.engine.records().map(|(name, _)| &**name);
        match patterns.iter().find(|pattern| !names().any(|name| text::matches(pattern, name))) {
            None => Ok(()),
            Some(pattern) => {
                let remedy = text::nearest(pattern, names())
                    .map_or("`bumpless alarms --all` lists them all".into(), |name| format!("did you mean `{name}`?"));
                Err(Refusal::Unknown(format!("unknown alarm `{}`; {remedy}", text::shortened(pattern, 200))))
            }
        }
    }

    pub(super) fn list(&self, patterns: &[String]) -> Result<Vec<AlarmStatus>, Refusal> {
        self.check(patterns)?;
        Ok(self.watch.engine.list(|name| patterns.is_empty() || fits(patterns, name)))
    }

    pub(super) fn draft(&self, patterns: &[String], order: &Order) -> Result<Draft, Refusal> {
        self.check(patterns)?;
        let mut draft = Draft::default();
        for (name, record) in self.watch.engine.records().filter(|(name, _)| fits(patterns, name)) {
            let mut record = record.clone();
            if let Some(entry) = record.obey(name, order) {
                draft.entries.push(entry);
                draft.states.push(state(name, Some(&record)));
                draft.seen.insert(name.clone(), record.arose);
            }
        }
        Ok(draft)
    }

    /// Carries out the order, if the draft has been stored.
    pub(super) fn conclude(&mut self, draft: &Draft, order: Option<Order>) -> Vec<AlarmStatus> {
        if let Some(order) = order {
            draft.entries.iter().for_each(log);
            for (name, _) in &draft.states {
                self.watch.engine.obey(name, &order, draft.seen[name], self.now());
            }
            self.carry_out();
        }
        // The alarms may have moved on since the draft, and a disk that was stuck may yet store a refused one.
        let present = self.watch.engine.records().filter(|(name, _)| draft.seen.contains_key(*name));
        self.station.journal.submit(Vec::new(), present.map(|(name, record)| state(name, Some(record))).collect());
        self.watch.engine.list(|name| draft.seen.contains_key(name))
    }
}

fn fits(patterns: &[String], name: &str) -> bool {
    patterns.iter().any(|pattern| text::matches(pattern, name))
}
