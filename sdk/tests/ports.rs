//! What `#[derive(Ports)]` tells a station, and how values travel.

use bumpless_sdk::ports::{Image, Kind, Port, Reader, describe};
use bumpless_sdk::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq, Ports)]
enum Mode {
    Auto,
    HandOn,
}

#[derive(Debug, PartialEq, Ports)]
struct Pump {
    running: Signal<bool>,
    #[port(default = Mode::HandOn)]
    mode: Mode,
}

#[derive(Debug, PartialEq, Ports)]
struct Inputs {
    /// Water level,
    /// from the floor.
    ///
    /// Not part of the description.
    #[port(unit = "cm", range = -10..=500.5, default = 200)]
    level: f64,
    #[port(default = "1.5min", range = "500ms"..="1h")]
    delay: Duration,
    r#type: u8,
    limit: Option<i64>,
    flow: Option<Signal<f32>>,
    pump: [Pump; 2],
    /// A lamp.
    #[port(default = true)]
    lamp: [[bool; 1]; 2],
}

fn port(name: &str) -> Port {
    describe::<Inputs>().into_iter().find(|port| port.name == name).unwrap()
}

fn read<P: Ports>(value: f64, quality: u8) -> P {
    P::read(&mut Reader::new(&[value], &[quality]))
}

#[test]
fn structs_and_arrays_flatten_in_the_order_written() {
    let names: Vec<String> = describe::<Inputs>().into_iter().map(|port| port.name).collect();
    let expected = "level delay type limit flow pump1.running pump1.mode pump2.running pump2.mode lamp1_1 lamp2_1";
    assert_eq!(names.join(" "), expected);
}

#[test]
fn a_port_carries_its_unit_range_default_and_first_paragraph() {
    let level = port("level");
    assert_eq!((level.kind, level.unit, level.description), (Kind::Real, "cm", "Water level, from the floor."));
    assert_eq!((level.range, level.default), (Some((-10.0, 500.5)), Some(200.0)));
}

#[test]
fn durations_are_written_with_units_and_travel_as_seconds() {
    let delay = port("delay");
    assert_eq!((delay.kind, delay.default, delay.range), (Kind::Duration, Some(90.0), Some((0.5, 3600.0))));
    assert_eq!(read::<Duration>(0.3, 0), Duration::from_millis(300));
}

#[test]
fn options_on_an_array_reach_every_element() {
    assert_eq!((port("lamp2_1").default, port("lamp2_1").description), (Some(1.0), "A lamp."));
}

#[test]
fn an_enum_is_an_integer_with_named_states() {
    let mode = port("pump2.mode");
    assert_eq!((mode.kind, mode.states, mode.default), (Kind::Integer, &["auto", "hand_on"][..], Some(1.0)));
}

#[test]
fn a_small_integer_has_the_range_of_its_type() {
    assert_eq!(port("type").range, Some((0.0, 255.0)));
}

#[test]
fn signal_takes_bad_values_and_option_may_stay_unwired() {
    let flags = ["level", "pump1.running", "limit", "flow"].map(|name| (port(name).takes_bad, port(name).optional));
    assert_eq!(flags, [(false, false), (true, false), (false, true), (true, true)]);
    assert_eq!(read::<Option<i64>>(0.0, 16), None);
    assert_eq!(read::<Option<Signal<f64>>>(4.0, 2), Some(Signal { value: 4.0, quality: Quality::STALE }));
}

#[test]
fn what_is_written_reads_back_the_same() {
    let inputs = Inputs {
        level: 1.5,
        delay: Duration::from_millis(1234),
        r#type: 7,
        limit: None,
        flow: Some(Signal::bad(2.0)),
        pump: [
            Pump { running: true.into(), mode: Mode::Auto },
            Pump { running: Signal::bad(false), mode: Mode::HandOn },
        ],
        lamp: [[false], [true]],
    };
    let mut image = Image::default();
    image.fill(&inputs);
    assert_eq!(image.values, [1.5, 1.234, 7.0, 0.0, 2.0, 1.0, 0.0, 0.0, 1.0, 0.0, 1.0]);
    assert_eq!(Inputs::read(&mut Reader::new(&image.values, &image.quality)), inputs);
}

#[test]
fn a_value_that_does_not_fit_its_type_saturates() {
    assert_eq!((read::<u8>(300.0, 0), read::<u8>(-1.0, 0), read::<f32>(1e300, 0)), (255, 0, f32::MAX));
    assert_eq!(
        (read::<Duration>(-1.0, 0), read::<Duration>(1e300, 0)),
        (Duration::ZERO, Duration::from_nanos(u64::MAX))
    );
    assert_eq!(read::<Mode>(9.0, 0), Mode::Auto);
}
