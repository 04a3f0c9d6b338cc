//! What the tags did, in bounded memory.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::{Input, Plan};
use bumpless_model::Tag;
use bumpless_scan::Hub;

use crate::Scenario;

const MAX_LANES: usize = 48;

/// Twice the width of a plot in pixels, so that merging loses nothing that could be seen.
const MAX_MARKS: usize = 1600;

#[derive(Default)]
pub(crate) struct Trace {
    pub(crate) lanes: Vec<Lane>,
    /// How many tags there was no room for.
    pub(crate) left_out: usize,
    /// When each step began.
    pub(crate) steps: Vec<Duration>,
}

/// One tag's line in a diagram.
pub struct Lane {
    pub(crate) tag: Arc<Tag>,
    pub(crate) marks: Vec<Mark>,
    /// Changes within one such slice of time share a mark.
    grain: Duration,
}

/// One change, or several that came close together.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    pub(crate) at: Duration,
    pub(crate) lowest: f64,
    pub(crate) highest: f64,
    pub(crate) last: f64,
    pub(crate) was_bad: bool,
    pub(crate) ends_bad: bool,
}

impl Trace {
    /// Follows the tags that the scenario names, and then those that logic reads and writes.
    pub(crate) fn new(scenario: &Scenario, plan: &Plan) -> Self {
        let wired = plan.logic.iter().flat_map(|logic| {
            let inputs = logic.inputs.iter().filter_map(|input| match input {
                Input::Tag { tag, .. } => Some(*tag),
                _ => None,
            });
            inputs.chain(logic.outputs.iter().map(|output| output.tag))
        });
        let tags = scenario
            .steps
            .iter()
            .flat_map(|step| step.tags())
            .chain(scenario.demands.tags(plan))
            .chain(wired.filter_map(|id| plan.tags.get(id)));
        let mut seen = HashSet::new();
        let mut tags = tags.filter(|tag| seen.insert(tag.id));
        let lanes = tags.by_ref().take(MAX_LANES).map(|tag| Lane::new(tag.clone())).collect();
        Self { lanes, left_out: tags.count(), steps: Vec::new() }
    }

    pub(crate) fn begin_step(&mut self, now: Duration) {
        if self.steps.len() < MAX_MARKS {
            self.steps.push(now);
        }
    }

    pub(crate) fn record(&mut self, now: Duration, hub: &Hub) {
        if self.lanes.is_empty() {
            return;
        }
        let view = hub.view();
        for lane in &mut self.lanes {
            let sample = view.sample(lane.tag.id);
            // An output has nothing to show before its first scan.
            if !sample.quality.has(bumpless_model::Quality::WAITING) {
                lane.record(now, sample.value, !sample.quality.is_good());
            }
        }
    }
}

impl Lane {
    /// An empty one.
    pub fn new(tag: Arc<Tag>) -> Self {
        Self { tag, marks: Vec::new(), grain: Duration::from_micros(1) }
    }

    /// Notes what the tag holds from this time on.
    pub fn record(&mut self, at: Duration, value: f64, is_bad: bool) {
        if self.marks.last().is_some_and(|mark| mark.last == value && mark.ends_bad == is_bad) {
            return;
        }
        self.add(Mark { at, lowest: value, highest: value, last: value, was_bad: is_bad, ends_bad: is_bad });
        while self.marks.len() > MAX_MARKS {
            self.grain *= 2;
            std::mem::take(&mut self.marks).into_iter().for_each(|mark| self.add(mark));
        }
    }

    fn add(&mut self, mark: Mark) {
        let slice = |mark: &Mark| mark.at.as_nanos() / self.grain.as_nanos();
        match self.marks.last_mut() {
            Some(before) if slice(before) == slice(&mark) => {
                *before = Mark {
                    at: before.at,
                    lowest: before.lowest.min(mark.lowest),
                    highest: before.highest.max(mark.highest),
                    was_bad: before.was_bad || mark.was_bad,
                    ..mark
                };
            }
            _ => self.marks.push(mark),
        }
    }
}

#[cfg(test)]
mod tests {
    use bumpless_model::{Kind, TagId, Writer};

    use super::*;

    #[test]
    fn a_noisy_day_stays_small_and_keeps_a_spike_and_a_dropout_of_one_scan() {
        let mut lane = Lane::new(Arc::new(Tag::new(TagId(0), "level", Kind::Real, Writer::Gate)));
        for scan in 0..864_000 {
            let value = if scan == 432_001 { 99.0 } else { (scan % 7) as f64 };
            lane.record(Duration::from_millis(scan * 100), value, scan == 10_001);
        }
        assert!((MAX_MARKS / 2..=MAX_MARKS).contains(&lane.marks.len()));
        let spikes: Vec<_> = lane.marks.iter().filter(|mark| mark.highest == 99.0).collect();
        assert!(matches!(spikes[..], [spike] if spike.at.as_secs().abs_diff(43_200) < 108));
        assert_eq!(lane.marks.iter().filter(|mark| mark.was_bad).count(), 1);
    }
}
