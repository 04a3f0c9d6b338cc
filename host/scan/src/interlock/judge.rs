//! The rules themselves, and which of them wins.

use std::time::Duration;

use bumpless_config::interlocks::{Guarded, Rule};
use bumpless_model::{Kind, Quality, Sample, TagId, Wanted};

use super::{Interlocks, Output, Process, Reason, Verdict, is_waiting};

/// How long a start may leave an output untouched, while it learns whether that may stay as it is.
const GRACE: Duration = Duration::from_secs(10);
/// How often a ramp moves where there is no scan to move it.
const RAMP_STEP: Duration = Duration::from_millis(100);

/// What one rule has against a request.
#[derive(Clone, Copy)]
struct Objection {
    reason: Reason,
    /// When time alone will lift it.
    until: Option<Duration>,
    /// It rests only on something that has not been heard yet.
    is_provisional: bool,
}

impl From<Reason> for Objection {
    fn from(reason: Reason) -> Self {
        Self { reason, until: None, is_provisional: false }
    }
}

/// What stands against a write that acts once, and so cannot be held: the interlock, and why.
pub(crate) fn against_command(plan: &Guarded, value: f64, process: &impl Process) -> Option<(TagId, Reason)> {
    plan.rules.iter().filter(|_| plan.failsafe.value() != Some(value)).find_map(|rule| {
        let unmet = unmet_need(rule, |tag| process.shown(tag), process).map(|objection| objection.reason);
        Some((rule.interlock, unmet.or((!rule.range.contains(value)).then_some(Reason::Range))?))
    })
}

/// Whether any of an output's needs is unmet.
pub(crate) fn is_tripped(plan: &Guarded, process: &impl Process) -> bool {
    plan.rules.iter().any(|rule| unmet_need(rule, |tag| process.shown(tag), process).is_some())
}

/// A need that is known to be unmet comes before one whose tag has no first value yet.
fn unmet_need(rule: &Rule, shown: impl Fn(TagId) -> Sample, process: &impl Process) -> Option<Objection> {
    let Some(needs) = &rule.needs else { return Some(Reason::Unresolved.into()) };
    let unmet = needs.0.iter().filter_map(|&(tag, wanted)| {
        let sample = shown(tag);
        let is_forced = sample.quality.has(Quality::FORCED) && rule.measured.contains(&tag);
        let reading = is_forced.then(|| process.unforced(tag)).filter(|reading| reading.quality.is_good());
        if wanted.passes(sample) && reading.is_some_and(|reading| !wanted.passes(reading)) {
            return Some(Reason::Hidden(tag).into());
        }
        let is_met = wanted.passes(sample) && (sample.quality.is_good() || wanted == Wanted::Bad);
        (!is_met).then(|| Objection { is_provisional: is_waiting(sample), ..Reason::Need(tag, wanted).into() })
    });
    unmet.min_by_key(|objection| objection.is_provisional)
}

impl Interlocks {
    /// Decides what one output gets for what is asked of it now.
    pub(crate) fn judge(&mut self, position: usize, now: Duration, process: &impl Process) {
        // Taken out, so that the other outputs can be read meanwhile. An empty `Vec` allocates nothing.
        let mut standings = std::mem::take(&mut self.outputs[position].standings);
        standings.iter_mut().for_each(|standing| standing.objection = None);
        let (mut until, mut is_provisional) = (None::<Duration>, true);
        let output = &self.outputs[position];
        let asked = process.asked(output.plan.tag);
        let (value, level) = self.decide(output, asked, now, process, |rule, objection| {
            standings[rule].objection.get_or_insert(objection.reason);
            until = until.into_iter().chain(objection.until).min();
            is_provisional &= objection.is_provisional;
        });

        let (is_first, grace_ends) =
            (is_waiting(output.past.sample), output.past.first_asked_at.unwrap_or(now) + GRACE);
        let is_opposed = standings.iter().any(|standing| standing.objection.is_some());
        // After a crash the output may be on at its device, and rightly so. Writing it off would be a needless break.
        let is_deferred = is_first && is_opposed && is_provisional && now < grace_ends;
        let has_nothing_to_hold = output.plan.failsafe.value().is_none() && !output.past.sample.quality.is_good();
        let is_stopped = |reason| matches!(reason, Reason::Need(..) | Reason::Hidden(_) | Reason::Unresolved);
        let quality = if is_deferred || (is_first && is_waiting(asked)) {
            Quality::WAITING
        } else if is_waiting(asked)
            || (has_nothing_to_hold && standings.iter().any(|standing| standing.objection.is_some_and(is_stopped)))
        {
            Quality::INVALID
        } else {
            asked.quality
        };
        let until = until.into_iter().chain(is_deferred.then_some(grace_ends)).min();
        let output = &mut self.outputs[position];
        output.verdict = Verdict { asked, sample: Sample { value, quality, ..asked }, level, is_deferred, until };
        output.standings = standings;
    }

    /// The value, and where a ramp has got to. The order here is the order of precedence.
    fn decide(
        &self,
        output: &Output,
        asked: Sample,
        now: Duration,
        process: &impl Process,
        mut object: impl FnMut(usize, Objection),
    ) -> (f64, f64) {
        let safe = output.plan.failsafe.value().unwrap_or(output.past.sample.value);
        if !asked.quality.is_good() {
            return (safe, safe);
        }
        let shown = |tag| self.position(tag).map_or_else(|| process.shown(tag), |at| self.outputs[at].verdict.sample);
        let mut is_stopped = false;
        for (index, rule) in output.plan.rules.iter().enumerate() {
            // A minimum on time may keep it on unasked.
            let rivals = rule.rivals.iter().filter(|_| asked.value != 0.0 || output.past.sample.value != 0.0);
            let rivals = rivals.filter_map(|rival| self.against(output, rule, *rival, now, process));
            let objections = unmet_need(rule, shown, process).into_iter().chain(rivals);
            if let Some(objection) = objections.min_by_key(|objection| objection.is_provisional) {
                is_stopped = true;
                if asked.value != safe {
                    object(index, objection);
                }
            }
        }
        match output.plan.kind {
            // A deferred start must not hide a minimum off time, which ends the deferral.
            Kind::Bool if is_stopped && !is_waiting(output.past.sample) => (safe, safe),
            Kind::Bool => {
                let value = output.switch(asked.value, now, object);
                if is_stopped { (safe, safe) } else { (value, value) }
            }
            _ if is_stopped => (safe, safe),
            _ => output.limit(asked.value, now, self.is_cyclic, object),
        }
    }

    /// What keeps an output from being on because of one rival.
    fn against(
        &self,
        output: &Output,
        rule: &Rule,
        tag: TagId,
        now: Duration,
        process: &impl Process,
    ) -> Option<Objection> {
        let Some(Output { plan, past, verdict, .. }) = self.position(tag).map(|at| &self.outputs[at]) else {
            return Some(Reason::Unresolved.into());
        };
        if rule.needs_good_rivals && !process.asked(tag).quality.is_good() {
            let is_provisional = is_waiting(process.asked(tag));
            return Some(Objection { is_provisional, ..Reason::Need(tag, Wanted::Good).into() });
        } else if verdict.sample.value != 0.0 || verdict.is_deferred {
            return Some(Reason::Rival(tag).into());
        } else if output.past.sample.value != 0.0 {
            return None;
        }
        let was_on = past.sample.value != 0.0;
        let changed = past.changed_at.filter(|_| !was_on).unwrap_or(now);
        let off_since = match plan.is_wired {
            false => Some(changed),
            true if was_on || is_waiting(past.sample) => None,
            true => process.confirmed(tag, changed).map(|confirmed| confirmed.max(changed)),
        };
        let is_provisional = plan.is_wired;
        let Some(off_since) = off_since else {
            return Some(Objection { is_provisional, ..Reason::Unconfirmed(tag).into() });
        };
        let reason = if was_on || past.has_changed { Reason::DeadTime(tag) } else { Reason::Start };
        let until = Some(off_since + rule.dead_time).filter(|until| now < *until && !rule.dead_time.is_zero())?;
        Some(Objection { reason, until: Some(until), is_provisional })
    }
}

impl Output {
    /// Minimum times and starts per hour.
    fn switch(&self, asked: f64, now: Duration, mut object: impl FnMut(usize, Objection)) -> f64 {
        let (past, mut value) = (&self.past, asked);
        let changed = past.changed_at.filter(|_| !is_waiting(past.sample)).unwrap_or(now);
        for (index, rule) in self.plan.rules.iter().enumerate().filter(|_| asked != past.sample.value) {
            let oldest_start = rule.starts_per_hour.and_then(|most| self.starts.iter().rev().nth(most - 1));
            let waits = match asked != 0.0 {
                true => [
                    Some((if past.has_changed { Reason::MinOff } else { Reason::Start }, changed + rule.min_off)),
                    oldest_start.map(|start| (Reason::Starts, *start)),
                ],
                false => [Some((Reason::MinOn, changed + rule.min_on)).filter(|_| !is_waiting(past.sample)), None],
            };
            // Otherwise a plugin could chatter by marking its output bad.
            let minimum = if asked != 0.0 { rule.min_on } else { rule.min_off };
            let rest = past.cut_short.map(|began| (Reason::CutShort, began + minimum));
            if let Some((reason, until)) = waits.into_iter().chain([rest]).flatten().find(|(_, until)| now < *until) {
                object(index, Objection { reason, until: Some(until), is_provisional: false });
                value = past.sample.value;
            }
        }
        value
    }

    /// Range and rate.
    fn limit(
        &self,
        asked: f64,
        now: Duration,
        is_cyclic: bool,
        mut object: impl FnMut(usize, Objection),
    ) -> (f64, f64) {
        let (past, rules) = (&self.past, &self.plan.rules);
        let clamp = |value: f64| rules.iter().fold(value, |value, rule| value.clamp(rule.range.min, rule.range.max));
        let (target, from) = (clamp(asked), clamp(past.level));
        // An output that holds has no known value at a start, so there is nothing to ramp from.
        let is_unknown = self.plan.failsafe.value().is_none() && is_waiting(past.sample);
        let since = past.settled_at.filter(|_| is_cyclic || past.is_ramping).unwrap_or(now);
        let mut level = target;
        for (index, rule) in rules.iter().enumerate() {
            let step = rule.max_rate.filter(|_| !is_unknown).map(|rate| rate * now.saturating_sub(since).as_secs_f64());
            // Decimal fractions are inexact, and a ramp at just the allowed rate is no offence.
            if let Some(step) = step.filter(|step| (target - from).abs() > step * (1.0 + 1e-6)) {
                object(index, Objection { reason: Reason::Rate, until: Some(now + RAMP_STEP), is_provisional: false });
                level = level.clamp(from - step, from + step);
            }
            if !rule.range.contains(asked) {
                object(index, Reason::Range.into());
            }
        }
        let before = clamp(past.sample.value);
        let is_between = self.plan.kind == Kind::Int && level != target;
        (if is_between { before + ((level - before) * (1.0 + 1e-9)).trunc() } else { level }, level)
    }
}
