//! From a device's readings to its tags' samples.

use std::collections::HashMap;

use bumpless_config::iec104::link::Input;
use bumpless_model::{Kind, Quality, Sample, TagId, Utc};

use super::{Request, Samples};
use crate::codec::{Ioa, PointKind, Reading, Value};

/// How many interrogations in a row a point may miss and stay good. A busy outstation may refuse one.
const MISSES: u8 = 1;

/// How a reading has come.
#[derive(Clone, Copy)]
pub(super) struct Arrival {
    pub(super) time: Utc,
    /// It is an event, and the time is its own.
    pub(super) is_dated: bool,
    /// The interrogation that it answers.
    pub(super) request: Option<Request>,
}

#[derive(Clone)]
struct Point {
    input: Input,
    sample: Sample,
    /// An event has told when its value came about.
    is_dated: bool,
    /// It has come since the connection or the outstation started.
    is_heard: bool,
    /// What it last came as.
    kind: Option<PointKind>,
    /// The interrogation that is known to bring it.
    request: Option<Request>,
    /// How many of those have ended since it came, including the one that brought it.
    age: u8,
}

impl Point {
    fn new(input: &Input) -> Self {
        let (input, sample) = (input.clone(), Sample::default());
        Self { input, sample, is_dated: false, is_heard: false, kind: None, request: None, age: 0 }
    }

    /// An interrogation may overtake an event, which then brings only its time.
    fn show(&mut self, sample: Sample, is_dated: bool) -> Option<(TagId, Sample, bool)> {
        let is_news = sample.differs_from(&self.sample) || (is_dated && !self.is_dated);
        is_news.then(|| {
            (self.sample, self.is_dated) = (sample, is_dated);
            (self.input.tag, sample, is_dated)
        })
    }

    fn spoil(&mut self, time: Utc) -> Option<(TagId, Sample, bool)> {
        let quality = if self.kind.is_some() { self.sample.quality | Quality::STALE } else { Quality::INVALID };
        self.show(Sample { quality, time, ..self.sample }, false)
    }
}

#[derive(Default)]
pub(super) struct Points {
    /// In the order of their addresses.
    points: Vec<Point>,
    unheard: usize,
    pub(super) samples: Samples,
    pub(super) complaints: Vec<String>,
    /// Readings that no tag wants.
    pub(super) skipped: u64,
}

impl Points {
    /// Keeps what is known of each point that is read as before, under whatever name.
    pub(super) fn adopt(&mut self, inputs: &[Input], is_renamed: bool) {
        let old = std::mem::take(&mut self.points);
        let by_source: HashMap<_, _> = old.iter().map(|point| (point.input.source, point)).collect();
        let by_tag: HashMap<_, _> = old.iter().map(|point| ((point.input.tag, point.input.source), point)).collect();
        for input in inputs {
            let same = by_tag.get(&(input.tag, input.source));
            let before = same.or(by_source.get(&input.source));
            let point =
                before.map_or_else(|| Point::new(input), |&point| Point { input: input.clone(), ..point.clone() });
            // During the reload, the hub has not taken what came under the old name.
            if (is_renamed || same.is_none()) && point.sample.quality != Quality::WAITING {
                self.samples.push((input.tag, point.sample, false));
            }
            self.points.push(point);
        }
        self.points.sort_by_key(|point| point.input.ioa);
        self.unheard = self.points.iter().filter(|point| !point.is_heard).count();
    }

    /// Every point must come again to stay good.
    pub(super) fn begin(&mut self) {
        self.points.iter_mut().for_each(|point| point.is_heard = false);
        self.unheard = self.points.len();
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

    /// An outstation above does not report a tag's first value, so an event must not be that.
    pub(super) fn end_waiting(&mut self, ioa: Ioa, now: Utc) {
        let first = self.points.partition_point(|point| point.input.ioa < ioa);
        let points = self.points[first..].iter_mut().take_while(|point| point.input.ioa == ioa);
        let waiting = points.filter(|point| point.sample.quality == Quality::WAITING);
        self.samples.extend(waiting.filter_map(|point| point.spoil(now)));
    }

    pub(super) fn handle(&mut self, ioa: Ioa, reading: Reading, Arrival { time, is_dated, request }: Arrival) {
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
                None => (point.sample.value, Quality::INVALID),
            };
            (point.request, point.age) = (request.or(point.request), 0);
            let quality = reading.flags.quality() | verdict;
            self.samples.extend(point.show(Sample { value, quality, time }, is_dated));
        }
    }

    /// An interrogation has ended, in whatever way. The points that it has ceased to bring turn stale.
    pub(super) fn age(&mut self, request: Request, now: Utc) {
        let mut first = None;
        for point in self.points.iter_mut().filter(|point| point.request == Some(request)) {
            point.age = point.age.saturating_add(1);
            if point.age > MISSES + 1
                && let Some(stale) = point.spoil(now)
            {
                self.samples.push(stale);
                first.get_or_insert(point.input.name.clone());
            }
        }
        self.complaints.extend(first.map(|name| format!("its interrogations no longer bring points such as `{name}`")));
    }

    /// The interrogation is over, so logic must not wait for the points that it has not brought, or trust them.
    pub(super) fn settle(&mut self, now: Utc) {
        if let Some(Point { input, .. }) = self.points.iter().find(|point| !point.is_heard) {
            let others = if self.unheard > 1 { format!(", and {} more", self.unheard - 1) } else { String::new() };
            self.complaints.push(format!("its interrogation lacks point {} for `{}`{others}", input.ioa, input.name));
        }
        let unheard = self.points.iter_mut().filter(|point| !point.is_heard);
        self.samples.extend(unheard.filter_map(|point| point.spoil(now)));
    }

    pub(super) fn lose(&mut self, now: Utc) {
        self.begin();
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
