use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// Each doubling has 2^5 buckets, so that a reading is at most 3 % too high.
const PRECISION: u32 = 5;
const LONGEST_NS: u64 = (1 << 40) - 1;

/// How punctual and how quick a task is.
#[derive(Default)]
pub struct Timing {
    /// From a deadline to the start of its scan.
    pub latency: Histogram,
    /// From the start of a scan until its outputs are published.
    pub scan_time: Histogram,
    /// How long the last change of logic kept the task's thread.
    pub(crate) change_ns: AtomicU64,
}

impl Timing {
    /// How long the last swap or reload kept the task's thread.
    pub fn last_change(&self) -> Duration {
        Duration::from_nanos(self.change_ns.load(Relaxed))
    }
}

/// Durations, counted by one thread and read by any, with no lock between them.
pub struct Histogram {
    buckets: Box<[AtomicU64]>,
    max: AtomicU64,
    sum: AtomicU64,
}

impl Default for Histogram {
    fn default() -> Self {
        Self { buckets: (0..=bucket(LONGEST_NS)).map(|_| 0.into()).collect(), max: 0.into(), sum: 0.into() }
    }
}

fn bucket(nanoseconds: u64) -> usize {
    let shift = (nanoseconds | 1).ilog2().saturating_sub(PRECISION);
    ((u64::from(shift) << PRECISION) + (nanoseconds >> shift)) as usize
}

fn upper_end(bucket: usize) -> u64 {
    let shift = (bucket as u64 >> PRECISION).saturating_sub(1);
    ((bucket as u64 - (shift << PRECISION) + 1) << shift) - 1
}

impl Histogram {
    /// Counts one duration.
    pub fn record(&self, span: Duration) {
        let nanoseconds = span.as_nanos().min(LONGEST_NS.into()) as u64;
        let count = &self.buckets[bucket(nanoseconds)];
        count.store(count.load(Relaxed) + 1, Relaxed);
        self.max.store(self.max.load(Relaxed).max(nanoseconds), Relaxed);
        self.sum.store(self.sum.load(Relaxed).saturating_add(nanoseconds), Relaxed);
    }

    /// Of all durations.
    pub fn sum(&self) -> Duration {
        Duration::from_nanos(self.sum.load(Relaxed))
    }

    /// How many are certain not to have exceeded each bound, and how many there are in all.
    pub fn counts_up_to<const N: usize>(&self, bounds: [Duration; N]) -> ([u64; N], u64) {
        let counts: Vec<u64> = self.buckets.iter().map(|count| count.load(Relaxed)).collect();
        let up_to = |bound: Duration| counts.iter().take(bucket(bound.as_nanos() as u64 + 1)).sum();
        (bounds.map(up_to), counts.iter().sum())
    }

    /// The duration that this fraction of all did not exceed.
    pub fn quantile(&self, fraction: f64) -> Duration {
        let counts = || self.buckets.iter().map(|count| count.load(Relaxed));
        let wanted = (counts().sum::<u64>() as f64 * fraction).ceil() as u64;
        let mut seen = 0;
        let bucket = counts().position(|count| {
            seen += count;
            seen >= wanted
        });
        Duration::from_nanos(bucket.map_or(0, upper_end).min(self.max.load(Relaxed)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bucket_ends_at_most_a_thirty_second_above_its_values() {
        for value in (0..5000).chain((13..40).flat_map(|bits| [(1 << bits) - 1, 1 << bits, (1 << bits) + 12_345])) {
            let end = upper_end(bucket(value));
            assert!(value <= end && end - value <= value / 32, "{value} ends at {end}");
        }
    }

    #[test]
    fn quantiles_follow_the_counts() {
        let histogram = Histogram::default();
        assert_eq!(histogram.quantile(0.99), Duration::ZERO);
        (1..=1000).for_each(|micros| histogram.record(Duration::from_micros(micros)));
        assert!((990..=1000).contains(&histogram.quantile(0.99).as_micros()));
        assert!((500..=516).contains(&histogram.quantile(0.5).as_micros()));
        assert_eq!(histogram.quantile(1.0), Duration::from_micros(1000));
        let ([none, half, all], total) = histogram.counts_up_to([0, 500, 2000].map(Duration::from_micros));
        assert!((485..=500).contains(&half) && (none, all, total) == (0, 1000, 1000));
        assert_eq!(histogram.sum(), Duration::from_micros(500_500));
    }
}
