//! What a reply, or its absence, means for a device.

use std::ops::Range;
use std::time::Duration;

use bumpless_model::{Quality, Refusal};
use tokio_modbus::ExceptionCode;

use super::{Device, Retirement};
use crate::master::{Failure, Reply};
use crate::poller::job::{Job, Write};
use crate::poller::reads::Samples;
use crate::poller::{Cost, News, Outcome};

const SHORTEST_BACK_OFF: Duration = Duration::from_millis(100);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(2);

impl Device {
    /// `span` runs from the request to this moment.
    pub(in crate::poller) fn handle_reply(&mut self, span: Range<Duration>, cost: Cost, reply: Reply) -> Outcome {
        let mut outcome = Outcome { device: self.plan.name.clone(), ..Outcome::default() };
        let Some(job) = self.sent.take() else { return outcome };
        self.health.timeouts += u64::from(reply == Err(Failure::Timeout));
        self.health.crc_errors += u64::from(reply == Err(Failure::Damaged));
        self.health.exceptions += u64::from(matches!(reply, Err(Failure::Exception(_))));
        outcome.samples = match reply {
            Ok(data) => self.answered(job, Ok(&data), span),
            // These two come from a gateway, and say that the device behind it is silent.
            Err(Failure::Exception(code))
                if !matches!(code, ExceptionCode::GatewayPathUnavailable | ExceptionCode::GatewayTargetDevice) =>
            {
                let error = format!("{}: {}", job.describe(), Failure::Exception(code));
                self.complain(error.clone());
                self.answered(job, Err(error), span)
            }
            Err(failure) => self.unanswered(job, &failure, span.end, cost),
        };
        if self.is_retiring() {
            outcome.samples.clear();
        }
        Outcome { news: std::mem::take(&mut self.news), ..outcome }
    }

    fn answered(
        &mut self,
        job: Job,
        data: Result<&[u16], String>,
        Range { start: sent, end: now }: Range<Duration>,
    ) -> Samples {
        (self.failures, self.health.round_trip) = (0, Some(now - sent));
        self.health.last_reply = data.is_ok().then_some(now).or(self.health.last_reply);
        let before = self.health.online.replace(true);
        if before != Some(true) {
            self.news.push(News::Online);
            self.reads.make_due(sent);
            self.doubted_at = before.map(|_| Duration::ZERO);
            (self.is_writes_turn, self.not_before) = (false, Duration::ZERO);
        }
        let mut samples = match (job, data) {
            (Job::Poll(poll), data) => self.reads.handle(poll.block, data.ok(), now),
            (Job::Write(write, along), Ok(data)) => {
                self.write = write.remainder(data, &self.plan);
                if self.write.is_none() {
                    self.writes.handle_answer(&write, true);
                    self.health.output_error.take_if(|_| !self.writes.is_owing());
                    self.verdicts.extend(write.ticket.map(|ticket| (ticket, Ok(()))));
                }
                along.map(|poll| self.reads.handle(poll.block, Some(data), now)).unwrap_or_default()
            }
            (Job::Write(write, along), Err(error)) => {
                along.into_iter().for_each(|poll| self.reads.doubt(poll.block));
                self.writes.handle_answer(&write, false);
                let refusal = format!("device `{}` has refused the command, {error}", self.plan.name);
                self.abandon(&write, refusal, now + self.plan.poll.max(Duration::from_secs(1)));
                Vec::new()
            }
        };
        samples.push((self.plan.online, 1.0, Quality::GOOD));
        samples
    }

    /// A held value is tried again later, and a command is not.
    fn abandon(&mut self, write: &Write, reason: String, again_at: Duration) {
        self.verdicts.extend(write.ticket.map(|ticket| (ticket, Err(Refusal::Failed(reason)))));
        self.writes.owe(write);
        if self.writes.is_owing() {
            // A lost device has an alarm of its own.
            if !self.is_lost() {
                self.health.output_error = self.health.last_error.clone();
            }
            self.retry_at = Some(self.retry_at.map_or(again_at, |time| time.min(again_at)));
        }
    }

    fn unanswered(&mut self, job: Job, failure: &Failure, now: Duration, cost: Cost) -> Samples {
        let was_sent = !matches!(failure, Failure::Unreachable(_));
        let error = if was_sent { format!("{}: {failure}", job.describe()) } else { failure.to_string() };
        self.health.last_error = Some(error.clone());
        let retries = self.plan.retries.into();
        // What it is known to ignore says nothing about the rest of it.
        // The device has answered something else between the tries at this write.
        let is_worn_out = matches!(&job, Job::Write(write, _) if write.silences >= retries && self.failures < retries);
        let is_ignored = is_worn_out
            || was_sent
                && match &job {
                    Job::Poll(poll) => self.reads.is_ignored_alone(poll.block, retries),
                    Job::Write(write, _) => self.writes.is_ignored_alone(write, self.reads.next().is_some()),
                };
        self.failures = self.failures.saturating_add((!is_ignored).into());
        let back_off =
            SHORTEST_BACK_OFF.saturating_mul(1 << self.failures.min(8)).min(LONGEST_BACK_OFF).max(self.plan.poll);
        let is_lost = self.failures > retries || self.is_lost();
        let (mut samples, mut block) = (Vec::new(), None);
        match job {
            Job::Poll(poll) => {
                block = Some(poll.block);
                samples = self.reads.handle_silence(poll.block, retries, now, back_off.max(cost.rest()));
                if !is_lost && !samples.is_empty() {
                    self.complain(error.clone());
                }
            }
            Job::Write(write, _) if is_ignored && (is_lost || write.silences >= retries) => {
                // The first time, it may only have been bad luck.
                let rest = if self.writes.suspect(&write) {
                    back_off.max(cost.rest() * (retries + 1))
                } else {
                    Duration::ZERO
                };
                self.complain(error.clone());
                self.abandon(&write, self.uncertain(&error), now + rest.max(Duration::from_secs(1)));
                self.news.extend((self.retirement == Some(Retirement::LastTry)).then(|| News::Unsafe(error.clone())));
                // The outputs behind it may get through.
                if !is_lost || self.wants_to_write() {
                    return samples;
                }
            }
            Job::Write(write, _) => {
                if was_sent && is_lost && !self.is_lost() {
                    self.writes.suspect(&write);
                }
                if !was_sent || write.is_repeatable() {
                    self.write = Some(write.again());
                } else {
                    self.complain(format!("a command is not repeated, although it may not have arrived: {error}"));
                    self.abandon(&write, self.uncertain(&error), now);
                }
            }
        }
        if !is_lost {
            return samples;
        }
        self.rests_until = now + cost.rest_when_lost();
        self.not_before = self.rests_until.max(now + back_off);
        block.into_iter().for_each(|block| self.reads.put_off(block, self.not_before));
        self.is_writes_turn = self.is_lost() && block.is_some();
        self.lose(error)
    }

    fn uncertain(&self, error: &str) -> String {
        format!(
            "device `{}` has not confirmed the command, and may or may not have carried it out: {error}",
            self.plan.name
        )
    }

    fn lose(&mut self, error: String) -> Samples {
        match self.retirement {
            Some(Retirement::UntilWritten) => {
                self.complain(format!("outputs that were removed are not failed safe yet: {error}"))
            }
            Some(Retirement::LastTry) => self.news.push(News::Unsafe(error.clone())),
            None => self.news.extend((!self.is_lost()).then(|| News::Offline(error.clone()))),
        }
        self.health.online = Some(false);
        if self.retirement != Some(Retirement::UntilWritten) {
            let unsent = self.write.take();
            let waiting = self.writes.give_up(unsent.is_some());
            self.refuse(
                unsent.and_then(|write| write.ticket).into_iter().chain(waiting),
                &format!("is offline: {error}"),
            );
        }
        let mut samples = self.reads.lost();
        samples.push((self.plan.online, 0.0, Quality::GOOD));
        samples
    }
}
