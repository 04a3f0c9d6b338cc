use std::time::Duration;

const DAY_NS: i128 = 86_400 * 1_000_000_000;

/// The time of one scan. A plugin has no other clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tick {
    /// Monotonic time since the previous scan; zero in the first. Timers count this.
    pub elapsed: Duration,
    /// The part of `elapsed` for which the station held this logic because an input was bad.
    /// Its outputs were at their fail-safe values meanwhile.
    pub held: Duration,
    /// Nanoseconds since 1970 in UTC. This clock can be stepped: use it for calendars only.
    pub utc_ns: i64,
    /// Seconds that the station's wall clock is ahead of UTC, daylight saving included.
    pub utc_offset_s: i32,
    /// The same without daylight saving, for tables that are in standard time all year.
    pub standard_offset_s: i32,
    /// False while the station has reason to doubt its wall clock.
    pub clock_trusted: bool,
    /// True in the first scan after a start or a restart, but not after a swap.
    pub first: bool,
}

impl Tick {
    /// A scan that comes `elapsed` after the previous one, for testing a block.
    pub fn after(elapsed: Duration) -> Self {
        Self { elapsed, ..Self::default() }
    }

    /// The part of `elapsed` for which this logic's outputs drove the plant.
    /// Whatever adds up time, such as run hours or an integral, counts this.
    pub fn active(&self) -> Duration {
        self.elapsed.saturating_sub(self.held)
    }

    /// Whether the outputs were failed safe since the previous scan.
    pub fn resumed(&self) -> bool {
        !self.held.is_zero()
    }

    /// What the station's wall clock shows, counted from midnight.
    pub fn time_of_day(&self) -> Duration {
        Duration::from_nanos(self.local_ns().rem_euclid(DAY_NS) as u64)
    }

    /// The station's date, in days since 1 January 1970.
    pub fn local_day(&self) -> i64 {
        self.local_ns().div_euclid(DAY_NS) as i64
    }

    fn local_ns(&self) -> i128 {
        i128::from(self.utc_ns) + i128::from(self.utc_offset_s) * 1_000_000_000
    }
}
