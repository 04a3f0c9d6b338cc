//! From a device's readings to its tags' samples.

use std::collections::{HashMap, VecDeque};

use bumpless_config::iec104::link::Input;
use bumpless_model::{Kind, Quality, Sample, TagId, Utc};
use jiff::tz::TimeZone;

use crate::codec::{Ioa, PointKind, Reading, Time, Value};

/// More events than a usual window of unacknowledged frames holds.
const REMEMBERED: usize = 2048;

/// What tells one event from another.
type Fingerprint = (Ioa, [u8; 7], u64, u8);

struct Point {
    input: Input,
    value: f64,
    quality: Quality,
    /// It has come since the connection or the outstation started.
    is_heard: bool,
    /// What it last came as.
    kind: Option<PointKind>,
}

impl Point {
    fn show(&mut self, value: f64, quality: Quality, time: Utc) -> Option<(TagId, Sample)> {
        let has_changed = (value, quality) != (self.value, self.quality);
        (self.value, self.quality) = (value, quality);
        has_changed.then_some((self.input.tag, Sample { value, quality, time }))
    }

    fn spoil(&mut self, time: Utc) -> Option<(TagId, Sample)> {
        let quality = if self.kind.is_some() { self.quality | Quality::STALE } else { Quality::INVALID };
        self.show(self.value, quality, time)
    }
}

#[derive(Default)]
pub(super) struct Points {
    /// In the order of their addresses.
    points: Vec<Point>,
    unheard: usize,
    recent: VecDeque<Fingerprint>,
    /// Events that may come again, because the outstation may have missed our acknowledgement.
    repeats: HashMap<Fingerprint, usize>,
    pub(super) samples: Vec<(TagId, Sample)>,
    pub(super) complaints: Vec<String>,
    /// Readings that no tag wants.
    pub(super) skipped: u64,
}

impl Points {
    /// Keeps what is known of each tag that is read as before.
    pub(super) fn adopt(&mut self, inputs: &[Input]) {
        let mut old: HashMap<_, _> =
            self.points.drain(..).map(|point| ((point.input.tag, point.input.source), point)).collect();
        let point = |input: &Input| match old.remove(&(input.tag, input.source)) {
            Some(point) => Point { input: input.clone(), ..point },
            None => Point { input: input.clone(), value: 0.0, quality: Quality::WAITING, is_heard: false, kind: None },
        };
        self.points = inputs.iter().map(point).collect();
        self.points.sort_by_key(|point| point.input.ioa);
        self.unheard = self.points.iter().filter(|point| !point.is_heard).count();
    }

    /// Every point must come again to stay good.
    pub(super) fn begin(&mut self) {
        self.points.iter_mut().for_each(|point| point.is_heard = false);
        self.unheard = self.points.len();
        self.repeats.clear();
        self.recent.iter().for_each(|event| *self.repeats.entry(*event).or_default() += 1);
    }

    pub(super) fn are_all_heard(&self) -> bool {
        self.unheard == 0
    }

    pub(super) fn has_counters(&self) -> bool {
        self.points.iter().any(|point| point.kind == Some(PointKind::Counter))
    }

    /// A counter does not answer a station interrogation, and only its arrival shows that it is one.
    pub(super) fn may_have_counters(&self) -> bool {
        self.has_counters() || self.points.iter().any(|point| !point.is_heard && point.input.kind != Kind::Bool)
    }

    /// Whether this event has been passed on already, from an earlier connection.
    pub(super) fn is_repeat(&mut self, ioa: Ioa, reading: Reading, time: Option<Time>) -> bool {
        let Some(time) = time.filter(|time| time.is_valid()) else { return false };
        let event = (ioa, time.0, reading.value.number().to_bits(), reading.flags.0);
        if let Some(left) = self.repeats.get_mut(&event).filter(|left| **left > 0) {
            *left -= 1;
            return true;
        }
        if self.recent.len() == REMEMBERED {
            self.recent.pop_front();
        }
        self.recent.push_back(event);
        false
    }

    /// An outstation above does not report a tag's first value, so an event must not be that.
    pub(super) fn end_waiting(&mut self, ioa: Ioa, now: Utc) {
        let first = self.points.partition_point(|point| point.input.ioa < ioa);
        let points = self.points[first..].iter_mut().take_while(|point| point.input.ioa == ioa);
        let waiting = points.filter(|point| point.quality == Quality::WAITING);
        self.samples.extend(waiting.filter_map(|point| point.spoil(now)));
    }

    pub(super) fn handle(&mut self, ioa: Ioa, reading: Reading, time: Option<Time>, zone: &TimeZone, now: Utc) {
        let time = time.filter(|time| time.is_valid()).and_then(|time| time.to_utc(zone)).unwrap_or(now);
        let first = self.points.partition_point(|point| point.input.ioa < ioa);
        self.skipped += u64::from(self.points.get(first).is_none_or(|point| point.input.ioa != ioa));
        for point in self.points[first..].iter_mut().take_while(|point| point.input.ioa == ioa) {
            let (input, kind) = (&point.input, reading.value.kind());
            let fits = input.kind != Kind::Bool || matches!(kind, PointKind::Single | PointKind::Double);
            if point.kind.replace(kind) != Some(kind) && !fits {
                self.complaints
                    .push(format!("point {ioa} is a {kind} value, which the bool `{}` cannot hold", input.name));
            }
            self.unheard -= usize::from(!std::mem::replace(&mut point.is_heard, true));
            let (value, verdict) = match value_for(input, reading.value) {
                Some(value) => (value, input.range.judge(value)),
                None => (point.value, Quality::INVALID),
            };
            self.samples.extend(point.show(value, reading.flags.quality() | verdict, time));
        }
    }

    /// The interrogation is over, so logic must not wait for the points that it has not brought, or trust them.
    pub(super) fn settle(&mut self, now: Utc) {
        self.repeats.clear();
        if let Some(Point { input, .. }) = self.points.iter().find(|point| !point.is_heard) {
            let others = if self.unheard > 1 { format!(", and {} more", self.unheard - 1) } else { String::new() };
            self.complaints.push(format!("its interrogation lacks point {} for `{}`{others}", input.ioa, input.name));
        }
        let unheard = self.points.iter_mut().filter(|point| !point.is_heard);
        self.samples.extend(unheard.filter_map(|point| point.spoil(now)));
    }

    pub(super) fn lose(&mut self, now: Utc) {
        self.points.iter_mut().for_each(|point| point.is_heard = false);
        self.unheard = self.points.len();
        self.samples.extend(self.points.iter_mut().filter_map(|point| point.spoil(now)));
    }
}

fn value_for(input: &Input, value: Value) -> Option<f64> {
    let value = match (input.kind, value) {
        (Kind::Bool, Value::Single(is_on)) => is_on.into(),
        (Kind::Bool, Value::Double(state @ (1 | 2))) => (state - 1).into(),
        (Kind::Bool, _) => return None,
        (Kind::Int, _) => input.scaling.to_value(value.number()).round(),
        (Kind::Real | Kind::Duration, _) => input.scaling.to_value(value.number()),
    };
    input.kind.holds(value).then_some(value)
}
