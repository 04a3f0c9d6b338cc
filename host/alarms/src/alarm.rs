//! One alarm's state machine.

use std::time::Duration;

use bumpless_config::alarms::{AlarmPlan, Class, Trigger};
use bumpless_journal::{Entry, Kind};
use bumpless_model::{Quality, Sample, TagId, Utc};
use bumpless_notify::Notice;

use crate::judge::{Verdict, judge};
use crate::{AlarmStatus, Effects, Moment, Record, State};

/// Just after a start, an alarm waits this long for the first value of a tag in its text.
const TEXT_WAITS: Duration = Duration::from_secs(5);
const MILLISECOND: i64 = 1_000_000;

pub(crate) struct Alarm {
    pub(crate) plan: AlarmPlan,
    pub(crate) record: Record,
    /// The record as it was last handed over for storing.
    pub(crate) saved: Record,
    /// For a trouble's alarm: whether it is reported, and its last text.
    pub(crate) trouble: (Verdict, String),
    /// When it must be judged again, whether or not anything changes.
    pub(crate) deadline: Option<Duration>,
    /// Since when its cause has disagreed with `record.active`.
    pub(crate) differs_since: Option<Duration>,
    shelf_ends: Option<Duration>,
    cause: Verdict,
    is_suppressed: bool,
    /// It is due, and only waits for its text.
    is_overdue: bool,
}

impl Alarm {
    pub(crate) fn new(plan: AlarmPlan, record: Record, now: Moment) -> Self {
        let mut alarm = Self {
            plan,
            saved: record.clone(),
            record,
            trouble: (Verdict::Unheard, String::new()),
            deadline: None,
            differs_since: None,
            shelf_ends: None,
            cause: Verdict::Unheard,
            is_suppressed: false,
            is_overdue: false,
        };
        alarm.time_shelving(now);
        alarm
    }

    /// From here on no step of the wall clock matters. Nor can one that is behind lengthen the shelving.
    pub(crate) fn time_shelving(&mut self, now: Moment) {
        let left = |from: Utc, until: Utc| Duration::from_nanos(until.0.saturating_sub(from.0).max(0).cast_unsigned());
        let shelf = self.record.shelved.as_ref();
        self.shelf_ends = shelf.map(|shelf| now.monotonic + left(now.utc.max(shelf.act.time), shelf.until));
    }

    pub(crate) fn judge(&mut self, sample: &impl Fn(TagId) -> Sample, now: Moment, effects: &mut Effects) {
        if self.shelf_ends.take_if(|end| *end <= now.monotonic).is_some() {
            let before = self.record.state();
            self.record.shelved = None;
            effects.entries.push(self.entry(Kind::Shelve, "unshelved, as its time is up", before, now));
        }
        let wanted = self.wanted(sample, now, effects);
        if std::mem::take(&mut self.is_overdue) && wanted != Some(true) && self.record.out_of_service.is_none() {
            self.raise(sample, now, effects);
        }
        self.deadline = None;
        match wanted {
            Some(wanted) if wanted != self.record.active => self.approach(wanted, sample, now, effects),
            // A sensor that fails now and then must not keep an alarm from arising.
            None if !self.record.active => {}
            _ => self.differs_since = None,
        }
        if self.record.muted && self.record.shelved.is_none() {
            self.raise(sample, now, effects);
        }
        self.deadline = self.deadline.into_iter().chain(self.shelf_ends).min();
    }

    /// Whether it should be active, if that can be told.
    fn wanted(&mut self, sample: &impl Fn(TagId) -> Sample, now: Moment, effects: &mut Effects) -> Option<bool> {
        let cause = match &self.plan.trigger {
            Trigger::When(when) => judge(when, if self.record.active { self.plan.deadband } else { 0.0 }, sample),
            Trigger::Reported => self.trouble.0,
            Trigger::Broken => Verdict::Doubtful,
        };
        let unless = self.plan.unless.as_ref().map_or(Verdict::No, |unless| judge(unless, 0.0, sample));
        let was_doubtful = std::mem::replace(&mut self.cause, cause) == Verdict::Doubtful;
        self.is_suppressed = unless == Verdict::Yes;
        if self.record.active && !self.is_suppressed && was_doubtful != (cause == Verdict::Doubtful) {
            let text = if was_doubtful { "has good values again" } else { "stays active, as its values are bad" };
            effects.entries.push(self.entry(Kind::Alarm, text, self.record.state(), now));
        }
        match unless {
            _ if self.record.out_of_service.is_some() => Some(false),
            Verdict::Yes => Some(false),
            Verdict::Unheard => cause.known().filter(|cause| !cause || self.record.active),
            Verdict::No | Verdict::Doubtful => cause.known(),
        }
    }

    fn approach(&mut self, wanted: bool, sample: &impl Fn(TagId) -> Sample, now: Moment, effects: &mut Effects) {
        let since = *self.differs_since.get_or_insert(now.monotonic);
        let mut due = match wanted {
            true => since + self.plan.handling.delay,
            false if self.is_suppressed => since,
            false => since + self.plan.handling.off_delay,
        };
        if wanted && due <= now.monotonic && self.plan.text.tags().any(|tag| sample(tag).quality.has(Quality::WAITING))
        {
            due = due.max(since + TEXT_WAITS);
            self.is_overdue = due > now.monotonic;
        }
        if due > now.monotonic {
            self.deadline = Some(due);
        } else if wanted {
            self.raise(sample, now, effects);
        } else {
            let (before, how) = (self.record.state(), if self.is_suppressed { "suppressed" } else { "cleared" });
            (self.record.active, self.record.muted, self.record.ended) = (false, false, Some(now.utc));
            self.differs_since = None;
            effects.entries.push(self.entry(Kind::Alarm, &format!("{how}: {}", self.record.text), before, now));
        }
    }

    fn raise(&mut self, sample: &impl Fn(TagId) -> Sample, now: Moment, effects: &mut Effects) {
        let (before, muted, reported) =
            (self.record.state(), self.record.shelved.is_some(), self.plan.trigger == Trigger::Reported);
        // The time identifies an occurrence, so two within a millisecond must differ too.
        let time = now.utc.0 - now.utc.0 % MILLISECOND;
        let crowded = self.record.arose.filter(|last| (0..1000 * MILLISECOND).contains(&(last.0 - time)));
        let text = match &self.trouble.1 {
            _ if !reported => self.plan.text.fill(sample),
            text if text.is_empty() => self.record.text.clone(),
            text => text.clone(),
        };
        self.record = Record {
            active: true,
            unacked: !muted && self.plan.handling.class == Class::Error,
            notified: !muted && !self.plan.handling.notify.is_empty(),
            arose: Some(Utc(crowded.map_or(time, |last| last.0 + MILLISECOND))),
            ended: None,
            acknowledged: None,
            shelved: self.record.shelved.take(),
            out_of_service: None,
            muted,
            reported,
            text,
        };
        self.differs_since = None;
        effects.entries.push(self.entry(Kind::Alarm, &format!("raised: {}", self.record.text), before, now));
        effects.raised.push((self.plan.name.clone(), self.record.text.clone()));
        effects.notices.extend(self.notice());
    }

    /// Its last occurrence, if that is for its contacts.
    pub(crate) fn notice(&self) -> Option<Notice> {
        let handling = &self.plan.handling;
        Some(Notice {
            alarm: self.plan.name.to_string(),
            time: self.record.arose.filter(|_| self.record.notified)?,
            text: self.record.text.clone(),
            priority: handling.priority,
            needs_ack: self.record.unacked,
            contacts: handling.notify.clone(),
        })
    }

    pub(crate) fn entry(&self, kind: Kind, text: &str, before: State, now: Moment) -> Entry {
        Entry::new(now.utc, kind, &self.plan.name, text).change(before.name(), self.record.state().name())
    }

    pub(crate) fn status(&self) -> AlarmStatus {
        let record = self.record.clone();
        AlarmStatus {
            name: self.plan.name.to_string(),
            state: match record.state() {
                State::Normal if self.is_suppressed && self.cause == Verdict::Yes => State::Suppressed,
                state => state,
            },
            active: record.active,
            needs_ack: record.unacked,
            good: self.cause.known().is_some(),
            class: self.plan.handling.class,
            priority: self.plan.handling.priority,
            text: record.text,
            since: record.arose,
            ended: record.ended,
            ack: record.acknowledged,
            shelved: record.shelved,
            out_of_service: record.out_of_service,
        }
    }
}
