//! The recorder, the writer and a real file, on a virtual clock.

use std::path::PathBuf;
use std::time::Duration;

use bumpless_model::{Quality, Sample, TagId};
use bumpless_scan::Changes;
use parking_lot::Mutex;
use tempfile::TempDir;

use crate::piece::{DAY, HOUR, Millis, from_utc, to_utc};
use crate::recorder::{MAX_FINISHED, Moment, Recorder, Wanted};
use crate::writer::Writer;
use crate::{Answer, Bucket, Detail, Points, Question};

/// A midnight. The tests' times count from it.
const START: Millis = 20_000 * DAY;

struct Rig {
    folder: TempDir,
    recorder: Mutex<Recorder>,
    writer: Writer,
    now: Moment,
}

impl Rig {
    fn new(deadband: f64) -> Self {
        Self::start(tempfile::tempdir().unwrap(), 0, deadband)
    }

    fn start(folder: TempDir, time: Millis, deadband: f64) -> Self {
        std::fs::create_dir_all(folder.path().join("state")).unwrap();
        let writer = Writer::new(&folder.path().join("state/history.db"));
        let mut rig =
            Self { folder, recorder: Mutex::default(), writer, now: Moment { wall: START + time, monotonic: 0 } };
        rig.look(0, Changes::default());
        rig.recorder.lock().follow(&[Wanted { id: TagId(0), name: "level".into(), deadband }]);
        rig
    }

    fn path(&self) -> PathBuf {
        self.folder.path().join("state/history.db")
    }

    /// `kill -9`, and a new start.
    fn restart(self, time: Millis) -> Self {
        drop(self.writer);
        Self::start(self.folder, time, 0.0)
    }

    fn look(&mut self, after: Millis, changes: Changes) {
        self.now = Moment { wall: self.now.wall + after, monotonic: self.now.monotonic + after };
        self.recorder.lock().record(&changes, self.now);
        self.writer.write_if_due(&self.recorder);
    }

    fn wait(&mut self, span: Millis) {
        self.look(span, Changes::default());
    }

    fn changes(&self, after: Millis, value: f64, quality: Quality) -> Changes {
        let sample = Sample { value, quality, time: to_utc(self.now.wall + after) };
        Changes { samples: vec![(TagId(0), sample)], has_gap: false }
    }

    fn set(&mut self, after: Millis, value: f64) {
        self.look(after, self.changes(after, value, Quality::GOOD));
    }

    /// One sample a millisecond, none like the one before.
    fn flood(&mut self, seconds: usize) {
        for _ in 0..seconds {
            let sample = |after| self.changes(after, (after as f64).sqrt(), Quality::GOOD).samples;
            self.look(1000, Changes { samples: (1..=1000).flat_map(sample).collect(), has_gap: false });
        }
    }

    fn ask(&mut self, since: Millis, until: Millis, detail: Detail) -> Result<Answer, String> {
        let [since, until] = [since, until].map(|time| Some(to_utc(START + time)));
        self.writer.answer(&self.recorder, &Question { tags: vec!["level".into()], since, until, detail })
    }

    fn samples(&mut self, since: Millis, until: Millis) -> Vec<(Millis, Option<f64>)> {
        let Points::Samples(readings) = self.ask(since, until, Detail::Samples).unwrap().trends.remove(0) else {
            panic!()
        };
        readings.iter().map(|reading| (from_utc(reading.time) - START, reading.value)).collect()
    }

    fn buckets(&mut self, since: Millis, until: Millis, detail: Detail) -> Vec<Bucket> {
        let Points::Buckets(buckets) = self.ask(since, until, detail).unwrap().trends.remove(0) else { panic!() };
        buckets
    }

    fn troubles(&self) -> Vec<String> {
        self.writer.health().troubles().into_iter().map(|trouble| trouble.name).collect()
    }
}

#[test]
fn the_dead_band_holds_back_small_changes_but_no_drift_and_no_quality() {
    let mut rig = Rig::new(1.0);
    [10.0, 10.4, 10.8, 11.2].into_iter().for_each(|value| rig.set(10, value));
    rig.look(10, rig.changes(10, 11.2, Quality::STALE));
    rig.set(10, 11.3);
    assert_eq!(rig.samples(10, 60), [(10, Some(10.0)), (40, Some(11.2)), (50, None), (60, Some(11.3))]);
}

#[test]
fn a_value_that_never_changes_is_there_at_any_time() {
    let mut rig = Rig::new(0.0);
    rig.set(0, 5.0);
    (0..72).for_each(|_| rig.wait(HOUR));
    assert_eq!(rig.samples(30 * HOUR, 31 * HOUR), [(30 * HOUR, Some(5.0))]);
    assert_eq!(rig.samples(-HOUR, 73 * HOUR), [(-HOUR, None), (0, Some(5.0)), (72 * HOUR, None)]);
}

#[test]
fn a_kill_loses_only_what_came_after_the_last_write_and_leaves_a_gap() {
    let mut rig = Rig::new(0.0);
    [(0, 1.0), (2000, 2.0), (3000, 3.0), (1000, 4.0)].into_iter().for_each(|(after, value)| rig.set(after, value));
    let mut rig = rig.restart(60_000);
    rig.set(0, 3.0);
    let wanted = [(0, Some(1.0)), (2000, Some(2.0)), (5000, Some(3.0)), (5000, None), (60_000, Some(3.0))];
    assert_eq!(rig.samples(0, 60_000), wanted);
}

#[test]
fn an_overflow_is_a_gap() {
    let mut rig = Rig::new(0.0);
    rig.set(0, 1.0);
    rig.wait(100);
    rig.look(100, Changes { has_gap: true, ..rig.changes(50, 1.0, Quality::GOOD) });
    assert_eq!(rig.samples(0, 200), [(0, Some(1.0)), (100, None), (200, Some(1.0))]);
    assert!(rig.recorder.lock().lost_at.is_some());
}

#[test]
fn a_step_of_the_clock_deletes_nothing_and_invents_nothing() {
    let mut rig = Rig::new(0.0);
    rig.set(0, 1.0);
    rig.wait(1000);
    rig.now.wall += 3650 * DAY;
    rig.wait(0);
    rig.set(1000, 2.0);
    rig.now.wall = START + 500;
    rig.wait(0);
    rig.set(100, 9.0);
    rig.wait(1400);
    assert_eq!(rig.samples(0, DAY), [(0, Some(1.0)), (500, Some(2.0)), (600, Some(9.0)), (2000, None)]);
    assert_eq!(rig.samples(3650 * DAY + 1000, 3650 * DAY + 2000).len(), 2);
}

#[test]
fn a_time_from_a_wrong_clock_gives_way_to_the_time_of_arrival() {
    let mut rig = Rig::new(0.0);
    rig.set(0, 1.0);
    for (own, value) in [(-HOUR, 2.0), (HOUR, 3.0), (30, 4.0)] {
        rig.look(100, rig.changes(own, value, Quality::GOOD));
    }
    assert_eq!(rig.samples(0, 300), [(0, Some(1.0)), (100, Some(2.0)), (200, Some(3.0)), (230, Some(4.0))]);
}

#[test]
fn buckets_agree_with_a_count_of_every_millisecond() {
    let (mut rig, mut random) = (Rig::new(0.0), fastrand::Rng::with_seed(4));
    rig.recorder.lock().storage.max_size = 1 << 20;
    let (mut truth, mut value) = (Vec::new(), None);
    while truth.len() < 60_000 {
        let after = if random.usize(..5000) == 0 { 3000 } else { random.usize(1..4) };
        truth.extend(std::iter::repeat_n(value, after));
        value = (random.usize(..10) > 0).then(|| random.f64() * 100.0);
        let quality = if value.is_some() { Quality::GOOD } else { Quality::INVALID };
        rig.look(after as Millis, rig.changes(after as Millis, value.unwrap_or(1e6), quality));
    }
    for (since, until, step) in
        [(0usize, 59_000usize, 7000), (1234, 40_001, 100), (50_000, 50_100, 1), (7, 59_000, 60_000)]
    {
        let buckets =
            rig.buckets(since as Millis, until as Millis - 1, Detail::Every(Duration::from_millis(step as u64)));
        assert_eq!(buckets.len(), (until - 1 - since).div_ceil(step));
        for (bucket, values) in buckets.iter().zip(truth[since..until - 1].chunks(step)) {
            let mut good: Vec<f64> = values.iter().flatten().copied().collect();
            let mean = good.iter().sum::<f64>() / good.len() as f64;
            assert_eq!(bucket.coverage, good.len() as f64 / values.len() as f64);
            assert!(good.is_empty() || (bucket.values.unwrap()[1] - mean).abs() < 1e-9);
            // The span includes its end, so a value that arrives just then is among the last bucket's extremes.
            let is_last = Some(bucket) == buckets.last() && truth[until - 1] != truth[until - 2];
            good.extend(truth[until - 1].filter(|_| is_last));
            let ends = [f64::min, f64::max].map(|pick| good.iter().copied().reduce(pick));
            assert_eq!([0, 2].map(|index| bucket.values.map(|values| values[index])), ends);
        }
    }
}

#[test]
fn a_long_span_keeps_a_spike_of_no_length_and_stays_within_its_points() {
    let mut rig = Rig::new(0.0);
    rig.flood(3);
    [(0, 999.0), (0, 1.0)].into_iter().for_each(|(after, value)| rig.set(after, value));
    (0..3).for_each(|_| rig.wait(HOUR));
    let buckets = rig.buckets(-HOUR, 3 * HOUR, Detail::AtMost(10));
    let maxima: Vec<_> = buckets.iter().map(|bucket| bucket.values.map(|[.., max]| max)).collect();
    assert_eq!(maxima, [None, None, Some(999.0), Some(1.0), Some(1.0), Some(1.0), Some(1.0), Some(1.0)]);
    assert!(rig.ask(0, DAY, Detail::Every(Duration::from_millis(1))).unwrap_err().contains("a longer step"));
}

#[test]
fn age_counts_the_running_time_of_all_runs() {
    let mut rig = Rig::new(0.0);
    let run = |rig: &mut Rig, hours| {
        rig.recorder.lock().storage.keep = Duration::from_secs(3 * 3600);
        (0..hours * 6).for_each(|step| rig.set(HOUR / 6, f64::from(step)));
    };
    run(&mut rig, 3);
    let mut rig = rig.restart(100 * DAY);
    run(&mut rig, 1);
    assert_eq!(rig.samples(HOUR / 6, HOUR / 6), [(HOUR / 6, Some(0.0))]);
    run(&mut rig, 1);
    assert_eq!(rig.samples(HOUR / 6, HOUR / 2), [(HOUR / 6, None)]);
    assert!(rig.samples(2 * HOUR, 3 * HOUR).len() > 5);
}

#[test]
fn the_oldest_samples_give_way_at_the_size_limit() {
    let mut rig = Rig::new(0.0);
    rig.flood(150);
    rig.recorder.lock().storage.max_size = 1 << 20;
    rig.flood(50);
    assert_eq!((rig.samples(2000, 3000).len(), rig.samples(150_001, 151_000).len()), (1, 1000));
    let path = rig.path();
    drop(rig.writer);
    assert!((900 << 10..=1 << 20).contains(&path.metadata().unwrap().len()));
}

#[test]
fn while_the_disk_fails_memory_is_bounded_and_the_newest_samples_wait() {
    let mut rig = Rig::new(0.0);
    std::fs::remove_dir_all(rig.folder.path().join("state")).unwrap();
    rig.recorder.lock().storage.flush = Duration::from_secs(600);
    rig.flood(1300);
    assert_eq!(rig.troubles(), ["history.storage"]);
    let held: usize = rig.recorder.lock().pieces("level").iter().map(|piece| piece.points.len()).sum();
    assert!(held <= MAX_FINISHED && rig.recorder.lock().lost_at.is_some());
    assert!(rig.ask(0, 1000, Detail::Samples).unwrap().warning.is_some());

    std::fs::create_dir(rig.folder.path().join("state")).unwrap();
    rig.wait(600_000);
    assert!(rig.troubles().is_empty());
    let mut rig = rig.restart(DAY);
    rig.set(0, 0.0);
    let counts = [2001, 500_001, 1_299_001].map(|since| rig.samples(since, since + 999).len());
    assert_eq!(counts, [1, 1000, 1000]);
}

#[test]
fn a_flipped_bit_sets_the_file_aside_and_what_is_in_memory_is_written_again() {
    let mut rig = Rig::new(0.0);
    rig.flood(3);
    rig.wait(HOUR);
    rig.set(0, 7.0);
    rig.wait(5000);
    let damage = "UPDATE chunks SET points = CAST(x'01' || substr(points, 2) AS BLOB)";
    rusqlite::Connection::open(rig.path()).unwrap().execute(damage, []).unwrap();
    assert!(rig.ask(0, DAY, Detail::Samples).unwrap().warning.unwrap().contains("set aside"));
    assert_eq!(rig.troubles(), ["history.lost"]);
    rig.wait(5000);
    let mut rig = rig.restart(DAY);
    rig.set(0, 0.0);
    assert_eq!(rig.samples(HOUR + 4000, HOUR + 5000), [(HOUR + 4000, Some(7.0))]);
}
