//! Refused settings, and a seeded property test. The rules one by one are scenarios, in `tests/`.

use bumpless_sdk::harness::{Harness, millis, seconds};
use fastrand::Rng;

use super::*;

fn tower() -> Harness<Alternation> {
    let mut tower = Harness::<Alternation>::new();
    let tank = &mut tower.inputs;
    (tank.lead_start, tank.lead_stop, tank.lag_start, tank.lag_stop) = (200.0, 400.0, Some(100.0), Some(300.0));
    (tank.source_level, tank.source_min) = (Some(90.0.into()), Some(50.0));
    tower
}

#[test]
fn settings_that_cannot_be_meant_are_refused() {
    let refusal = |change: fn(&mut Inputs)| {
        let mut tower = tower();
        change(&mut tower.inputs);
        tower.start().unwrap_err()
    };
    assert!(refusal(|tank| tank.lag_stop = None).starts_with("`lag_start` is wired but `lag_stop` is not"));
    assert!(refusal(|tank| tank.source_min = None).starts_with("`source_level` is wired but `source_min` is not"));
    assert!(refusal(|tank| tank.lead_stop = 200.0).starts_with("`lead_start` equals `lead_stop`"));
    assert!(refusal(|tank| tank.lag_stop = Some(50.0)).contains("opposite directions"));
    assert!(refusal(|tank| tank.source_resume = Some(40.0)).starts_with("`source_resume` is below"));
}

fn disturb(tank: &mut Inputs, rng: &mut Rng) {
    let quality = if rng.u8(..6) == 0 { Quality::STALE } else { Quality::GOOD };
    let (pump, rarely) = (rng.usize(..MAX_PUMPS), rng.u8(..5) == 0);
    match rng.u8(..40) {
        0..4 => tank.level = Signal { value: rng.f64() * 500.0, quality },
        4 => tank.source_level = Some(Signal { value: if rarely { 10.0 } else { 90.0 }, quality }),
        5 => tank.permit = !rarely,
        6 => tank.pump[pump].fault = Signal { value: rarely, quality },
        7 => tank.pump[pump].mode = if rarely { [Mode::On, Mode::Off][rng.usize(..2)] } else { Mode::Auto },
        8 => tank.pumps = rng.usize(..6),
        9 => tank.by_hours = rng.bool(),
        _ => {}
    }
}

#[test]
fn no_pump_runs_when_it_must_not_and_a_low_tank_gets_two() {
    let mut all_starts = 0;
    for seed in 0..60 {
        let (mut rng, mut tower) = (Rng::with_seed(seed), tower());
        tower.inputs.start_gap = seconds(seed % 2);
        let (mut starts, mut last_start) = (0, None);
        for scan in 0..1500 {
            disturb(&mut tower.inputs, &mut rng);
            if rng.u8(..100) == 0 {
                tower.hold(seconds(3));
            }
            tower.scan_after(millis(rng.u64(..400)));
            let (tank, pumps, place) = (&tower.inputs, &tower.outputs().pump, format!("seed {seed}, scan {scan}"));
            let may_run = tank.permit && tank.source_level.is_some_and(|source| source.or(0.0) >= 50.0);
            let count = |test: &dyn Fn(usize) -> bool| (0..MAX_PUMPS).filter(|&pump| test(pump)).count();
            let is = |pump: usize, mode| {
                pump < tank.pumps && tank.pump[pump].fault.good() == Some(false) && tank.pump[pump].mode == mode
            };

            let automatic = count(&|pump| pumps[pump].run && is(pump, Mode::Auto));
            let manual = count(&|pump| pumps[pump].run && is(pump, Mode::On));
            assert_eq!(count(&|pump| pumps[pump].run), if may_run { automatic + manual } else { 0 }, "{place}");
            assert!(automatic <= if tank.level.or(400.0) < 400.0 { 2 } else { 0 }, "{place}");
            if may_run && tank.start_gap.is_zero() && tank.level.or(400.0) < 100.0 {
                assert_eq!(automatic, count(&|pump| is(pump, Mode::Auto)).min(2), "{place}");
            }
            for _ in std::mem::replace(&mut starts, pumps.iter().map(|pump| pump.starts).sum())..starts {
                assert!(
                    last_start.replace(tower.now()).is_none_or(|last| tower.now() - last >= tank.start_gap),
                    "{place}"
                );
            }
        }
        all_starts += starts;
    }
    assert!(all_starts > 1000, "too few starts to prove anything: {all_starts}");
}
