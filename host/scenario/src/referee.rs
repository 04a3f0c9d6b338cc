//! Holds a rig to one stated rule.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::Plan;
use bumpless_config::rules::{Demand, Rule};
use bumpless_model::{Condition, TagId, Tags, Wanted, Writer, duration};
use bumpless_scan::View;

use crate::Rig;

/// How a rule stands after a scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ruling {
    /// Nothing is asked of the logic just now.
    Idle,
    /// The rule applies, and is kept.
    Kept,
    /// It is untrue, but not yet for too long; or an output has changed, but not yet too often. In eighths of that.
    Pending(u8),
    /// It is broken.
    Broken,
}

/// One rule, and what it remembers of earlier scans.
#[derive(Clone)]
pub struct Referee {
    /// The rule.
    pub rule: Rule,
    /// The tags in it that logic writes.
    outputs: Vec<TagId>,
    /// `logic.NAME.running` of that logic.
    running: Vec<TagId>,
    /// The slowest of that logic's tasks. Before it has scanned, the logic has had no chance to react.
    task: Option<Arc<str>>,
    scans: u64,
    last_scan: Duration,
    untrue_for: Option<Duration>,
    value: Option<f64>,
    changes: VecDeque<Duration>,
}

impl Referee {
    /// For a rig that is about to start.
    pub fn new(rule: &Rule, plan: &Plan) -> Self {
        let writer = |id: TagId| match &plan.tags.get(id)?.writer {
            Writer::Logic { name, .. } => Some(&plan.config.logic[plan.find_logic(name).ok()?]),
            _ => None,
        };
        let writers: Vec<_> = rule.tags().filter_map(writer).collect();
        let tasks = plan.config.tasks.iter().filter(|task| writers.iter().any(|logic| logic.task == task.name));
        Self {
            rule: rule.clone(),
            outputs: rule.tags().filter(|id| writer(*id).is_some()).collect(),
            running: writers.iter().map(|logic| logic.running).collect(),
            task: tasks.max_by_key(|task| task.period).map(|task| task.name.clone()),
            scans: 0,
            last_scan: Duration::ZERO,
            untrue_for: None,
            value: None,
            changes: VecDeque::new(),
        }
    }

    /// After a restart, logic has all the time that the rule allows again.
    pub fn restart(&mut self) {
        self.scans = 0;
        self.forget();
    }

    fn forget(&mut self) {
        (self.untrue_for, self.value) = (None, None);
        self.changes.clear();
    }

    /// To be called each time that the rig has moved on.
    pub fn judge(&mut self, rig: &Rig<'_>) -> Ruling {
        let (period, scans) = self.task.as_ref().and_then(|task| rig.task(task)).unwrap_or((Duration::MAX, u64::MAX));
        if self.task.is_some() && std::mem::replace(&mut self.scans, scans) == scans {
            return Ruling::Idle;
        }
        let (view, elapsed) = (rig.view(), rig.now() - std::mem::replace(&mut self.last_scan, rig.now()));
        let is_running = self.running.iter().all(|tag| view.sample(*tag).value != 0.0);
        if !is_running || !self.rule.when.0.iter().all(|term| self.finds(term, &view) == Some(true)) {
            self.forget();
            return Ruling::Idle;
        }
        let (is_untrue, applies) = match &self.rule.demand {
            Demand::Never(Condition(terms)) => {
                let holds = |term| self.finds(term, &view) == Some(true);
                (terms.iter().all(holds), terms.iter().all(|term| self.outputs.contains(&term.0) || holds(term)))
            }
            Demand::Always(Condition(terms)) => (terms.iter().any(|term| self.finds(term, &view) == Some(false)), true),
            &Demand::Rate { output, max_changes, per } => {
                return self.count(view.sample(output).value, rig.now(), max_changes as usize, per);
            }
        };
        if !is_untrue {
            self.untrue_for = None;
            return if applies { Ruling::Kept } else { Ruling::Idle };
        }
        // Logic needs scans as well as time, one or two for each timer, so a long tick counts for less than it lasts.
        let within = self.rule.within;
        let counted = elapsed.min(period).max((elapsed / 4).min(within / 20));
        let time = *self.untrue_for.insert(self.untrue_for.map_or(Duration::ZERO, |time| time + counted));
        if time >= within { Ruling::Broken } else { Ruling::Pending((8.0 * time.div_duration_f64(within)) as u8) }
    }

    /// `None` for the value of a bad input, which nobody knows. An output drives the plant whatever its quality.
    fn finds(&self, (tag, wanted): &(TagId, Wanted), view: &View<'_>) -> Option<bool> {
        let sample = view.sample(*tag);
        let is_known = sample.quality.is_good() || !matches!(wanted, Wanted::Value(_)) || self.outputs.contains(tag);
        is_known.then(|| wanted.passes(sample))
    }

    fn count(&mut self, value: f64, now: Duration, most: usize, per: Duration) -> Ruling {
        while self.changes.pop_front_if(|time| now - *time >= per).is_some() {}
        if self.value.replace(value).is_some_and(|before| before != value) {
            self.changes.push_back(now);
        }
        match self.changes.len() {
            0 => Ruling::Kept,
            changes if changes <= most => Ruling::Pending((7 * changes / most) as u8),
            _ => Ruling::Broken,
        }
    }

    /// What the rule asks, in words.
    pub fn describe(&self, tags: &Tags) -> String {
        let name = |id: TagId| tags.get(id).map_or("?", |tag| &tag.name);
        let term = |(id, wanted): &(TagId, Wanted)| {
            let verb = if matches!(wanted, Wanted::Value(_)) { "is" } else { "has" };
            Some(format!("`{}` {verb} {}", name(*id), wanted.describe(tags.get(*id)?)))
        };
        let all = |condition: &Condition| condition.0.iter().filter_map(term).collect::<Vec<_>>().join(" and ");
        let Rule { when, demand, within, .. } = &self.rule;
        let time = |words| Some(format!(" {words} {}", duration::format(*within))).filter(|_| !within.is_zero());
        let demand = match demand {
            Demand::Never(condition) => {
                format!("it must never be{} that {}", time("for as long as").unwrap_or_default(), all(condition))
            }
            Demand::Always(condition) => {
                format!("it must hold{} that {}", time("within").unwrap_or_default(), all(condition))
            }
            Demand::Rate { output, max_changes, per } => {
                format!("`{}` may change at most {max_changes} times in {}", name(*output), duration::format(*per))
            }
        };
        if when.0.is_empty() { demand } else { format!("while {}, {demand}", all(when)) }
    }
}
