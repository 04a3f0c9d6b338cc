//! An unbroken stretch of one tag's trend.

use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Quality, Sample, Utc};

/// Milliseconds: of the wall clock since 1970, or of a span.
pub(crate) type Millis = i64;

pub(crate) const HOUR: Millis = 3_600_000;
pub(crate) const DAY: Millis = 24 * HOUR;

pub(crate) fn millis(span: Duration) -> Millis {
    span.as_millis() as Millis
}

pub(crate) fn from_utc(time: Utc) -> Millis {
    time.0.div_euclid(1_000_000)
}

pub(crate) fn to_utc(time: Millis) -> Utc {
    Utc(time.saturating_mul(1_000_000))
}

/// A value, which holds until the next point or the end of its piece.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Point {
    pub(crate) time: Millis,
    /// Zero if it is bad.
    pub(crate) value: f64,
    pub(crate) quality: Quality,
}

impl Point {
    pub(crate) fn new(time: Millis, sample: &Sample) -> Self {
        Self { time, value: sample.good().unwrap_or(0.0), quality: crate::encoding::storable(sample.quality) }
    }

    pub(crate) fn good(&self) -> Option<f64> {
        self.quality.is_good().then_some(self.value)
    }
}

/// It lasts from its first point, which it always has, to `end`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Piece {
    pub(crate) tag: Arc<str>,
    pub(crate) points: Vec<Point>,
    pub(crate) end: Millis,
}

/// Each point with the time until which it holds.
pub(crate) fn spans(points: &[Point], end: Millis) -> impl Iterator<Item = (&Point, Millis)> {
    points.iter().zip(points.iter().skip(1).map(|next| next.time).chain([end]))
}
