//! What is asked of the history, and how it is answered.

use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Quality, Utc};
use rusqlite::{Connection, Result};

use crate::archive::{self, Chunk};
use crate::piece::{DAY, HOUR, Millis, Piece, Point, from_utc, millis, spans, to_utc};
use crate::summary::Summary;

/// The most points in one answer, for all its tags together.
pub const MAX_POINTS: usize = 200_000;

const SECOND: Millis = 1000;
const MINUTE: Millis = 60 * SECOND;

/// Which trends are wanted.
#[derive(Clone, Debug)]
pub struct Question {
    /// The tags' names.
    pub tags: Vec<String>,
    /// With none, the answer starts at the first sample of the day before `until`.
    pub since: Option<Utc>,
    /// With none, now.
    pub until: Option<Utc>,
    /// How finely.
    pub detail: Detail,
}

/// How finely a trend is wanted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Detail {
    /// Every sample if no tag has more than this many, and otherwise at most this many buckets.
    AtMost(usize),
    /// Buckets of this length.
    Every(Duration),
    /// Every sample.
    Samples,
}

/// The trends, all over the same span and in the same form.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    /// Its start.
    pub since: Utc,
    /// Its end.
    pub until: Utc,
    /// The length of a bucket, if it has buckets.
    pub step: Option<Duration>,
    /// One for each tag that was asked for.
    pub trends: Vec<Points>,
    /// Why older samples may be missing.
    pub warning: Option<String>,
}

/// One tag's trend, in order of time.
#[derive(Clone, Debug, PartialEq)]
pub enum Points {
    /// What was stored.
    Samples(Vec<Reading>),
    /// One for each step.
    Buckets(Vec<Bucket>),
}

/// What holds from a time until the next reading.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    /// When it began.
    pub time: Utc,
    /// `None` in a gap.
    pub value: Option<f64>,
    /// `None` while nothing was recorded.
    pub quality: Option<Quality>,
}

/// One step of a trend.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bucket {
    /// When it begins.
    pub time: Utc,
    /// The minimum, the mean over time and the maximum of its good values, if it has any.
    pub values: Option<[f64; 3]>,
    /// The share of it in which the value was good, from 0 to 1.
    pub coverage: f64,
}

#[derive(Clone, Copy)]
struct Span {
    since: Millis,
    until: Millis,
}

/// All that there is of one tag in a span.
struct Series<'a> {
    file: Option<&'a Connection>,
    chunks: Vec<Chunk>,
    pieces: &'a [Arc<Piece>],
}

/// Answers from the file, if it can be read, and from each tag's `pieces` in memory. The inner error is the asker's.
pub(crate) fn answer(
    file: Option<&Connection>,
    pieces: &[Vec<Arc<Piece>>],
    question: &Question,
    now: Millis,
) -> Result<Result<Answer, String>> {
    let until = question.until.map_or(now, from_utc);
    let mut span = Span { since: question.since.map_or(until - DAY, from_utc), until };
    if span.since > span.until {
        return Ok(Err("the span ends before it starts; ask for an earlier start".into()));
    }
    let mut all = Vec::new();
    for (tag, pieces) in question.tags.iter().zip(pieces) {
        let mut chunks = file.map_or(Ok(Vec::new()), |file| archive::chunks(file, tag, span.since, span.until))?;
        chunks.sort_by_key(Chunk::order);
        all.push(Series { file, chunks, pieces });
    }
    if question.since.is_none() {
        span.since = all.iter().flat_map(|series| series.starts(span)).min().unwrap_or(until).clamp(span.since, until);
    }
    let room = (MAX_POINTS / all.len().max(1)).max(2);
    let samples = |most| all.iter().map(|series| series.samples(span, most)).collect::<Result<Option<Vec<_>>>>();
    let answer = |step: Option<Millis>, trends| {
        let step = step.map(|step| Duration::from_millis(step as u64));
        Ok(Ok(Answer { since: to_utc(span.since), until: to_utc(until), step, trends, warning: None }))
    };
    let too_many = || {
        Ok(Err(format!("that is more than {MAX_POINTS} points; ask for a shorter span, a longer step or fewer tags")))
    };
    let grid = match question.detail {
        Detail::Samples => return samples(room)?.map_or_else(too_many, |trends| answer(None, trends)),
        Detail::AtMost(most) => match samples(most.min(room))? {
            Some(trends) => return answer(None, trends),
            None => Grid::new(span, round_step((until - span.since) / (most.clamp(2, room) as Millis - 1) + 1), 0),
        },
        // From a given start, so that days can begin at the station's midnight.
        Detail::Every(step) => Grid::new(span, millis(step).max(1), question.since.map_or(0, from_utc)),
    };
    if grid.count() > room as i64 {
        return too_many();
    }
    answer(Some(grid.step), all.iter().map(|series| series.buckets(&grid)).collect::<Result<_>>()?)
}

/// The next length that a clock face divides into.
fn round_step(least: Millis) -> Millis {
    let units: [(Millis, &[Millis]); 4] = [
        (1, &[1, 2, 5, 10, 20, 50, 100, 200, 500]),
        (SECOND, &[1, 2, 5, 10, 15, 30]),
        (MINUTE, &[1, 2, 5, 10, 15, 30]),
        (HOUR, &[1, 2, 3, 6, 12]),
    ];
    let mut steps = units.into_iter().flat_map(|(unit, counts)| counts.iter().map(move |count| count * unit));
    steps.find(|step| *step >= least).unwrap_or((least + DAY - 1) / DAY * DAY)
}

/// Buckets whose edges stay put as the span moves. The first and the last are cut to the span.
struct Grid {
    span: Span,
    origin: Millis,
    step: Millis,
}

impl Grid {
    fn new(span: Span, step: Millis, anchor: Millis) -> Self {
        Self { span, step, origin: span.since - (span.since - anchor).rem_euclid(step) }
    }

    fn count(&self) -> i64 {
        (self.span.until - 1 - self.origin).max(0) / self.step + 1
    }

    fn index(&self, time: Millis) -> usize {
        ((time - self.origin) / self.step).min(self.count() - 1) as usize
    }

    fn bucket(&self, index: usize) -> Span {
        let start = self.origin + index as Millis * self.step;
        Span { since: start.max(self.span.since), until: (start + self.step).min(self.span.until) }
    }

    fn spread(&self, points: &[Point], end: Millis, buckets: &mut [Summary]) {
        let (mut index, mut bucket) = (0, self.bucket(0));
        for (point, held) in within(points, end, self.span) {
            let Some(value) = point.good() else { continue };
            let mut time = held.since;
            loop {
                if time >= bucket.until {
                    index = self.index(time);
                    bucket = self.bucket(index);
                }
                let until = held.until.min(bucket.until);
                buckets[index].add(Summary::held(value, until - time));
                time = until;
                if time >= held.until {
                    break;
                }
            }
        }
    }
}

/// The points that hold at some time in a span, each with that time.
fn within(points: &[Point], end: Millis, span: Span) -> impl Iterator<Item = (&Point, Span)> {
    let inside = spans(points, end).filter(move |(point, until)| point.time >= span.since || *until > span.since);
    let inside = inside.take_while(move |(point, _)| point.time <= span.until);
    inside.map(move |(point, until)| (point, Span { since: point.time.max(span.since), until: until.min(span.until) }))
}

impl Series<'_> {
    fn starts(&self, span: Span) -> impl Iterator<Item = Millis> {
        let pieces = self.pieces.iter().filter(move |piece| piece.end >= span.since).map(|piece| piece.points[0].time);
        self.chunks.iter().map(|chunk| chunk.since).chain(pieces)
    }

    fn points(&self, chunk: &Chunk) -> Result<Vec<Point>> {
        self.file.map_or(Ok(Vec::new()), |file| chunk.points(file))
    }

    fn buckets(&self, grid: &Grid) -> Result<Points> {
        let mut buckets = vec![Summary::EMPTY; grid.count() as usize];
        for chunk in &self.chunks {
            let index = grid.index(chunk.since.max(grid.span.since));
            let bucket = grid.bucket(index);
            if bucket.since <= chunk.since && chunk.until < bucket.until {
                buckets[index].add(chunk.summary);
            } else {
                grid.spread(&self.points(chunk)?, chunk.until, &mut buckets);
            }
        }
        self.pieces.iter().for_each(|piece| grid.spread(&piece.points, piece.end, &mut buckets));
        let bucket = |(index, summary): (usize, &Summary)| {
            let (Span { since, until }, values) = (grid.bucket(index), summary.values());
            let coverage = match until - since {
                0 => f64::from(values.is_some()),
                length => (summary.good as f64 / length as f64).min(1.0),
            };
            Bucket { time: to_utc(since), values, coverage }
        };
        Ok(Points::Buckets(buckets.iter().enumerate().map(bucket).collect()))
    }

    /// `None` if there are more than `most`.
    fn samples(&self, span: Span, most: usize) -> Result<Option<Points>> {
        // A chunk's first point may only repeat the last one before it.
        let inner = self.chunks.iter().filter(|chunk| span.since <= chunk.since && chunk.until <= span.until);
        if inner.map(|chunk| u64::from(chunk.count).saturating_sub(1)).sum::<u64>() > most as u64 {
            return Ok(None);
        }
        let mut held = Vec::new();
        let mut take =
            |points: &[Point], end| held.extend(within(points, end, span).map(|(point, span)| (*point, span)));
        self.chunks.iter().try_for_each(|chunk| self.points(chunk).map(|points| take(&points, chunk.until)))?;
        self.pieces.iter().for_each(|piece| take(&piece.points, piece.end));
        // After the clock was set back, two stretches cover the same time.
        held.sort_by_key(|(_, held)| held.since);

        let gap = |time| Reading { time: to_utc(time), value: None, quality: None };
        let (mut readings, mut covered) = (Vec::new(), span.since);
        for (point, held) in held {
            readings.extend((held.since > covered).then(|| gap(covered)));
            readings.push(Reading { time: to_utc(held.since), value: point.good(), quality: Some(point.quality) });
            covered = covered.max(held.until);
        }
        readings.extend((covered < span.until).then(|| gap(covered)));
        readings.dedup_by_key(|reading| (reading.value, reading.quality));
        Ok((readings.len() <= most).then_some(Points::Samples(readings)))
    }
}
