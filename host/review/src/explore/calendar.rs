//! The times that the wall clock is taken to.

use std::time::Duration;

use bumpless_model::Utc;
use bumpless_sandbox::Survey;
use bumpless_scenario::DEFAULT_START;
use fastrand::Rng;
use jiff::civil::Date;
use jiff::tz::TimeZone;

const DAY: i64 = 86_400;
/// From 2000 to 2100, in seconds.
const CENTURY: std::ops::Range<i64> = 946_684_800..4_102_444_800;

/// A sweep's scans are this far apart, so that it meets every day, each at another hour.
pub(super) const SWEEP_TICK: Duration = Duration::from_secs(23 * 3600);
/// A little over a year.
pub(super) const SWEEP_SCANS: u32 = 385;
const SWEPT_YEARS: u32 = 25;

pub(super) struct Calendar {
    /// In seconds: the ends of days, months and eras, the zone's changes, and whatever the code may mean as a date.
    notable: Vec<i64>,
    pub(super) sweeps: u32,
}

impl Calendar {
    pub(super) fn new(survey: &Survey, zone: &TimeZone) -> Self {
        let midnight = |year: i64, month: i64, day: i64| {
            let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
            Some(zone.to_timestamp(date.at(0, 0, 0, 0)).ok()?.as_second())
        };
        let numbers = survey.integers.iter().copied().chain(survey.reals.iter().map(|real| *real as i64));
        let coded = numbers.flat_map(|it| {
            let dates = [midnight(it, 1, 1), midnight(it / 10_000, it / 100 % 100, it % 100)];
            [it.saturating_mul(DAY), it, it / 1000, it / 1_000_000_000].into_iter().chain(dates.into_iter().flatten())
        });
        let changes = zone.following(DEFAULT_START.timestamp()).take(4).map(|change| change.timestamp().as_second());
        let ends = [(2027, 1, 1), (2028, 2, 29), (2028, 3, 1), (2029, 1, 1), (2099, 12, 31)];
        let ends = ends.into_iter().filter_map(|(year, month, day)| midnight(year, month, day));
        let notable = coded.chain(changes).chain(ends).chain([1 << 31]).filter(|time| CENTURY.contains(time));
        Self { notable: notable.collect(), sweeps: 0 }
    }

    pub(super) fn time(&self, rng: &mut Rng, now: Utc) -> Utc {
        let now = now.timestamp().as_second();
        let second = match (rng.u8(..4), rng.choice(&self.notable)) {
            (0 | 1, Some(notable)) => notable + [-2, 0, 1, 12 * 3600, 36 * 3600][rng.usize(..5)],
            (2, _) => rng.i64(CENTURY),
            _ => now + rng.i64(-DAY..DAY),
        };
        Utc(second.clamp(CENTURY.start, CENTURY.end) * 1_000_000_000)
    }

    /// Where the next sweep begins. The years take turns.
    pub(super) fn sweep(&mut self) -> Utc {
        self.sweeps += 1;
        DEFAULT_START.after(Duration::from_secs(365 * DAY as u64) * ((self.sweeps - 1) % SWEPT_YEARS))
    }
}
