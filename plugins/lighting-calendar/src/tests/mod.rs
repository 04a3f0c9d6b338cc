//! What scenarios cannot reach: other places, other files, an untrusted clock.

mod sun;
mod table;

use bumpless_sdk::harness::{Harness, hours, minutes, seconds};

use crate::*;

fn at(latitude: f64, longitude: f64) -> Harness<Lighting> {
    let mut yard = Harness::<Lighting>::new();
    (yard.inputs.latitude, yard.inputs.longitude) = (Some(latitude), Some(longitude));
    yard
}

#[test]
fn with_an_untrusted_clock_the_lamps_stay_on_at_noon() {
    let mut yard = at(49.34, 17.99);
    yard.set_clock_trusted(false);
    let outputs = yard.scan();
    assert_eq!((outputs.on, outputs.on_at.good(), outputs.off_at.good()), (true, None, None));
    yard.set_clock_trusted(true);
    assert!(!yard.scan().on);
}

#[test]
fn with_an_untrusted_clock_the_sensor_alone_decides() {
    for time in ["2026-01-05T00:00:00Z", "2026-01-05T12:00:00Z"] {
        let mut yard = at(49.34, 17.99);
        yard.set_clock(time);
        yard.set_clock_trusted(false);
        yard.inputs.use_sensor = true;
        for (dark, on) in [(Signal::new(false), false), (Signal::new(true), true), (Signal::bad(false), true)] {
            yard.inputs.dark = dark;
            assert_eq!(yard.scan().on, on, "{dark:?} at {time}");
        }
    }
}

#[test]
fn manual_still_works_with_an_untrusted_clock() {
    let mut yard = at(49.34, 17.99);
    yard.set_clock_trusted(false);
    yard.inputs.manual = true.into();
    assert!(!yard.scan().on);
}

#[test]
fn it_refuses_to_start_with_no_calendar_unless_none_is_needed() {
    let mut yard = Harness::<Lighting>::new();
    assert!(yard.start().unwrap_err().starts_with("there is no calendar"));
    yard.inputs.latitude = Some(49.0);
    assert!(yard.start().unwrap_err().starts_with("only one of"));
    (yard.inputs.latitude, yard.inputs.use_calendar) = (None, false);
    (yard.inputs.use_sensor, yard.inputs.dark) = (true, true.into());
    yard.start().unwrap();
    assert!(yard.scan().on);
}

#[test]
fn after_a_hold_the_lamps_are_staggered_again_and_no_fault_is_seen() {
    let mut yard = at(49.34, 17.99);
    yard.set_clock("2026-01-05T00:00:00Z");
    (yard.inputs.on_delay, yard.inputs.current) = (seconds(2), Some(false.into()));
    assert!(yard.run(seconds(3)).on);
    yard.hold(minutes(1));
    assert!(!yard.scan().on);
    let outputs = yard.run(seconds(3));
    assert!(outputs.on && !outputs.fault);
}

#[test]
fn absurd_places_and_times_give_times_of_day() {
    for time in ["1678-01-01T00:00:00-12:00", "1970-01-01T00:00:00Z", "2262-04-01T00:00:00+14:00"] {
        for (latitude, longitude) in [(f64::MAX, f64::MIN), (-90.0, 180.0), (0.0, -180.0), (1e-300, 1e300)] {
            let mut yard = at(latitude, longitude);
            yard.inputs.sensor_margin = Duration::MAX;
            yard.set_clock(time);
            for elapsed in [Duration::ZERO, Duration::MAX] {
                let outputs = yard.scan_after(elapsed);
                assert!(outputs.on_at.value <= hours(24) && outputs.off_at.value <= hours(24));
            }
        }
    }
}
