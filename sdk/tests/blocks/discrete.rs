use bumpless_sdk::prelude::*;
use bumpless_sdk::state;

use crate::{restarted, trace};

#[test]
fn an_edge_lasts_one_scan() {
    let (mut rising, mut falling) = <(RTrig, FTrig)>::default();
    assert_eq!(trace("##__#_#", |input| rising.update(input)), "#___#_#");
    assert_eq!(trace("_##__#_", |input| falling.update(input)), "___#__#");
}

#[test]
fn the_latches_differ_only_when_set_meets_reset() {
    for before in [false, true] {
        for (set, reset, expected) in [
            (false, false, (before, before)),
            (true, false, (true, true)),
            (false, true, (false, false)),
            (true, true, (true, false)),
        ] {
            let (mut sr, mut rs) = <(Sr, Rs)>::default();
            assert_eq!((sr.update(before, false), rs.update(before, false)), (before, before));
            assert_eq!((sr.update(set, reset), rs.update(set, reset)), expected);
        }
    }
}

#[test]
fn ctu_counts_past_its_preset_and_follows_a_new_one() {
    let mut ctu = Ctu::default();
    assert_eq!(trace("##_#_#", |input| ctu.update(input, false, 2)), "___###");
    assert_eq!((ctu.count(), ctu.update(false, false, 4)), (3, false));
    assert!(ctu.update(false, true, 0));
}

#[test]
fn an_edge_during_reset_is_not_counted_afterwards() {
    let mut ctu = Ctu::default();
    ctu.update(true, true, 1);
    assert!(!ctu.update(true, false, 1));
}

#[test]
fn a_retained_counter_does_not_count_a_restart() {
    let mut ctu = Ctu::default();
    ctu.update(true, false, 2);
    assert!(!restarted(ctu).update(true, false, 2));
}

#[test]
fn ctd_goes_below_zero_and_load_wins() {
    let mut ctd = Ctd::default();
    assert!(!ctd.update(true, true, 1));
    assert_eq!(trace("#_#_#", |input| ctd.update(input, false, 1)), "__###");
    assert_eq!(ctd.count(), -1);
}

#[test]
fn ctud_puts_reset_before_load_and_cancels_two_edges() {
    let mut ctud = Ctud::default();
    assert_eq!(ctud.update(false, false, true, true, 5), 0);
    assert_eq!(ctud.update(false, false, false, true, 5), 5);
    assert_eq!(ctud.update(true, true, false, false, 5), 5);
    assert_eq!((ctud.qu(), ctud.qd()), (true, false));
}

#[test]
fn counters_stop_at_the_end_of_their_range() {
    let (mut ctud, mut ctd) = <(Ctud, Ctd)>::default();
    ctud.update(false, false, false, true, i64::MAX);
    assert_eq!(ctud.update(true, false, false, false, 0), i64::MAX);
    ctd.update(false, true, i64::MIN);
    ctd.update(true, false, 0);
    assert_eq!(ctd.count(), i64::MIN);
}

#[test]
fn a_shift_register_moves_once_for_each_clock_edge() {
    let mut belt = ShiftRegister::<u8, 2>::default();
    let left = [(true, 1), (true, 2), (false, 3), (true, 4), (false, 5), (true, 6)];
    assert_eq!(left.map(|(clock, part)| belt.update(clock, part)), [Some(0), None, None, Some(0), None, Some(1)]);
    assert_eq!((belt.shift_back(9), belt.places()), (6, &[4, 9]));
    assert_eq!(ShiftRegister::<u8, 0>::default().shift(7), 7);
}

#[test]
fn a_fifo_and_a_lifo_unload_in_opposite_orders() {
    let (mut fifo, mut lifo) = <(Fifo<u8, 3>, Lifo<u8, 3>)>::default();
    for item in 1..=4 {
        assert_eq!((fifo.push(item), lifo.push(item)), (item < 4, item < 4));
    }
    assert_eq!((fifo.peek(), lifo.peek()), (Some(&1), Some(&3)));
    assert_eq!([(); 4].map(|()| fifo.pop()), [Some(1), Some(2), Some(3), None]);
    assert_eq!([(); 4].map(|()| lifo.pop()), [Some(3), Some(2), Some(1), None]);
}

#[test]
fn a_swap_to_a_smaller_queue_loses_no_item() {
    let (mut large, mut small) = <(Fifo<u8, 3>, Fifo<u8, 2>)>::default();
    assert!([1, 2, 3].into_iter().all(|item| large.push(item)));
    state::restore(&mut small, state::save(&large));
    assert!(!small.push(4));
    assert_eq!(small.iter().collect::<Vec<_>>(), [&1, &2, &3]);
}
