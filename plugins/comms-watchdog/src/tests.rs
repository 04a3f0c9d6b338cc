//! What scenarios cannot reach: odd ticks and refused settings.

use bumpless_sdk::harness::{Harness, hours, millis};

use super::*;

#[test]
fn the_beat_does_not_drift_against_an_awkward_period() {
    assert_eq!(Harness::<Watchdog>::new().with_period(millis(750)).run(hours(1)).beat, 3600);
}

#[test]
fn the_longest_tick_only_ends_the_link() {
    let mut link = Harness::<Watchdog>::new();
    link.scan();
    link.inputs.heartbeat = 1.into();
    assert!(link.scan().alive);
    assert!(!link.scan_after(Duration::MAX).alive);
}

#[test]
fn an_interval_of_zero_is_refused_as_a_constant_and_beats_each_scan_from_a_tag() {
    let mut link = Harness::<Watchdog>::new();
    link.inputs.interval = Duration::ZERO;
    assert!(link.start().unwrap_err().starts_with("`interval` is zero"));
    let mut link = link.with_tags(&["interval"]);
    assert_eq!([(); 3].map(|()| link.scan().beat), [1, 2, 3]);
}
