//! Each point's present reading, and which changes of its tags are events.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::iec104::server::{Point, ServerPlan};
use bumpless_model::{Now, Quality, Sample, TagId, Utc};

use super::Event;
use crate::codec::{Ioa, PointKind, Reading, Value};

#[derive(Clone, Copy)]
struct State {
    /// Of its tag, and of its off contact.
    samples: [Sample; 2],
    /// What an interrogation gets.
    reading: Reading,
    /// Its last event, and the tag's value then.
    reported: (Reading, f64),
    /// It has never had a value.
    is_blank: bool,
    /// A double point between its ends: when that is to be reported, and when it began.
    transit: Option<(Duration, Utc)>,
}

/// The points of one plan, at their positions in it.
pub(super) struct Image {
    plan: Arc<ServerPlan>,
    states: Vec<State>,
    by_ioa: HashMap<Ioa, usize>,
    /// Each tag with a point that shows it, in order.
    by_tag: Vec<(TagId, usize)>,
    transits: BTreeSet<(Duration, usize)>,
    /// A control centre may have seen a point that had no value yet, so its first value is news.
    pub(super) has_audience: bool,
    /// What the queues have yet to take.
    pub(super) events: Vec<Event>,
}

impl Image {
    /// What is so at the start is no event.
    pub(super) fn new(plan: &Arc<ServerPlan>, present: &HashMap<TagId, Sample>) -> Self {
        let state = |point: &Point| {
            let samples = [point.tag, point.off.unwrap_or(point.tag)].map(|tag| present[&tag]);
            let reading = read(point, samples);
            State {
                samples,
                reading,
                reported: (reading, samples[0].value),
                is_blank: is_waiting(samples),
                transit: None,
            }
        };
        let points = || plan.points.iter().enumerate();
        let mut by_tag: Vec<_> =
            points().flat_map(|(index, point)| point.tags().map(move |tag| (tag, index))).collect();
        by_tag.sort_unstable();
        Self {
            states: plan.points.iter().map(state).collect(),
            by_ioa: points().map(|(index, point)| (point.ioa, index)).collect(),
            plan: plan.clone(),
            by_tag,
            transits: BTreeSet::new(),
            has_audience: false,
            events: Vec::new(),
        }
    }

    /// Moves to an edited plan. A point that stays has an event only if it now reads otherwise.
    pub(super) fn adopt(&mut self, plan: &Arc<ServerPlan>, present: &HashMap<TagId, Sample>, now: Now) {
        let old = std::mem::replace(self, Self::new(plan, present));
        self.has_audience = old.has_audience;
        for (index, point) in plan.points.iter().enumerate() {
            let Some(before) = old.position(point.ioa).filter(|before| old.plan.points[*before].kind == point.kind)
            else {
                continue;
            };
            self.states[index] = State { samples: self.states[index].samples, ..old.states[before] };
            self.transits.extend(self.states[index].transit.map(|(due, _)| (due, index)));
            self.refresh(index, now.utc, now);
        }
    }

    pub(super) fn points(&self) -> &[Point] {
        &self.plan.points
    }

    pub(super) fn position(&self, ioa: Ioa) -> Option<usize> {
        self.by_ioa.get(&ioa).copied()
    }

    pub(super) fn reading(&self, index: usize) -> Reading {
        self.states[index].reading
    }

    pub(super) fn handle_change(&mut self, tag: TagId, sample: Sample, now: Now) {
        let mut at = self.by_tag.partition_point(|(known, _)| *known < tag);
        while let Some(&(_, index)) = self.by_tag.get(at).filter(|(known, _)| *known == tag) {
            let (point, samples) = (&self.plan.points[index], &mut self.states[index].samples);
            match point.off {
                Some(off) => samples[usize::from(off == tag)] = sample,
                None => *samples = [sample; 2],
            }
            self.refresh(index, sample.time, now);
            at += 1;
        }
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        self.transits.first().map(|(due, _)| *due)
    }

    /// Reports the double points that have been between their ends for too long.
    pub(super) fn handle_time(&mut self, now: Now) {
        while let Some(&(_, index)) = self.transits.first().filter(|(due, _)| *due <= now.monotonic) {
            let since = self.states[index].transit.map_or(now.utc, |(_, since)| since);
            self.settle(index, read(&self.plan.points[index], self.states[index].samples), since, now);
        }
    }

    fn refresh(&mut self, index: usize, time: Utc, now: Now) {
        let (point, state) = (&self.plan.points[index], &mut self.states[index]);
        let reading = read(point, state.samples);
        let has_left_its_end =
            matches!((state.reading.value, reading.value), (Value::Double(1 | 2), Value::Double(0 | 3)));
        // Even with no time set, two contacts that move in one scan must not show a state between them.
        let may_wait = !point.transit.is_zero() || point.off.is_some();
        if !(has_left_its_end && may_wait && reading.flags == state.reading.flags && !state.is_blank) {
            self.settle(index, reading, time, now);
        } else if state.transit.is_none() {
            state.transit = Some((now.monotonic + point.transit, time));
            self.transits.insert((now.monotonic + point.transit, index));
        }
    }

    fn settle(&mut self, index: usize, reading: Reading, time: Utc, now: Now) {
        let (point, state) = (&self.plan.points[index], &mut self.states[index]);
        if let Some((due, _)) = state.transit.take() {
            self.transits.remove(&(due, index));
        }
        let (value, (last, last_value)) = (state.samples[0].value, state.reported);
        let is_silent = state.is_blank && (is_waiting(state.samples) || !self.has_audience);
        let has_moved = reading.value != last.value && (value - last_value).abs() >= point.deadband;
        state.reading = reading;
        state.is_blank &= is_waiting(state.samples);
        if is_silent {
            state.reported.0 = if state.is_blank { last } else { reading };
            state.reported.1 = value;
        } else if has_moved || reading.flags != last.flags {
            state.reported = (reading, value);
            let event = Event { number: 0, ioa: point.ioa, reading, time, is_time_trusted: now.trusted };
            self.events.extend(point.is_spontaneous.then_some(event));
        }
    }
}

fn is_waiting(samples: [Sample; 2]) -> bool {
    samples.iter().any(|sample| sample.quality.has(Quality::WAITING))
}

fn read(point: &Point, [on, off]: [Sample; 2]) -> Reading {
    let number = match (point.kind, point.off) {
        (PointKind::Double, Some(_)) => 2.0 * on.value + off.value,
        (PointKind::Double, None) if point.is_bool => on.value + 1.0,
        _ => point.scaling.to_raw(on.value),
    };
    Reading::new(point.kind, number, on.quality | off.quality)
}
