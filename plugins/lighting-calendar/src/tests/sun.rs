use std::path::Path;
use std::process::Command;

use bumpless_sdk::harness::{hours, minutes, seconds};
use bumpless_sdk::prelude::*;

use super::at;

/// For each day of a leap year: its midnight, and the seconds from then to sunrise and to sunset.
fn astral(latitude: f64, longitude: f64, offset_hours: i32) -> Vec<(String, [u64; 2])> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let output = Command::new(folder.join("../../target/peers/bin/python"))
        .arg(folder.join("tests/sun_times.py"))
        .args([latitude, longitude, offset_hours.into()].map(|number| number.to_string()))
        .output()
        .expect("the test peers are missing; run `cargo xtask test`");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let day = |line: &str| {
        let words: Vec<&str> = line.split(' ').collect();
        (words[0].to_owned(), [words[1], words[2]].map(|word| word.parse().unwrap()))
    };
    String::from_utf8(output.stdout).unwrap().lines().map(day).collect()
}

#[test]
fn sunrise_and_sunset_agree_with_astral_within_two_minutes_all_year() {
    for (place, latitude, longitude, offset) in [
        ("Oslo Fjord", 60.0, 10.75, 1),
        ("Vsetín", 49.34, 17.99, 1),
        ("Quito", -0.18, -78.47, -5),
        ("Kiritimati", 1.87, -157.43, 14),
        ("Dunedin", -45.87, 170.5, 12),
        ("Scotia Sea", -60.0, -45.0, -3),
    ] {
        let (days, mut yard, mut worst) =
            (astral(latitude, longitude, offset), at(latitude, longitude), Duration::ZERO);
        assert_eq!(days.len(), 366);
        for (midnight, times) in days {
            let [sunrise, sunset] = times.map(seconds);
            let margin = minutes(2);
            let mut last = Duration::ZERO;
            yard.set_clock(&midnight);
            yard.scan_after(Duration::ZERO);
            for (time, on) in
                [(sunrise - margin, true), (sunrise + margin, false), (sunset - margin, false), (sunset + margin, true)]
            {
                let outputs = yard.scan_after(time - std::mem::replace(&mut last, time));
                assert_eq!(outputs.on, on, "{place}, {time:?} after {midnight}");
                worst = worst.max(outputs.off_at.value.abs_diff(sunrise)).max(outputs.on_at.value.abs_diff(sunset));
            }
        }
        println!("{place}: at most {worst:?} from astral");
        assert!(worst <= minutes(2), "{place} is {worst:?} out");
    }
}

#[test]
fn polar_day_is_unlit_and_polar_night_is_lit_whatever_the_sensor_says() {
    for (latitude, longitude) in [(78.22, 15.65), (69.65, 18.96), (90.0, 0.0), (-77.85, 166.67), (-90.0, 0.0)] {
        for (time, is_northern_summer) in [("2026-06-20T00:00:00Z", true), ("2026-12-20T00:00:00Z", false)] {
            let is_night = is_northern_summer == (latitude < 0.0);
            let mut yard = at(latitude, longitude).with_period(minutes(5));
            (yard.inputs.use_sensor, yard.inputs.dark) = (true, (!is_night).into());
            yard.set_clock(time);
            let outputs = yard.always(hours(72), |outputs| outputs.on == is_night);
            let expected = if is_night { [0, 24] } else { [24, 0] };
            assert_eq!([outputs.on_at.value, outputs.off_at.value], expected.map(hours));
        }
    }
}

#[test]
fn the_lamps_do_not_flicker_on_the_way_into_and_out_of_polar_day() {
    for (latitude, expected) in [(69.65, 480..=520), (90.0, 2..=2)] {
        let mut yard = at(latitude, 18.96).with_period(minutes(10));
        let (mut on, mut changes) = (yard.scan().on, Vec::new());
        while yard.now() < hours(365 * 24) {
            if yard.scan().on != on {
                on = !on;
                changes.push(yard.now());
            }
        }
        assert!(expected.contains(&changes.len()), "{} changes at {latitude}°", changes.len());
        assert!(changes.windows(3).all(|three| three[2] - three[0] > hours(23)), "at {latitude}°");
    }
}

#[test]
fn a_sunset_after_midnight_is_waited_for() {
    let mut reykjavik = at(64.15, -21.94);
    reykjavik.set_clock("2026-06-21T23:00:00Z");
    let wait = reykjavik.run_until(hours(2), |outputs| outputs.on);
    assert!(wait > minutes(62) && wait < minutes(66), "{wait:?}");
}
