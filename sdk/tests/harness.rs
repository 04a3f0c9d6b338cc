//! The native harness treats a logic as a station does.

use bumpless_sdk::harness::{Harness, hours, millis, seconds};
use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Inputs {
    #[port(default = 2.5)]
    divisor: f64,
    #[port(range = 0..=10)]
    level: Signal<f64>,
    limit: Option<i64>,
}

#[derive(Ports)]
struct Outputs {
    ratio: f64,
    level: Signal<f64>,
}

#[derive(Default, State)]
struct Probe {
    scans: u32,
    #[state(retain)]
    all_scans: u32,
    #[state(skip)]
    tick: Tick,
    #[state(skip)]
    wiring: [(bool, bool); 3],
    #[state(skip)]
    file: Option<Vec<u8>>,
}

impl Logic for Probe {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn init(&mut self, setup: &Setup<Inputs>) -> Result<(), String> {
        self.wiring = ["divisor", "level", "limit"].map(|port| (setup.is_wired(port), setup.is_constant(&[port])));
        self.file = setup.read_file("recipe.txt")?;
        if setup.inputs.limit == Some(-1) { Err("`limit` is negative".into()) } else { Ok(()) }
    }

    fn scan(&mut self, tick: &Tick, inputs: &Inputs) -> Outputs {
        (self.scans, self.all_scans, self.tick) = (self.scans + 1, self.all_scans + 1, *tick);
        Outputs { ratio: 10.0 / inputs.divisor, level: inputs.level }
    }
}

#[test]
fn inputs_start_at_their_defaults() {
    let mut probe = Harness::<Probe>::new();
    assert_eq!((probe.inputs.level, probe.inputs.limit), (Signal::new(0.0), None));
    assert_eq!(probe.scan().ratio, 4.0);
}

#[test]
fn the_first_scan_takes_no_time() {
    let mut probe = Harness::<Probe>::new().with_period(millis(250));
    probe.scan();
    assert_eq!((probe.logic().tick.first, probe.logic().tick.elapsed), (true, Duration::ZERO));
    probe.run(seconds(1));
    assert_eq!((probe.logic().tick.first, probe.logic().scans, probe.now()), (false, 5, seconds(1)));
}

#[test]
fn init_sees_wiring_constants_and_files() {
    let mut probe = Harness::<Probe>::new().with_tags(&["level"]).with_file("recipe.txt", "salt");
    probe.inputs.limit = Some(3);
    probe.start().unwrap();
    assert_eq!(probe.logic().wiring, [(false, true), (true, false), (true, true)]);
    assert_eq!(probe.logic().file.as_deref(), Some(&b"salt"[..]));
    probe.inputs.limit = Some(-1);
    assert_eq!(probe.start().unwrap_err(), "`limit` is negative");
}

#[test]
fn an_input_that_has_changed_is_no_constant_after_a_swap() {
    let mut probe = Harness::<Probe>::new();
    probe.scan();
    probe.inputs.divisor = 5.0;
    probe.swap();
    assert_eq!(probe.logic().wiring, [(true, false), (true, true), (false, true)]);
}

#[test]
fn a_hold_shows_in_the_next_tick_only() {
    let mut probe = Harness::<Probe>::new();
    probe.scan();
    probe.hold(seconds(5));
    probe.scan();
    assert_eq!((probe.logic().tick.elapsed, probe.logic().tick.active()), (millis(5100), millis(100)));
    probe.scan();
    assert!(!probe.logic().tick.resumed());
}

#[test]
fn a_swap_keeps_all_state_and_a_restart_only_what_is_retained() {
    let mut probe = Harness::<Probe>::new();
    probe.scan();
    probe.swap();
    probe.scan();
    assert_eq!((probe.logic().scans, probe.logic().all_scans, probe.logic().tick.first), (2, 2, false));
    probe.restart();
    probe.scan();
    assert_eq!((probe.logic().scans, probe.logic().all_scans, probe.logic().tick.first), (1, 3, true));
}

#[test]
fn another_version_takes_over_state_and_wired_inputs_by_name() {
    #[derive(Ports)]
    struct NewInputs {
        limit: i64,
        #[port(default = 7)]
        divisor: f64,
    }
    #[derive(Default, State)]
    struct Next {
        #[state(was = "scans")]
        cycles: i64,
    }
    impl Logic for Next {
        type Inputs = NewInputs;
        type Outputs = [i64; 3];

        fn scan(&mut self, _: &Tick, inputs: &NewInputs) -> [i64; 3] {
            [self.cycles, inputs.limit, inputs.divisor as i64]
        }
    }
    let mut probe = Harness::<Probe>::new();
    probe.inputs.limit = Some(3);
    probe.run(seconds(1));
    assert_eq!(probe.swap_to::<Next>().scan(), &[11, 3, 7]);
}

#[test]
fn the_wall_clock_is_stepped_without_touching_elapsed_time() {
    let mut probe = Harness::<Probe>::new();
    probe.scan();
    probe.set_clock("2028-02-29T23:00:00-05:00");
    probe.set_clock_trusted(false);
    probe.scan_after(hours(2));
    let tick = probe.logic().tick;
    assert_eq!((tick.utc_ns, tick.elapsed), (1_835_503_200_000_000_000, hours(2)));
    assert_eq!((tick.time_of_day(), tick.local_day(), tick.clock_trusted), (hours(1), 21_244, false));
}

#[test]
fn a_signal_crosses_the_border_as_in_a_station() {
    let mut probe = Harness::<Probe>::new();
    probe.inputs.level = f64::NAN.into();
    assert!(!probe.scan().level.is_good());
    probe.inputs.level = 11.0.into();
    assert_eq!(probe.scan().level.quality, Quality::OUT_OF_RANGE);
}

#[test]
#[should_panic(expected = "output `ratio` is inf")]
fn an_infinite_output_fails_the_test() {
    let mut probe = Harness::<Probe>::new();
    probe.inputs.divisor = 0.0;
    probe.scan();
}

#[test]
#[should_panic(expected = "the condition failed after 0ns of 1s")]
fn always_fails_at_the_first_scan_that_breaks_it() {
    Harness::<Probe>::new().always(seconds(1), |outputs| outputs.ratio > 4.0);
}

#[test]
#[should_panic(expected = "did not hold within 1s")]
fn run_until_gives_up_at_its_limit() {
    Harness::<Probe>::new().run_until(seconds(1), |outputs| outputs.ratio > 4.0);
}

#[test]
#[should_panic(expected = "is not a time")]
fn a_date_that_does_not_exist_is_refused() {
    Harness::<Probe>::new().set_clock("2026-02-29T12:00:00Z");
}
