//! Each point's present reading, and which changes of its tags are events.

use std::collections::{BTreeMap, BTreeSet, HashMap};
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
    /// An event from before the start awaits a control centre, so a first value that differs is news.
    is_recalled: bool,
    transit: Option<Transit>,
}

/// A double point between its ends, which has not been reported yet.
#[derive(Clone, Copy)]
struct Transit {
    reading: Reading,
    /// When it began, at its source.
    since: Utc,
    /// When it is reported if nothing more comes.
    due: Duration,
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
                is_recalled: false,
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
            self.transits.extend(self.states[index].transit.map(|transit| (transit.due, index)));
            // A logic's output under a new name has no value until the next scan, and reads as before until then.
            if point.is_input || !is_waiting(self.states[index].samples) {
                self.refresh(index, now.utc, now);
            }
        }
    }

    /// Takes the last event that an earlier run has queued for an output, which a stop may have failed safe.
    pub(super) fn recall(&mut self, index: usize, reading: Reading, now: Now) {
        let state = &mut self.states[index];
        if reading.value.kind() == state.reading.value.kind() {
            // No dead band may hide the difference.
            (state.reported, state.is_recalled) = ((reading, f64::INFINITY), true);
            let (present, time) = (state.reading, state.samples[0].time);
            self.settle(index, present, time, now);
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

    /// Takes changes that have one time at their source. Two contacts that move together show no state between.
    pub(super) fn handle_moment(&mut self, changes: &[(TagId, Sample)], now: Now) {
        // The points of which one contact has moved, each with which one, and when.
        let mut halves = BTreeMap::new();
        for &(tag, sample) in changes {
            let mut at = self.by_tag.partition_point(|(known, _)| *known < tag);
            while let Some(&(_, index)) = self.by_tag.get(at).filter(|(known, _)| *known == tag) {
                at += 1;
                let off = self.plan.points[index].off;
                let contact = usize::from(off == Some(tag));
                let before = self.states[index].samples[contact];
                if !sample.differs_from(&before) {
                    self.date(index, contact, sample, now);
                    continue;
                }
                let moved = halves.remove(&index).map(|(moved, _)| moved);
                if moved == Some(contact) {
                    self.follow(index, sample.time, now);
                }
                match off {
                    Some(_) => self.states[index].samples[contact] = sample,
                    None => self.states[index].samples = [sample; 2],
                }
                if off.is_some() && moved != Some(1 - contact) {
                    halves.insert(index, (contact, sample.time));
                } else {
                    self.follow(index, sample.time, now);
                }
            }
        }
        halves.into_iter().for_each(|(index, (_, time))| self.follow(index, time, now));
    }

    /// Passes on a device's event whose value has come ahead of it, in an interrogation.
    fn date(&mut self, index: usize, contact: usize, sample: Sample, now: Now) {
        let (point, state) = (&self.plan.points[index], &mut self.states[index]);
        let is_new = std::mem::replace(&mut state.samples[contact], sample).time != sample.time;
        // Of two contacts, the one that closes ends the movement.
        let is_decisive = point.off.is_none() || sample.value != 0.0;
        if point.is_input && is_new && is_decisive && !state.is_blank && read(point, state.samples) == state.reported.0
        {
            self.report(index, sample.time, now);
        }
    }

    /// Acts on a change. Several may come at once, so a transit is timed by their source too.
    fn follow(&mut self, index: usize, time: Utc, now: Now) {
        let limit = self.plan.points[index].transit;
        if let Some(transit) = self.states[index].transit.filter(|transit| time >= transit.since.after(limit)) {
            self.settle(index, transit.reading, transit.since, now);
        }
        self.refresh(index, time, now);
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        self.transits.first().map(|(due, _)| *due)
    }

    /// Reports the double points that have been between their ends for too long.
    pub(super) fn handle_time(&mut self, now: Now) {
        while let Some(&(_, index)) = self.transits.first().filter(|(due, _)| *due <= now.monotonic) {
            let Transit { reading, since, .. } = self.states[index].transit.expect("it is among the transits");
            self.settle(index, reading, since, now);
        }
    }

    fn refresh(&mut self, index: usize, time: Utc, now: Now) {
        let (point, state) = (&self.plan.points[index], &mut self.states[index]);
        let reading = read(point, state.samples);
        let has_left_its_end =
            matches!((state.reading.value, reading.value), (Value::Double(1 | 2), Value::Double(0 | 3)));
        if !has_left_its_end || point.transit.is_zero() || reading.flags != state.reading.flags || state.is_blank {
            self.settle(index, reading, time, now);
        } else {
            let begun = state.transit.unwrap_or(Transit { reading, since: time, due: now.monotonic + point.transit });
            state.transit = Some(Transit { reading, ..begun });
            self.transits.insert((begun.due, index));
        }
    }

    fn settle(&mut self, index: usize, reading: Reading, time: Utc, now: Now) {
        let (point, state) = (&self.plan.points[index], &mut self.states[index]);
        if let Some(Transit { due, .. }) = state.transit.take() {
            self.transits.remove(&(due, index));
        }
        let (value, (last, last_value)) = (state.samples[0].value, state.reported);
        let is_silent = state.is_blank && (is_waiting(state.samples) || !(self.has_audience || state.is_recalled));
        let has_moved = reading.value != last.value && (value - last_value).abs() >= point.deadband;
        state.reading = reading;
        state.is_blank &= is_waiting(state.samples);
        if is_silent {
            state.reported.0 = if state.is_blank { last } else { reading };
            state.reported.1 = if state.is_recalled { last_value } else { value };
        } else if has_moved || reading.flags != last.flags {
            state.reported = (reading, value);
            self.report(index, time, now);
        } else if reading == last && last_value.is_infinite() {
            state.reported.1 = value;
        }
    }

    fn report(&mut self, index: usize, time: Utc, now: Now) {
        let (point, reading) = (&self.plan.points[index], self.states[index].reading);
        let event = Event { number: 0, ioa: point.ioa, reading, time, is_time_trusted: now.trusted };
        self.events.extend(point.is_spontaneous.then_some(event));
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
