//! Comparing and scaling, which need no state.

use super::finite;

/// LIM: whether `value` lies from `low` to `high`, both included.
///
/// With `low` above `high` the band wraps round, as 22:00 to 06:00 does.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// assert!(limit_test(6.5, 7.0, 8.5));
/// assert!(limit_test(22, 23, 6) && !limit_test(22, 12, 6));
/// ```
pub fn limit_test<T: PartialOrd>(low: T, value: T, high: T) -> bool {
    if low > high { value >= low || value <= high } else { value >= low && value <= high }
}

/// SCP: maps `value` from one span onto another, and stops at the ends. Either span may run downwards.
///
/// If `from` has no width, or `value` is NaN, the result is the start of `to`.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// assert_eq!(scale(12.0, (4.0, 20.0), (0.0, 500.0)), 250.0);
/// assert_eq!(scale(24.0, (4.0, 20.0), (0.0, 500.0)), 500.0);
/// ```
pub fn scale(value: f64, from: (f64, f64), to: (f64, f64)) -> f64 {
    let (start, end) = (finite(to.0), finite(to.1));
    scale_unclamped(value, from, to).clamp(start.min(end), start.max(end))
}

/// As [`scale`], but the line goes on beyond the ends.
///
/// ```
/// # use bumpless_sdk::prelude::*;
/// assert_eq!(scale_unclamped(200.0, (0.0, 100.0), (32.0, 212.0)), 392.0);
/// ```
pub fn scale_unclamped(value: f64, from: (f64, f64), to: (f64, f64)) -> f64 {
    let fraction = if from.0 == from.1 { 0.0 } else { finite((value - from.0) / (from.1 - from.0)) };
    // The sum below can miss the far end by a rounding error.
    finite(if fraction == 1.0 { to.1 } else { to.0 + fraction * finite(to.1 - to.0) })
}
