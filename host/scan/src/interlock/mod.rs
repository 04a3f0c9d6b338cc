//! Decides what each guarded output gets. It is handed the time, and allocates only when it is made.
//!
//! [`Interlocks::judge`] may be called as often as a request changes, and alters no timer.
//! [`Interlocks::settle`] then makes the verdicts final, and only those are published.

mod intervention;
mod judge;

use std::collections::VecDeque;
use std::time::Duration;

use bumpless_config::interlocks::Guarded;
use bumpless_model::{Quality, Sample, TagId};

pub(crate) use intervention::{Finding, Notice};
pub use intervention::{Intervention, Reason};
pub(crate) use judge::{against_command, is_tripped};

/// How long a start counts against `starts_per_hour`.
pub(crate) const HOUR: Duration = Duration::from_secs(3600);

/// The tags around a set of interlocks.
pub(crate) trait Process {
    /// What an output's writer, or a force, asks of it.
    fn asked(&self, output: TagId) -> Sample;
    /// Any tag that these interlocks do not guard.
    fn shown(&self, tag: TagId) -> Sample;
    /// What a tag's device reports, whatever force is on it.
    fn unforced(&self, tag: TagId) -> Sample;
    /// When a wired output's device confirmed the value that it has had since `changed`.
    fn confirmed(&self, output: TagId, changed: Duration) -> Option<Duration>;
}

/// The guarded outputs of one task, or those that no logic writes.
#[derive(Clone, Default)]
pub(crate) struct Interlocks {
    outputs: Vec<Output>,
    /// By tag.
    positions: Vec<Option<u32>>,
    /// It is settled each period, and not only when something has changed.
    is_cyclic: bool,
}

#[derive(Clone)]
struct Output {
    plan: Guarded,
    past: Past,
    /// When each of its last starts ceases to count, the oldest first.
    starts: VecDeque<Duration>,
    starts_kept: usize,
    verdict: Verdict,
    /// One for each rule.
    standings: Vec<Standing>,
}

/// An output as of the last settlement.
#[derive(Clone, Copy, Default)]
struct Past {
    sample: Sample,
    /// Where a ramp has got to, which for an int may lie between two values.
    level: f64,
    is_ramping: bool,
    settled_at: Option<Duration>,
    changed_at: Option<Duration>,
    /// It has changed under these interlocks, so `changed_at` is not just when they began.
    has_changed: bool,
    /// If its last change was to fail safe, when the state before that began.
    cut_short: Option<Duration>,
    first_asked_at: Option<Duration>,
}

#[derive(Clone, Copy, Default)]
struct Verdict {
    asked: Sample,
    sample: Sample,
    level: f64,
    /// It is left untouched at a start, and may be on at its device.
    is_deferred: bool,
    /// When time alone may change the verdict.
    until: Option<Duration>,
}

#[derive(Clone, Copy, Default)]
struct Standing {
    /// As of the last judgement.
    objection: Option<Reason>,
    /// As of the last settlement.
    finding: Option<Finding>,
    unsent: Option<Notice>,
}

impl Interlocks {
    /// With `has_devices` false, as in a scenario, no output waits for a confirmation.
    pub(crate) fn new<'a>(
        plans: impl Iterator<Item = &'a Guarded> + Clone,
        is_cyclic: bool,
        has_devices: bool,
    ) -> Self {
        let output = |plan: &Guarded| {
            let starts_kept = starts_kept(plan);
            Output {
                plan: Guarded { is_wired: plan.is_wired && has_devices, ..plan.clone() },
                past: Past::default(),
                starts: VecDeque::with_capacity(starts_kept + 1),
                starts_kept,
                verdict: Verdict::default(),
                standings: vec![Standing::default(); plan.rules.len()],
            }
        };
        Self { positions: positions(plans.clone()), outputs: plans.map(output).collect(), is_cyclic }
    }

    /// Takes over the starts from before these interlocks were made.
    pub(crate) fn recall<'a>(&mut self, starts: impl Fn(TagId) -> Option<&'a VecDeque<Duration>>) {
        for output in &mut self.outputs {
            starts(output.plan.tag).into_iter().for_each(|starts| output.recall(starts));
        }
    }

    /// Carries on with the timers of `old`. An output that is new to them goes on from what it `shows`.
    pub(crate) fn succeed(&mut self, old: &Self, shows: impl Fn(TagId) -> Sample) {
        for output in &mut self.outputs {
            let Guarded { tag, kind, failsafe, .. } = output.plan;
            let earlier = old.position(tag).map(|at| &old.outputs[at]);
            let Some(earlier) = earlier.filter(|earlier| earlier.plan.kind == kind) else {
                let shown = Some(shows(tag)).filter(|shown| !is_waiting(*shown) && kind.holds(shown.value));
                let sample = shown.unwrap_or(Sample { value: failsafe.value().unwrap_or(0.0), ..Sample::default() });
                output.past = Past { sample, level: sample.value, ..Past::default() };
                output.verdict = Verdict { asked: sample, sample, level: sample.value, ..Verdict::default() };
                continue;
            };
            (output.past, output.verdict) = (earlier.past, earlier.verdict);
            if earlier.starts.back() >= output.starts.back() {
                output.recall(&earlier.starts);
            }
            for (rule, standing) in output.plan.rules.iter().zip(&mut output.standings) {
                let same = earlier.plan.rules.iter().position(|other| other.interlock == rule.interlock);
                *standing = same.map(|at| earlier.standings[at]).unwrap_or_default();
            }
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.outputs.len()
    }

    /// An output comes after those that it needs.
    pub(crate) fn position(&self, tag: TagId) -> Option<usize> {
        self.positions.get(tag.index())?.map(|at| at as usize)
    }

    /// An output, and what it gets as of its last judgement.
    pub(crate) fn allowed(&self, position: usize) -> (TagId, Sample) {
        let output = &self.outputs[position];
        (output.plan.tag, output.verdict.sample)
    }

    /// What stands against an output's request as of its last judgement, each with its interlock.
    pub(crate) fn objections(&self, position: usize) -> impl Iterator<Item = (TagId, Reason)> {
        let output = &self.outputs[position];
        let rules = output.plan.rules.iter().zip(&output.standings);
        rules.filter_map(|(rule, standing)| Some((rule.interlock, standing.objection?)))
    }

    /// Judges every output, and starts the timers of those that change.
    pub(crate) fn settle(&mut self, now: Duration, process: &impl Process) {
        // An earlier verdict saw only part of the scan, so no rival may move in on it until it has been made again.
        let mut passes = 1;
        for output in self.outputs.iter_mut().filter(|output| output.is_giving_way()) {
            (output.verdict.sample, passes) = (output.past.sample, 2);
        }
        for _ in 0..passes {
            (0..self.len()).for_each(|position| self.judge(position, now, process));
        }
        self.outputs.iter_mut().for_each(|output| output.settle(now));
    }

    /// When to settle again, even if nothing has changed.
    pub(crate) fn deadline(&self) -> Option<Duration> {
        self.outputs.iter().filter_map(|output| output.verdict.until).min()
    }

    /// What the hub has yet to hear.
    pub(crate) fn notices(&self) -> impl Iterator<Item = Notice> + Clone {
        self.outputs.iter().flat_map(|output| &output.standings).filter_map(|standing| standing.unsent)
    }

    pub(crate) fn handle_notices_sent(&mut self) {
        self.outputs.iter_mut().flat_map(|output| &mut output.standings).for_each(|standing| standing.unsent = None);
    }
}

impl Output {
    fn is_giving_way(&self) -> bool {
        (self.past.sample.value != 0.0 && self.verdict.sample.value == 0.0)
            && self.plan.rules.iter().any(|rule| !rule.rivals.is_empty())
    }

    fn recall(&mut self, starts: &VecDeque<Duration>) {
        self.starts.clear();
        self.starts.extend(starts.iter().rev().take(self.starts_kept).rev());
    }

    fn settle(&mut self, now: Duration) {
        let (Verdict { asked, sample, level, .. }, past) = (self.verdict, &mut self.past);
        let has_moved = sample.value != past.sample.value;
        if has_moved {
            past.cut_short = past.changed_at.filter(|_| !asked.quality.is_good() && !is_waiting(past.sample));
        }
        if has_moved || past.changed_at.is_none() || is_waiting(sample) != is_waiting(past.sample) {
            (past.changed_at, past.has_changed) = (Some(now), has_moved);
        }
        if has_moved && sample.value != 0.0 {
            self.starts.push_back(now + HOUR);
            if self.starts.len() > self.starts_kept {
                self.starts.pop_front();
            }
        }
        past.first_asked_at = past.first_asked_at.or((!is_waiting(asked)).then_some(now));
        past.is_ramping = self.standings.iter().any(|standing| standing.objection == Some(Reason::Rate));
        (past.sample, past.level, past.settled_at) = (sample, level, Some(now));

        let is_forced = asked.quality.has(Quality::FORCED);
        for (rule, standing) in self.plan.rules.iter().zip(&mut self.standings) {
            let objection = standing.objection.filter(|_| !is_waiting(sample));
            let found =
                objection.map(|reason| Finding { asked: asked.value, allowed: sample.value, reason, is_forced });
            let before = std::mem::replace(&mut standing.finding, found);
            if let Some(finding) = found.or(before).filter(|_| found != before) {
                let begun = standing.unsent.map_or(0, |unsent| unsent.begun).saturating_add(before.is_none().into());
                let (interlock, output, is_active) = (rule.interlock, self.plan.tag, found.is_some());
                standing.unsent = Some(Notice { interlock, output, finding, is_active, begun });
            }
        }
    }
}

/// By tag, the position of each of these outputs.
pub(crate) fn positions<'a>(outputs: impl Iterator<Item = &'a Guarded> + Clone) -> Vec<Option<u32>> {
    let mut positions = vec![None; outputs.clone().map(|output| output.tag.index() + 1).max().unwrap_or(0)];
    outputs.zip(0..).for_each(|(output, at)| positions[output.tag.index()] = Some(at));
    positions
}

/// How many of an output's starts are worth remembering.
pub(crate) fn starts_kept(output: &Guarded) -> usize {
    output.rules.iter().filter_map(|rule| rule.starts_per_hour).max().unwrap_or(0)
}

fn is_waiting(sample: Sample) -> bool {
    sample.quality.has(Quality::WAITING)
}
