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
    /// Until then, it has had its share of a link on which others answer.
    rests_until: Duration,
    refresh_at: Option<Duration>,
    /// When writes that it has refused or ignored are tried again.
    retry_at: Option<Duration>,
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
    /// `old` are the devices that the link had before.
    pub(super) fn new(plan: DevicePlan, old: &[Self]) -> Self {
        let old = old.iter().filter(|device| !device.is_retiring());
        let earlier = old.clone().find(|device| device.plan.name == plan.name);
        let same_unit = old.filter(|device| device.plan.unit == plan.unit).map(|device| &device.writes);
        Self {
            health: earlier.map_or_else(
                || Health { name: plan.name.to_string(), ..Health::default() },
                |device| Health { output_error: None, ..device.health.clone() },
            ),
            verdicts: Vec::new(),
            reads: Reads::new(
                &plan.reads,
                earlier.filter(|device| device.plan.unit == plan.unit).map(|device| &device.reads),
            ),
            writes: Writes::new(&plan.writes, same_unit),
            write: None,
            sent: None,
            failures: 0,
            not_before: Duration::ZERO,
            reads_not_before: Duration::ZERO,
            rests_until: Duration::ZERO,
            refresh_at: None,
            retry_at: None,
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
    }

    pub(super) fn handle_trips(&mut self, is_tripped: &impl Fn(TagId) -> bool) {
        self.writes.handle_trips(is_tripped);
    }

    pub(super) fn has_arrived(&self, tag: TagId) -> Option<bool> {
        self.writes.has_arrived(tag).filter(|_| !self.is_retiring())
    }

    pub(super) fn takes_commands_for(&self, tag: TagId) -> bool {
        !self.is_retiring() && self.writes.takes_commands_for(tag)
    }

    pub(super) fn handle_command(&mut self, ticket: Ticket, tag: TagId, value: f64) {
        if !self.takes_one_shots() {
            return self.refuse([ticket], "is offline");
        }
        self.verdicts.extend(self.writes.command(ticket, tag, value).err().map(|refusal| (ticket, Err(refusal))));
    }

    /// A command must not wait out a back-off, and be carried out when nobody expects it any more.
    fn send_or_drop_one_shots(&mut self, now: Duration) {
        if !self.is_lost() || !self.takes_one_shots() || self.writes.is_empty() || self.is_retiring() {
            return;
        } else if now >= self.rests_until {
            self.not_before = Duration::ZERO;
            return;
        }
        let waiting = self.writes.give_up(false);
        self.refuse(waiting, "is offline");
        self.complain("a command was not sent, since the device is lost".into());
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
        self.send_or_drop_one_shots(now);
        if self.retry_at.take_if(|time| *time <= now).is_some() && !self.is_lost() && !self.is_retiring() {
            self.writes.retry();
        }
        let next = self.plan.refresh.map(|interval| now + interval);
        if self.rewrite_time().is_some_and(|time| time <= now) {
            self.writes.rewrite(self.retry_at.is_some() && !self.is_lost());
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

    /// Nothing may come between reading a register back and writing it.
    pub(super) fn has_read_back(&self) -> bool {
        self.write.as_ref().is_some_and(|write| write.merged.is_some())
    }

    /// The lower, the sooner its writes go. At a stop, those that are likeliest to arrive go first.
    pub(super) fn write_rank(&self) -> impl Ord + use<> {
        let last_heard = self.health.last_reply.filter(|_| self.retirement == Some(Retirement::LastTry));
        (self.is_lost(), self.failures > 0, std::cmp::Reverse(last_heard))
    }

    pub(super) fn next_write(&self) -> Option<Duration> {
        if self.wants_to_write() {
            Some(self.not_before)
        } else {
            self.rewrite_time().into_iter().chain(self.retry_at).min()
        }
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
