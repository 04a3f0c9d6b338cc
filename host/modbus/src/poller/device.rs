//! One device's health, apart from its link's.

use std::collections::HashSet;
use std::time::Duration;

use bumpless_config::modbus::DevicePlan;
use bumpless_model::{Quality, Sample, TagId};
use tokio_modbus::{ExceptionCode, Request, Response};

use super::job::Job;
use super::reads::Reads;
use super::writes::Writes;
use super::{Failure, Health, News, Outcome};

const SHORTEST_BACK_OFF: Duration = Duration::from_millis(100);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(2);

/// What is left of a device after a reload or a stop: the fail-safe values that it is still owed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Retirement {
    UntilWritten,
    LastTry,
}

pub(super) struct Device {
    pub(super) plan: DevicePlan,
    pub(super) health: Health,
    reads: Reads,
    writes: Writes,
    /// A write that is under way: it is being retried, or its register has been read back.
    write: Option<Job>,
    sent: Option<Job>,
    /// Failures since the last reply.
    failures: u32,
    not_before: Duration,
    refresh_at: Option<Duration>,
    outputs_in_doubt: bool,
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
            reads: Reads::new(&plan.reads, earlier.map(|device| &device.reads)),
            writes: Writes::new(&plan.writes),
            write: None,
            sent: None,
            failures: 0,
            not_before: Duration::ZERO,
            refresh_at: None,
            outputs_in_doubt: false,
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
        self.writes.fail_safe(same_unit.flat_map(|other| &other.writes), self.plan.bit_write);
        (self.reads, self.write, self.not_before) = (Reads::default(), None, Duration::ZERO);
        self.retirement = Some(if is_last_try { Retirement::LastTry } else { Retirement::UntilWritten });
    }

    pub(super) fn is_retiring(&self) -> bool {
        self.retirement.is_some()
    }

    pub(super) fn has_retired(&self) -> bool {
        self.is_retiring() && !self.wants_to_write()
    }

    pub(super) fn is_lost(&self) -> bool {
        self.health.online == Some(false)
    }

    pub(super) fn not_before(&self) -> Duration {
        self.not_before
    }

    pub(super) fn handle_output(&mut self, tag: TagId, sample: Sample) {
        if !self.is_retiring() {
            // Pulses that a lost device missed are not played to it when it returns.
            self.writes.handle(tag, sample, !self.is_lost());
        }
    }

    pub(super) fn doubt_outputs(&mut self) {
        self.outputs_in_doubt = true;
    }

    /// When all outputs are next written again, whether or not they have changed.
    fn rewrite_time(&self) -> Option<Duration> {
        let time = match self.is_lost() {
            _ if self.is_retiring() => None,
            true => (self.plan.reads.is_empty() || (self.is_writes_turn && self.writes.is_behind()))
                .then_some(self.not_before),
            false if self.outputs_in_doubt => Some(Duration::ZERO),
            false => self.refresh_at,
        };
        time.filter(|_| self.writes.has_values())
    }

    pub(super) fn refresh(&mut self, now: Duration) {
        let next = self.plan.refresh.map(|interval| now + interval);
        if self.rewrite_time().is_some_and(|time| time <= now) {
            self.writes.rewrite();
            (self.outputs_in_doubt, self.refresh_at) = (false, next);
        } else if !self.writes.has_values() || self.refresh_at.is_none() {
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
        self.reads.next().map(|(due, _)| due.max(self.not_before))
    }

    pub(super) fn begin_read(&mut self) -> Option<Request<'static>> {
        self.sent = self.reads.next().map(|(_, job)| job);
        self.sent.as_ref().map(Job::request)
    }

    pub(super) fn begin_write(&mut self) -> Option<Request<'static>> {
        self.sent = self.write.take().or_else(|| {
            let (job, complaint) = self.writes.next(self.plan.bit_write)?;
            complaint.into_iter().for_each(|complaint| self.complain(complaint));
            Some(job)
        });
        self.sent.as_ref().map(Job::request)
    }

    /// `is_shared`: another device on the link would suffer from this one's time-outs.
    pub(super) fn handle_reply(
        &mut self,
        sent: Duration,
        now: Duration,
        reply: Result<Response, Failure>,
        is_shared: bool,
    ) -> Outcome {
        let mut outcome = Outcome { device: self.plan.name.clone(), ..Outcome::default() };
        let Some(job) = self.sent.take() else { return outcome };
        let result = reply.and_then(|response| job.accept(response).ok_or(Failure::Mismatch));
        self.health.timeouts += u64::from(result == Err(Failure::Timeout));
        self.health.exceptions += u64::from(matches!(result, Err(Failure::Exception(_))));
        outcome.must_reconnect = !matches!(result, Ok(_) | Err(Failure::Exception(_)));
        outcome.samples = match result {
            Ok(data) => self.answered(job, Some(&data), sent, now),
            // These two come from a gateway, and say that the device behind it is silent.
            Err(Failure::Exception(code))
                if !matches!(code, ExceptionCode::GatewayPathUnavailable | ExceptionCode::GatewayTargetDevice) =>
            {
                self.complain(format!("{}: {}", job.describe(), Failure::Exception(code)));
                // A refused write is tried again with the next refresh, which must not be far off.
                if !matches!(job, Job::Poll { .. }) {
                    let soon = now + self.plan.poll.max(Duration::from_secs(1));
                    self.refresh_at = Some(self.refresh_at.map_or(soon, |time| time.min(soon)));
                }
                self.answered(job, None, sent, now)
            }
            Err(failure) => self.unanswered(job, &failure, now, now - sent, is_shared),
        };
        if self.is_retiring() {
            outcome.samples.clear();
        }
        Outcome { news: std::mem::take(&mut self.news), ..outcome }
    }

    fn answered(
        &mut self,
        job: Job,
        data: Option<&[u16]>,
        sent: Duration,
        now: Duration,
    ) -> Vec<(TagId, f64, Quality)> {
        (self.failures, self.health.last_reply, self.health.round_trip) = (0, Some(now), Some(now - sent));
        let before = self.health.online.replace(true);
        if before != Some(true) {
            self.news.push(News::Online);
            self.reads.make_due(sent);
            self.outputs_in_doubt |= before.is_some();
            self.is_writes_turn = false;
        }
        let mut samples = Vec::new();
        match (job, data) {
            (Job::Poll { block, .. }, _) => samples = self.reads.handle(block, data, now, self.plan.poll),
            (Job::ReadBack { address, mask, bits }, Some(&[word])) => {
                self.write = Some(Job::Registers { address, words: vec![word & !mask | bits] })
            }
            _ => {}
        }
        samples.push((self.plan.online, 1.0, Quality::GOOD));
        samples
    }

    /// `cost` is the time that the attempt took from everything else on the link.
    fn unanswered(
        &mut self,
        job: Job,
        failure: &Failure,
        now: Duration,
        cost: Duration,
        is_shared: bool,
    ) -> Vec<(TagId, f64, Quality)> {
        let error = match failure {
            Failure::Unreachable(_) => failure.to_string(),
            _ => format!("{}: {failure}", job.describe()),
        };
        self.health.last_error = Some(error.clone());
        let block = if let Job::Poll { block, .. } = job { Some(block) } else { None };
        let retries = self.plan.retries.into();
        // A range that it is known to ignore says nothing about the rest of it.
        let is_news = block.is_none_or(|block| !self.reads.is_ignored_alone(block, retries));
        self.failures = self.failures.saturating_add(is_news.into());
        // What does not answer gets at most a fifth of the time that others could use.
        let back_off =
            SHORTEST_BACK_OFF.saturating_mul(1 << self.failures.min(8)).min(LONGEST_BACK_OFF).max(self.plan.poll);
        let stale = block
            .map(|block| self.reads.handle_silence(block, retries, now, back_off.max(cost * 4)))
            .unwrap_or_default();
        let unsent = Some(job).filter(|_| block.is_none()).or(self.write.take());
        if !self.is_lost() && self.failures <= retries {
            self.write = unsent;
            if !stale.is_empty() {
                self.complain(error);
            }
            return stale;
        }

        self.not_before = now + if is_shared { back_off.max(cost * 4) } else { back_off };
        block.into_iter().for_each(|block| self.reads.put_off(block, self.not_before));
        self.is_writes_turn = self.is_lost() && block.is_some();
        match self.retirement {
            Some(Retirement::UntilWritten) => {
                self.complain(format!("outputs that were removed are not failed safe yet: {error}"))
            }
            Some(Retirement::LastTry) => self.news.push(News::Unsafe(error)),
            None => self.news.extend((!self.is_lost()).then_some(News::Offline(error))),
        }
        self.health.online = Some(false);
        if self.retirement == Some(Retirement::UntilWritten) {
            self.write = unsent;
        } else {
            self.writes.give_up(unsent.is_some());
        }
        let mut samples = self.reads.lost();
        samples.push((self.plan.online, 0.0, Quality::GOOD));
        samples
    }

    fn complain(&mut self, complaint: String) {
        if self.complaints.insert(complaint.clone()) {
            self.news.push(News::Trouble(complaint.clone()));
        }
        self.health.last_error = Some(complaint);
    }
}
