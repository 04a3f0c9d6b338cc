//! What `#[derive(State)]` carries from one version to the next.

use bumpless_sdk::prelude::*;
use bumpless_sdk::state::{restore, save};

#[derive(Clone, Debug, Default, PartialEq, State)]
struct Pump {
    starts: u32,
    #[state(volatile)]
    running: bool,
}

#[derive(Clone, Debug, Default, PartialEq, State)]
enum Step {
    #[default]
    Idle,
    WarmUp,
}

/// A plant.
#[derive(Clone, Debug, Default, PartialEq, State)]
struct Plant {
    #[state(retain)]
    pump: [Pump; 2],
    step: Step,
    lead: Option<usize>,
    #[state(retain)]
    batch: Vec<String>,
    level: Signal<f64>,
    seed: u64,
    #[state(skip)]
    table: Vec<u8>,
}

fn plant() -> Plant {
    Plant {
        pump: [Pump { starts: 3, running: true }, Pump { starts: 4, running: false }],
        step: Step::WarmUp,
        lead: Some(1),
        batch: vec!["whey".into()],
        level: Signal::bad(2.5),
        seed: u64::MAX,
        table: vec![1],
    }
}

#[derive(Default, State)]
struct One<T> {
    value: T,
}

/// What a field that starts as `start` becomes, and whether the earlier value counts as used.
fn retyped<Old: State, New: State>(old: Old, start: New) -> (New, bool) {
    let mut new = One { value: start };
    let used = restore(&mut new, save(&One { value: old }));
    (new.value, !used.is_empty())
}

#[test]
fn everything_but_a_skipped_field_comes_back() {
    let mut next = Plant::default();
    let used = restore(&mut next, save(&plant()));
    assert_eq!(next, Plant { table: Vec::new(), ..plant() });
    assert_eq!(used.len(), save(&plant()).len());
    assert_eq!(Plant::DESCRIPTION, "A plant.");
}

#[test]
fn a_second_restore_leaves_nothing_of_the_first() {
    let mut next = Plant::default();
    restore(&mut next, save(&plant()));
    restore(&mut next, save(&Plant::default()));
    assert_eq!(next, Plant::default());
}

#[test]
fn retain_reaches_inner_fields_unless_they_are_volatile() {
    let retained: Vec<String> =
        save(&plant()).into_iter().filter(|field| field.retained).map(|field| field.name).collect();
    assert_eq!(retained, ["pump1.starts", "pump2.starts", "batch.len", "batch1"]);
}

#[test]
fn fields_are_matched_by_name_and_may_be_renamed() {
    #[derive(Default, State)]
    struct Next {
        added: u8,
        #[state(was = "duty", was = "lead")]
        leader: Option<u8>,
        #[state(was = "batch")]
        lot: Vec<String>,
        #[state(was = "pump")]
        motor: [Pump; 3],
    }
    let mut next = Next { added: 9, ..Next::default() };
    let used = restore(&mut next, save(&plant()));
    assert_eq!((next.added, next.leader, next.lot), (9, Some(1), plant().batch));
    assert_eq!(next.motor.map(|motor| motor.starts), [3, 4, 0]);
    assert!(!used.contains(&"step".to_owned()));
}

#[test]
fn the_new_name_wins_over_the_old() {
    #[derive(State)]
    struct Both {
        count: u8,
        total: u8,
    }
    #[derive(Default, State)]
    struct Next {
        #[state(was = "count")]
        total: u8,
    }
    let mut next = Next::default();
    restore(&mut next, save(&Both { count: 1, total: 2 }));
    assert_eq!(next.total, 2);
}

#[test]
fn a_number_changes_type_only_if_the_new_one_holds_it() {
    assert_eq!(retyped(200_u8, 0.0_f64), (200.0, true));
    assert_eq!(retyped(3.0_f64, 0_i16), (3, true));
    assert_eq!(retyped(0.5_f64, 0.0_f32), (0.5, true));
    assert_eq!(retyped(3.5_f64, 7_i16), (7, false));
    assert_eq!(retyped(300_u16, 7_u8), (7, false));
    assert_eq!(retyped(-1_i8, 7_u64), (7, false));
    assert_eq!(retyped(1e300_f64, 7.0_f32), (7.0, false));
    assert_eq!(retyped(2_f64.powi(63), 7_i64), (7, false));
}

#[test]
fn no_unit_or_meaning_is_guessed() {
    assert_eq!(retyped(5_u32, Duration::ZERO), (Duration::ZERO, false));
    assert_eq!(retyped(true, 7_u8), (7, false));
}

#[test]
fn an_option_or_a_list_whose_contents_no_longer_fit_invents_no_value() {
    assert_eq!(retyped(Some(5_u32), None::<Duration>).0, None);
    assert_eq!(retyped(vec![1_u16, 300, 2], Vec::<u8>::new()).0, [1, 2]);
    assert_eq!(retyped(Some(()), None::<()>).0, Some(()));
}

#[test]
fn an_enum_is_carried_by_the_name_of_its_variant() {
    #[derive(Debug, PartialEq, State)]
    enum Reordered {
        #[state(was = "WarmUp")]
        Preheat,
        Purge,
        Idle,
    }
    assert_eq!(retyped(Step::Idle, Reordered::Purge), (Reordered::Idle, true));
    assert_eq!(retyped(Step::WarmUp, Reordered::Purge), (Reordered::Preheat, true));
    assert_eq!(retyped(Reordered::Purge, Step::Idle), (Step::Idle, false));
}

#[test]
fn nested_arrays_keep_their_elements_apart() {
    let grid: [[u8; 11]; 11] = std::array::from_fn(|row| std::array::from_fn(|column| (row * 11 + column) as u8));
    assert_eq!(retyped(grid, [[0_u8; 11]; 11]).0, grid);
}
