//! Decides who is told what, and when. Events and the time go in; errands and changed records come out.

mod escalation;
mod pace;
mod queue;
mod records;
mod succession;
#[cfg(test)]
mod tests;
mod view;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::notify::{Contact, NotifyPlan};
use bumpless_model::Utc;

use crate::Notice;
use crate::courier::{Errand, Outcome};
use crate::message::{Channel, Content, Message, Route, Summary};
use escalation::Watch;
use pace::Pace;
use queue::{Entry, Queue};
pub(crate) use records::{DutyNumber, Key, Record};

/// How many occurrences of each alarm are known again.
const REMEMBERED: usize = 64;
const MILLISECOND: i64 = 1_000_000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Moment {
    pub(crate) monotonic: Duration,
    pub(crate) utc: Utc,
}

#[derive(Default)]
pub(crate) struct Outbox {
    plan: Arc<NotifyPlan>,
    /// Those of the plan, to know a contact again under another name.
    addresses: succession::Addresses,
    queues: BTreeMap<Route, Queue>,
    /// By contact.
    paces: BTreeMap<String, Pace>,
    /// By contact.
    numbers: HashMap<String, DutyNumber>,
    /// By alarm.
    watches: BTreeMap<String, Vec<Watch>>,
    /// By alarm, the oldest first.
    announced: HashMap<String, Vec<Utc>>,
    last_id: u64,
    last_reference: u8,
    changed: BTreeSet<Key>,
    dropped: Vec<String>,
}

impl Outbox {
    pub(crate) fn apply(&mut self, plan: Arc<NotifyPlan>) {
        if plan != self.plan {
            self.plan = plan;
            self.follow_plan();
            // The edit may be the remedy.
            self.hasten(|_| true);
        }
    }

    /// Ends the back-off of these routes.
    pub(crate) fn hasten(&mut self, is_meant: impl Fn(&Route) -> bool) {
        for (_, queue) in self.queues.iter_mut().filter(|(route, _)| is_meant(route)) {
            queue.not_before = Duration::ZERO;
        }
    }

    /// A contact, with the number that is in force.
    pub(crate) fn contact(&self, name: &str) -> Option<Contact> {
        let contact = self.plan.contact(name)?.clone();
        Some(Contact { sms: self.numbers.get(name).map(|duty| duty.number.clone()).or(contact.sms), ..contact })
    }

    /// Gives a contact another number, also for the messages that wait. `None` is that of the station's file.
    pub(crate) fn set_number(&mut self, contact: &str, number: Option<DutyNumber>) {
        self.numbers.remove(contact);
        self.numbers.extend(number.map(|number| (contact.to_owned(), number)));
        self.follow_plan();
        self.hasten(|route| route.contact == contact);
    }

    pub(crate) fn announce(&mut self, mut notice: Notice, now: Moment) {
        let mut seen = BTreeSet::new();
        notice.contacts.retain(|contact| self.plan.contact(contact).is_some() && seen.insert(contact.clone()));
        if notice.contacts.is_empty() {
            return;
        }
        // Times are stored to the millisecond.
        notice.time.0 -= notice.time.0.rem_euclid(MILLISECOND);
        let times = self.announced.entry(notice.alarm.clone()).or_default();
        if times.contains(&notice.time) {
            return;
        }
        times.push(notice.time);
        times.drain(..times.len().saturating_sub(REMEMBERED));
        self.changed.insert(Key::Announced(notice.alarm.clone()));
        notice.contacts.iter().for_each(|contact| self.tell(contact, &notice, Content::Alarm, now));
    }

    fn tell(&mut self, name: &str, notice: &Notice, kind: fn(Notice) -> Content, now: Moment) {
        self.watch(name, notice, now);
        let pace = self.paces.entry(name.to_owned()).or_default();
        match pace.admit(&notice.alarm, kind(notice.clone()), &self.plan.policy, now.monotonic) {
            Some(content) => self.post(name, &content, now),
            None => drop(self.changed.insert(Key::Held(name.to_owned()))),
        }
    }

    fn entry(&mut self, route: Route, content: Content, now: Moment) -> Entry {
        let milliseconds = u64::try_from(now.utc.0 / MILLISECOND).unwrap_or(0);
        self.last_reference = if self.last_id == 0 { milliseconds as u8 } else { self.last_reference };
        self.last_reference = self.last_reference.wrapping_add((route.channel == Channel::Sms).into());
        self.last_id = milliseconds.max(self.last_id + 1);
        let message = Message { id: self.last_id, route, made: now.utc, content };
        Entry { message, reference: self.last_reference, progress: None }
    }

    fn post(&mut self, contact: &str, content: &Content, now: Moment) {
        for (channel, _) in self.plan.contact(contact).map(Channel::of).into_iter().flatten() {
            let route = Route { contact: contact.to_owned(), channel };
            let mut entry = self.entry(route.clone(), content.clone(), now);
            let queue = self.queues.entry(route.clone()).or_default();
            // A full queue ends in one summary, which takes in whatever else comes.
            if queue.entries.len() >= self.plan.policy.outbox_size {
                let mut summary = Summary::default();
                let last = (queue.entries.len() > self.plan.policy.outbox_size).then(|| queue.entries.pop_back());
                if let Some(Entry { message, .. }) = last.flatten() {
                    self.changed.insert(Key::Message(route.clone(), message.id));
                    summary.add(message.content);
                }
                summary.add(entry.message.content);
                entry.message.content = Content::Summary(summary);
            }
            self.changed.insert(Key::Message(route, entry.message.id));
            queue.entries.push_back(entry);
        }
    }

    /// Makes the escalations and the summaries that are due.
    pub(crate) fn handle_time(&mut self, now: Moment) {
        self.escalate_due(now);
        let released =
            self.paces.iter_mut().filter_map(|(name, pace)| Some((name.clone(), pace.release(now.monotonic)?)));
        for (contact, summary) in released.collect::<Vec<_>>() {
            self.post(&contact, &Content::Summary(summary), now);
            self.changed.insert(Key::Held(contact));
        }
    }

    /// When something next falls due by itself.
    pub(crate) fn deadline(&self, now: Moment) -> Option<Duration> {
        let retries = self.queues.values().map(|queue| queue.not_before).filter(|due| *due > now.monotonic);
        let summaries = self.paces.values().filter_map(|pace| Some(pace.held.as_ref()?.1));
        retries.chain(summaries).chain(self.watches.values().flatten().map(|watch| watch.due)).min()
    }

    /// What is to be tried now. Each errand must be finished.
    pub(crate) fn start(&mut self, is_modem_ready: bool, now: Moment) -> Vec<Errand> {
        let is_sms = |route: &Route| route.channel == Channel::Sms;
        let is_modem_free =
            is_modem_ready && self.queues.iter().all(|(route, queue)| !is_sms(route) || queue.underway.is_none());
        let ready = self.queues.values().filter_map(|queue| Some((queue.failures > 0, queue.ready(now.monotonic)?)));
        let (sms, others): (Vec<_>, Vec<_>) = ready.partition(|(_, entry)| is_sms(&entry.message.route));
        // A number that fails may take minutes over each try, so it goes last.
        let sms = sms.into_iter().filter(|_| is_modem_free).min_by_key(|(fails, entry)| (*fails, entry.message.id));
        let errands: Vec<_> =
            others.into_iter().chain(sms).filter_map(|(_, entry)| self.errand(entry.clone())).collect();
        for Errand { message, .. } in &errands {
            self.queues.entry(message.route.clone()).or_default().underway = Some(message.id);
        }
        errands
    }

    fn errand(&self, Entry { message, reference, progress }: Entry) -> Option<Errand> {
        Some(Errand { contact: self.contact(&message.route.contact)?, message, reference, progress })
    }

    pub(crate) fn finish(&mut self, route: &Route, id: u64, outcome: &Outcome, now: Moment) {
        // A reload may have passed the message on to another route meanwhile.
        let is_its =
            |known: &Route, queue: &Queue| known == route || queue.underway == Some(id) || queue.position(id).is_ok();
        let Some((route, queue)) = self.queues.iter_mut().find(|(known, queue)| is_its(known, queue)) else { return };
        if queue.finish(id, outcome, &self.plan.policy, now.monotonic) {
            self.changed.insert(Key::Message(route.clone(), id));
        }
    }

    /// A test message, which passes the queue and is not kept.
    pub(crate) fn test(&mut self, route: Route, now: Moment) -> Option<Errand> {
        let entry = self.entry(route, Content::Test, now);
        self.errand(entry)
    }

    /// A test has shown that the route works.
    pub(crate) fn vouch(&mut self, route: &Route) {
        if let Some(queue) = self.queues.get_mut(route) {
            queue.error.take_if(|_| queue.entries.is_empty());
            queue.not_before = Duration::ZERO;
        }
    }

    /// Takes messages out, and gives them.
    pub(crate) fn discard(&mut self, is_meant: impl Fn(u64) -> bool) -> Vec<Message> {
        let mut discarded = Vec::new();
        for queue in self.queues.values_mut() {
            if queue.entries.front().is_some_and(|entry| is_meant(entry.message.id)) {
                (queue.failures, queue.not_before, queue.error) = (0, Duration::ZERO, None);
            }
            let (gone, kept) = std::mem::take(&mut queue.entries).into_iter().partition(|e| is_meant(e.message.id));
            queue.entries = kept;
            discarded.extend(gone.into_iter().map(|entry| entry.message));
        }
        self.changed.extend(discarded.iter().map(|message| Key::Message(message.route.clone(), message.id)));
        discarded
    }
}
