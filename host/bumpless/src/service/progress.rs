//! Judges whether scans advance. It is handed the time.

use std::sync::Arc;
use std::time::Duration;

/// A task publishes its count only every 100 ms, and may overrun. The watchdog's own timeout comes on top.
const GRACE: Duration = Duration::from_millis(500);

/// How far a task has come.
pub(super) struct Count {
    pub(super) task: Arc<str>,
    pub(super) period: Duration,
    pub(super) scans: u64,
}

/// Each task's count, and since when it has stood there.
#[derive(Default)]
pub(super) struct Progress(Vec<(Count, Duration)>);

impl Progress {
    /// Takes the counts of all present tasks, and names one whose next scan is overdue.
    pub(super) fn judge(&mut self, now: Duration, counts: Vec<Count>) -> Option<Arc<str>> {
        let dated = |count: Count| match self.0.iter().find(|(old, _)| old.task == count.task) {
            // After a reload, the task may still be sleeping out its old period.
            Some((old, since)) if old.scans == count.scans => {
                (Count { period: count.period.max(old.period), ..count }, *since)
            }
            _ => (count, now),
        };
        self.0 = counts.into_iter().map(dated).collect();
        self.0.iter().find(|(count, since)| now > *since + count.period + GRACE).map(|(count, _)| count.task.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: u64 = 3_600_000;

    /// A step is a time, each task with its period and its scans, and the task that is overdue. Times are in ms.
    type Step<'a> = (u64, &'a [(&'a str, u64, u64)], Option<&'a str>);

    #[track_caller]
    fn assert_steps(steps: &[Step<'_>]) {
        let (mut progress, ms) = (Progress::default(), Duration::from_millis);
        for (now, tasks, overdue) in steps {
            let counts =
                tasks.iter().map(|&(task, period, scans)| Count { task: task.into(), period: ms(period), scans });
            assert_eq!(progress.judge(ms(*now), counts.collect()).as_deref(), *overdue, "at {now} ms");
        }
    }

    #[test]
    fn one_task_that_stands_still_is_overdue_until_it_scans_again() {
        assert_steps(&[
            (0, &[("a", 10, 1), ("b", 10, 1)], None),
            (510, &[("a", 10, 50), ("b", 10, 1)], None),
            (511, &[("a", 10, 51), ("b", 10, 1)], Some("b")),
            (9000, &[("a", 10, 900), ("b", 10, 1)], Some("b")),
            (9500, &[("a", 10, 950), ("b", 10, 2)], None),
        ]);
    }

    #[test]
    fn a_slow_task_has_its_whole_period() {
        let slow = &[("a", HOUR, 1)];
        assert_steps(&[(0, slow, None), (HOUR, slow, None), (HOUR + 501, slow, Some("a"))]);
    }

    #[test]
    fn a_reload_may_change_periods_and_add_or_remove_tasks() {
        assert_steps(&[
            (0, &[("a", HOUR, 1), ("b", 10, 1)], None),
            (60_000, &[("a", 10, 1), ("b", HOUR, 1), ("c", 10, 0)], None),
            (61_000, &[("a", 10, 2)], None),
            (62_000, &[("a", 10, 2)], Some("a")),
            (HOUR, &[], None),
        ]);
    }
}
