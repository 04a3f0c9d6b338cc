use bumpless_sdk::harness::{hours, millis, seconds};
use bumpless_sdk::prelude::*;

use crate::{after_hold, second};

const TIMES: [Duration; 3] = [seconds(60), seconds(15), seconds(30)];

#[test]
fn a_sequencer_keeps_to_the_clock_for_a_day_at_an_awkward_period() {
    let mut drum = Sequencer::default();
    for now in (0..86_400_000).step_by(730) {
        let expected = [60_000, 75_000].into_iter().filter(|&end| now % 105_000 >= end).count();
        assert_eq!(drum.update(&Tick::after(millis(730)), true, &TIMES), expected, "at {now} ms");
    }
}

#[test]
fn a_very_late_scan_skips_no_step() {
    let mut drum = Sequencer::default();
    drum.update(&second(), true, &TIMES);
    assert_eq!(drum.update(&Tick::after(hours(1)), true, &TIMES), 1);
    assert_eq!(drum.time_in_step(), Duration::ZERO);
}

#[test]
fn a_step_of_no_time_lasts_one_scan() {
    let mut drum = Sequencer::default();
    assert_eq!([(); 4].map(|()| drum.update(&second(), true, &[Duration::ZERO; 3])), [1, 2, 0, 1]);
}

#[test]
fn a_sequencer_stands_while_paused_or_held() {
    let mut drum = Sequencer::default();
    for (tick, run) in
        [(second(), true), (second(), false), (Tick::after(hours(1)), true), (after_hold(hours(1)), true)]
    {
        drum.update(&tick, run, &TIMES);
    }
    assert_eq!((drum.step(), drum.time_in_step()), (0, seconds(2)));
}

#[test]
fn a_table_that_has_lost_the_current_step_starts_again() {
    let mut drum = Sequencer::default();
    assert_eq!([(); 2].map(|()| drum.advance(3)), [1, 2]);
    assert_eq!(drum.update(&second(), true, &TIMES[..2]), 0);
    assert_eq!(drum.update(&second(), true, &[]), 0);
}

#[test]
fn a_step_machine_times_each_step_from_its_entry() {
    let mut chart = StepMachine::<u8>::default();
    let seen = [(); 4].map(|()| {
        chart.update(&second(), |step, time| if time >= seconds(2) { step + 1 } else { step });
        (chart.step(), chart.time_in_step().as_secs(), chart.entered())
    });
    assert_eq!(seen, [(0, 1, false), (1, 0, true), (1, 1, false), (2, 0, true)]);
    chart.update(&after_hold(hours(1)), |step, _| step);
    assert_eq!(chart.time_in_step(), seconds(1));
}
