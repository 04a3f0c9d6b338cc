//! From the change stream to pieces. It is handed the time, and touches no file.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use bumpless_config::history::Storage;
use bumpless_model::{Sample, TagId};
use bumpless_scan::Changes;

use crate::encoding::Encoder;
use crate::piece::{DAY, HOUR, Millis, Piece, Point, from_utc, millis};

/// The open pieces are finished once they have gained this many points in all, or for each tag on average.
const MAX_OPEN: usize = 400_000;
const MAX_OPEN_A_TAG: usize = 4000;
/// While the disk takes nothing, the oldest finished pieces beyond this many points are dropped.
pub(crate) const MAX_FINISHED: usize = 1_000_000;
/// What a piece takes in memory besides its points, counted in points.
const PIECE_COST: usize = 4;
/// A piece with so few points stays open for up to a day, so that tags that never change cost next to nothing.
const QUIET: usize = 4;
/// The two clocks cannot drift so far apart between two looks.
const STEP: Millis = 1000;
/// How much older than the last look a sample's own time may be. A device's clock can be wrong by any amount.
const MAX_DELAY: Millis = 1000;

/// Both clocks.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moment {
    pub(crate) wall: Millis,
    pub(crate) monotonic: Millis,
}

/// A tag that is to have a trend.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Wanted {
    pub(crate) id: TagId,
    pub(crate) name: Arc<str>,
    pub(crate) deadband: f64,
}

/// One tag's open piece.
struct Trace {
    name: Arc<str>,
    deadband: f64,
    points: Vec<Point>,
    /// How many of them have been handed over for the log.
    logged: usize,
}

/// What is to be written in one transaction.
pub(crate) struct Batch {
    pub(crate) finished: Vec<Arc<Piece>>,
    /// Points of the open pieces.
    pub(crate) log: Vec<u8>,
    /// `log` holds all of them, and replaces the rows before it.
    pub(crate) is_whole: bool,
    /// The open pieces last until this time.
    pub(crate) now: Moment,
}

#[derive(Default)]
pub(crate) struct Recorder {
    pub(crate) storage: Storage,
    open: HashMap<TagId, Trace>,
    ids: HashMap<Arc<str>, TagId>,
    /// The tags with points that are not in the log.
    unlogged: Vec<TagId>,
    finished: VecDeque<Arc<Piece>>,
    /// The log holds pieces that are no longer open, or lacks points that were handed over.
    is_log_stale: bool,
    /// Points since the last cut, and its monotonic time.
    gained: usize,
    cut_at: Millis,
    /// The last look at the change stream.
    pub(crate) now: Moment,
    /// The monotonic time at which samples were last lost.
    pub(crate) lost_at: Option<Millis>,
}

impl Recorder {
    /// Records these tags from now on. It comes right after a `record`, and each new tag starts with the next.
    pub(crate) fn follow(&mut self, wanted: &[Wanted]) {
        self.ids = wanted.iter().map(|tag| (tag.name.clone(), tag.id)).collect();
        let mut before = std::mem::take(&mut self.open);
        for Wanted { id, name, deadband } in wanted.iter().cloned() {
            let (points, logged) = before.remove(&id).map(|trace| (trace.points, trace.logged)).unwrap_or_default();
            self.open.insert(id, Trace { name, deadband, points, logged });
        }
        for trace in before.into_values().filter(|trace| !trace.points.is_empty()) {
            self.finished.push_back(Piece { tag: trace.name, points: trace.points, end: self.now.wall }.into());
            self.is_log_stale = true;
        }
    }

    pub(crate) fn has(&self, tag: &str) -> bool {
        self.ids.contains_key(tag)
    }

    /// Takes what has happened since the last look.
    pub(crate) fn record(&mut self, changes: &Changes, now: Moment) {
        let elapsed = now.monotonic - self.now.monotonic;
        let has_stepped = (now.wall - self.now.wall - elapsed).abs() > STEP;
        // A small step back must not put an end before a point.
        let now = Moment { wall: if has_stepped { now.wall } else { now.wall.max(self.now.wall) }, ..now };
        let mut earliest = self.now.wall - MAX_DELAY;
        if changes.has_gap {
            self.lost_at = Some(now.monotonic);
            self.cut(|_| true, None);
        } else if has_stepped {
            earliest = now.wall - elapsed.min(MAX_DELAY);
            self.cut(|_| true, Some(earliest));
        }
        self.now = now;
        changes.samples.iter().for_each(|(tag, sample)| self.add(*tag, sample, earliest));

        // The log counts towards the file's size, and takes up to 40 bytes a point.
        let room = usize::try_from(self.storage.max_size / 160).map_or(MAX_OPEN, |room| room.min(MAX_OPEN));
        let room = room.min(MAX_OPEN_A_TAG * self.open.len().max(1));
        if self.gained >= room || now.monotonic - self.cut_at >= HOUR {
            let oldest = now.wall - DAY.min(millis(self.storage.keep));
            self.cut(|points| points.len() > QUIET || points[0].time <= oldest, Some(now.wall));
        }
    }

    fn add(&mut self, tag: TagId, sample: &Sample, earliest: Millis) {
        let Some(trace) = self.open.get_mut(&tag) else { return };
        let mut point = Point::new(self.now.wall, sample);
        if let Some(last) = trace.points.last() {
            let is_near = last.value == point.value || (last.value - point.value).abs() < trace.deadband;
            if is_near && last.quality == point.quality {
                return;
            }
            // A time that far off is another clock's, and the moment of arrival is nearer the truth.
            let own = Some(from_utc(sample.time)).filter(|time| (earliest..=point.time).contains(time));
            point.time = own.unwrap_or(point.time).max(last.time);
        }
        if trace.logged == trace.points.len() {
            self.unlogged.push(tag);
        }
        trace.points.push(point);
        self.gained += 1;
    }

    /// Finishes the open pieces that are due. With a time to `resume` at, each goes on from there with its last value.
    fn cut(&mut self, is_due: impl Fn(&[Point]) -> bool, resume: Option<Millis>) {
        for trace in self.open.values_mut().filter(|trace| !trace.points.is_empty() && is_due(&trace.points)) {
            let carried = resume.zip(trace.points.last()).map(|(time, last)| Point { time, ..*last });
            let mut points = std::mem::replace(&mut trace.points, Vec::from_iter(carried));
            points.shrink_to_fit();
            self.finished.push_back(Piece { tag: trace.name.clone(), points, end: self.now.wall }.into());
            (trace.logged, self.is_log_stale) = (0, true);
        }
        if self.is_log_stale {
            self.unlogged.clear();
        }
        (self.gained, self.cut_at) = (0, self.now.monotonic);

        let cost = |piece: &Piece| piece.points.len() + PIECE_COST;
        let mut held: usize = self.finished.iter().map(|piece| cost(piece)).sum();
        while let Some(oldest) = self.finished.pop_front_if(|_| held > MAX_FINISHED + PIECE_COST * self.open.len()) {
            held -= cost(&oldest);
            self.lost_at = Some(self.now.monotonic);
        }
    }

    /// Whether finished pieces wait for the disk.
    pub(crate) fn has_finished(&self) -> bool {
        !self.finished.is_empty()
    }

    /// Whether a batch would say more than that the open pieces go on.
    pub(crate) fn has_news(&self) -> bool {
        self.is_log_stale || !self.unlogged.is_empty()
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.open.is_empty() && !self.has_news()
    }

    /// All that is not stored yet. It must be answered with `stored` or `failed`.
    pub(crate) fn batch(&mut self) -> Batch {
        let is_whole = std::mem::take(&mut self.is_log_stale);
        let unlogged = std::mem::take(&mut self.unlogged);
        let mut log = Encoder::default();
        for tag in if is_whole { self.open.keys().copied().collect() } else { unlogged } {
            let Some(trace) = self.open.get_mut(&tag) else { continue };
            let new = &trace.points[if is_whole { 0 } else { trace.logged }..];
            if !new.is_empty() {
                log.entry(&trace.name, new);
            }
            trace.logged = trace.points.len();
        }
        Batch { finished: self.finished.iter().cloned().collect(), log: log.finish(), is_whole, now: self.now }
    }

    pub(crate) fn stored(&mut self, batch: &Batch) {
        // Some may have been dropped meanwhile, and others added.
        for piece in &batch.finished {
            self.finished.pop_front_if(|first| Arc::ptr_eq(first, piece));
        }
    }

    /// The log on disk lacks something, so the next batch writes it afresh.
    pub(crate) fn failed(&mut self) {
        self.is_log_stale = true;
    }

    /// One tag's pieces that are not in chunks yet.
    pub(crate) fn pieces(&self, tag: &str) -> Vec<Arc<Piece>> {
        let open = self.ids.get(tag).and_then(|id| self.open.get(id)).filter(|trace| !trace.points.is_empty());
        let open =
            open.map(|trace| Piece { tag: trace.name.clone(), points: trace.points.clone(), end: self.now.wall });
        self.finished.iter().filter(|piece| *piece.tag == *tag).cloned().chain(open.map(Arc::new)).collect()
    }
}
