//! One device's health, apart from its link's, and what it is to be asked next.

mod replies;

use std::collections::HashSet;
use std::time::Duration;

use bumpless_config::modbus::{DevicePlan, RegisterWrite};
use bumpless_driver::Health;
use bumpless_model::{Refusal, Sample, TagId};
use tokio_modbus::Request;

use super::job::{Action, Job, Write};
use super::reads::Reads;
use super::writes::Writes;
use super::{News, Ticket, Verdicts};

/// A device that closes its connection after each reply must not be rewritten without end.
const SHORTEST_REWRITE: Duration = Duration::from_secs(1);
const MAX_COMPLAINTS: usize = 1000;

/// What is left of a device after a reload or a stop: the fail-safe values that it is still owed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Retirement {
    UntilWritten,
    LastTry,
}

pub(super) struct Device {
    pub(super) plan: DevicePlan,
    pub(super) health: Health,
    pub(super) verdicts: Verdicts,
    reads: Reads,
    writes: Writes,
    /// A write that is under way: it is being retried, or takes another request.
    write: Option<Write>,
    sent: Option<Job>,
    /// Failures since the last reply.
    failures: u32,
    not_before: Duration,
    /// Until then, a late reply could be taken for that to the next read.
    reads_not_before: Duration,
    refresh_at: Option<Duration>,
    /// When its outputs are written again because it may have forgotten them.
    doubted_at: Option<Duration>,
    next_doubt: Duration,
    /// While it is lost, reads and writes take turns at finding it, since it may ignore only one of them.
    is_writes_turn: bool,
    retirement: Option<Retirement>,
    complaints: HashSet<String>,
    news: Vec<News>,
}

impl Device {
    pub(super) fn new(plan: DevicePlan, earlier: Option<&Self>) -> Self {
        Self {
            health: earlier.map_or_else(
                || Health { name: plan.name.to_string(), ..Health::default() },
                |device| device.health.clone(),
            ),
            verdicts: Vec::new(),
            reads: Reads::new(&plan.reads, earlier.map(|device| &device.reads)),
            writes: Writes::new(&plan.writes, earlier.map(|device| &device.writes)),
            write: None,
            sent: None,
            failures: 0,
            not_before: Duration::ZERO,
            reads_not_before: Duration::ZERO,
            refresh_at: None,
            doubted_at: None,
            next_doubt: Duration::ZERO,
            is_writes_turn: false,
            retirement: None,
            complaints: HashSet::new(),
            news: Vec::new(),
            plan,
        }
    }

    /// Keeps only the duty to fail safe those outputs that none of the `successors` writes.
    pub(super) fn retire<'a>(&mut self, successors: impl Iterator<Item = &'a DevicePlan>, is_last_try: bool) {
        let same_unit = successors.filter(|other| other.unit == self.plan.unit);
        let mut unsent = self.writes.fail_safe(same_unit.flat_map(|other| &other.writes), self.plan.bit_write);
        unsent.extend(self.write.take().and_then(|write| write.ticket));
        self.refuse(unsent, "is being reloaded or stopped");
        (self.reads, self.not_before) = (Reads::default(), Duration::ZERO);
        self.retirement = Some(if is_last_try { Retirement::LastTry } else { Retirement::UntilWritten });
    }

    pub(super) fn is_retiring(&self) -> bool {
        self.retirement.is_some()
    }

    pub(super) fn has_retired(&self) -> bool {
        self.is_retiring() && !self.wants_to_write() && self.verdicts.is_empty()
    }

    pub(super) fn is_lost(&self) -> bool {
        self.health.online == Some(false)
    }

    pub(super) fn not_before(&self) -> Duration {
        self.not_before
    }

    /// With no poll and no held output, only a one-shot can find it again.
    fn takes_one_shots(&self) -> bool {
        !self.is_lost() || (self.plan.reads.is_empty() && !self.writes.has_values())
    }

    pub(super) fn handle_output(&mut self, tag: TagId, sample: Sample) {
        if self.is_retiring() {
            return;
        }
        // Pulses and commands that a lost device missed are not played to it when it returns.
        let is_queued = self.takes_one_shots();
        if let Some(name) = self.writes.handle(tag, sample, is_queued) {
            let complaint = format!("a command of `{name}` was not sent, since the device was lost or behind");
            self.complain(complaint);
        }
        self.hurry(is_queued);
    }

    pub(super) fn takes_commands_for(&self, tag: TagId) -> bool {
        !self.is_retiring() && self.writes.takes_commands_for(tag)
    }

    pub(super) fn handle_command(&mut self, ticket: Ticket, tag: TagId, value: f64) {
        if !self.takes_one_shots() {
            return self.refuse([ticket], "is offline");
        }
        self.verdicts.extend(self.writes.command(ticket, tag, value).err().map(|refusal| (ticket, Err(refusal))));
        self.hurry(true);
    }

    /// A command must not wait out a back-off, and be carried out when nobody expects it any more.
    fn hurry(&mut self, is_queued: bool) {
        if is_queued && self.is_lost() && !self.writes.is_empty() {
            self.not_before = Duration::ZERO;
        }
    }

    fn refuse(&mut self, tickets: impl IntoIterator<Item = Ticket>, state: &str) {
        let refusal = Refusal::Busy(format!("the command was not sent, since device `{}` {state}", self.plan.name));
        self.verdicts.extend(tickets.into_iter().map(|ticket| (ticket, Err(refusal.clone()))));
    }

    pub(super) fn doubt_outputs(&mut self) {
        self.doubted_at.get_or_insert(self.next_doubt);
    }

    /// When all outputs are next written again, whether or not they have changed.
    fn rewrite_time(&self) -> Option<Duration> {
        let time = match self.is_lost() {
            _ if self.is_retiring() => None,
            true => (self.plan.reads.is_empty() || (self.is_writes_turn && self.writes.is_behind()))
                .then_some(self.not_before)
                .filter(|_| !self.wants_to_write()),
            false => self.doubted_at.into_iter().chain(self.refresh_at).min(),
        };
        time.filter(|_| self.writes.has_values())
    }

    pub(super) fn refresh(&mut self, now: Duration) {
        let next = self.plan.refresh.map(|interval| now + interval);
        if self.rewrite_time().is_some_and(|time| time <= now) {
            self.writes.rewrite();
            if self.doubted_at.take().is_some() {
                self.next_doubt = now + SHORTEST_REWRITE;
            }
            self.refresh_at = next;
        } else if !self.writes.has_values() {
            (self.doubted_at, self.refresh_at) = (None, next);
        } else if self.refresh_at.is_none() {
            self.refresh_at = next;
        }
    }

    pub(super) fn wants_to_write(&self) -> bool {
        self.write.is_some() || !self.writes.is_empty()
    }

    pub(super) fn next_write(&self) -> Option<Duration> {
        if self.wants_to_write() { Some(self.not_before) } else { self.rewrite_time() }
    }

    pub(super) fn next_read(&self) -> Option<Duration> {
        self.reads.next().map(|(due, _)| due.max(self.not_before).max(self.reads_not_before))
    }

    pub(super) fn poll_soon(&mut self, now: Duration) {
        if let Some((_, poll)) = self.reads.next().filter(|(due, _)| *due > now) {
            self.reads.put_off(poll.block, now);
        }
    }

    pub(super) fn begin_read(&mut self) -> Option<Request<'static>> {
        let (_, poll) = self.reads.next()?;
        Some(self.sent.insert(Job::Poll(poll)).request(&self.plan))
    }

    pub(super) fn begin_write(&mut self) -> Option<Request<'static>> {
        let write = self.write.take().or_else(|| {
            let (write, complaint) = self.writes.next(&self.plan)?;
            complaint.into_iter().for_each(|complaint| self.complain(complaint));
            Some(write)
        })?;
        let reads_too =
            self.plan.register_write == RegisterWrite::WithRead && matches!(write.action, Action::Registers { .. });
        Some(self.sent.insert(Job::Write(write, self.reads.companion().filter(|_| reads_too))).request(&self.plan))
    }

    /// Takes back the request that was about to be sent.
    pub(super) fn handle_delay(&mut self, until: Duration) {
        match self.sent.take() {
            Some(Job::Write(write, _)) => (self.write, self.not_before) = (Some(write), until),
            _ => self.reads_not_before = until,
        }
    }

    fn complain(&mut self, complaint: String) {
        if self.complaints.len() < MAX_COMPLAINTS && self.complaints.insert(complaint.clone()) {
            self.news.push(News::Trouble(complaint.clone()));
        }
        self.health.last_error = Some(complaint);
    }
}
