//! Every block, given ordinary and absurd values at random, stays finite and loses nothing in a swap.

use std::fmt::Debug;

use bumpless_sdk::harness::millis;
use bumpless_sdk::prelude::*;
use fastrand::Rng;

use crate::swapped;

#[derive(Clone)]
struct Dice {
    rng: Rng,
    absurd: bool,
}

impl Dice {
    fn bit(&mut self) -> bool {
        self.rng.u8(..4) > 0
    }

    fn rare(&mut self) -> bool {
        self.rng.u8(..12) == 0
    }

    fn real(&mut self) -> f64 {
        let absurd = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, f64::MIN, 1e-320, 0.0, -0.0];
        if self.absurd && self.rng.bool() {
            absurd[self.rng.usize(..absurd.len())]
        } else {
            self.rng.f64() * 30.0 - 5.0
        }
    }

    fn time(&mut self) -> Duration {
        let absurd = [Duration::ZERO, Duration::from_nanos(1), Duration::from_nanos(u64::MAX), Duration::MAX];
        if self.absurd && self.rng.bool() {
            absurd[self.rng.usize(..absurd.len())]
        } else {
            millis(self.rng.u64(..3000))
        }
    }

    fn tick(&mut self) -> Tick {
        let mut tick = Tick::after(self.time() / if self.absurd { 1 } else { 3 });
        tick.held = if self.rare() { self.time().min(tick.elapsed) } else { Duration::ZERO };
        tick
    }
}

#[track_caller]
fn survives<B: State + Default + Debug, R: Debug>(scan: impl Fn(&mut B, &mut Dice) -> R) {
    for seed in 0..40 {
        let (mut block, mut dice) = (B::default(), Dice { rng: Rng::with_seed(seed), absurd: seed % 2 == 0 });
        for _ in 0..200 {
            let result = scan(&mut block, &mut dice);
            let shown = format!("{result:?} {block:?}");
            assert!(!shown.contains("NaN") && !shown.contains("inf"), "seed {seed}: {shown}");
            // A stored duration ends at 584 years, which only the absurd runs exceed.
            if !dice.absurd {
                assert_eq!(format!("{:?}", swapped(&block)), format!("{block:?}"), "seed {seed}");
            }
        }
    }
}

#[test]
fn timers_survive() {
    survives(|block: &mut Ton, dice| block.update(&dice.tick(), dice.bit(), dice.time()));
    survives(|block: &mut Tof, dice| block.update(&dice.tick(), dice.rare(), dice.time()));
    survives(|block: &mut Tp, dice| block.update(&dice.tick(), dice.bit(), dice.time()));
    survives(|block: &mut Rto, dice| block.update(&dice.tick(), dice.bit(), dice.rare(), dice.time()));
    survives(|block: &mut RunTime, dice| (block.update(&dice.tick(), dice.bit()), block.hours()));
    survives(|block: &mut Debounce, dice| block.update(&dice.tick(), dice.bit(), dice.time()));
    survives(|block: &mut Blink, dice| block.update(&dice.tick(), dice.bit(), dice.time(), dice.time()));
}

#[test]
fn edges_latches_and_counters_survive() {
    survives(|block: &mut RTrig, dice| block.update(dice.bit()));
    survives(|block: &mut FTrig, dice| block.update(dice.bit()));
    survives(|block: &mut Sr, dice| block.update(dice.rare(), dice.rare()));
    survives(|block: &mut Rs, dice| block.update(dice.rare(), dice.rare()));
    survives(|block: &mut Ctu, dice| block.update(dice.bit(), dice.rare(), dice.real() as i64));
    survives(|block: &mut Ctd, dice| block.update(dice.bit(), dice.rare(), dice.real() as i64));
    survives(|block: &mut Ctud, dice| {
        block.update(dice.bit(), dice.bit(), dice.rare(), dice.rare(), dice.real() as i64)
    });
}

#[test]
fn sequences_and_queues_survive() {
    survives(|block: &mut Sequencer, dice| {
        let times = [dice.time(), dice.time(), dice.time()];
        block.update(&dice.tick(), dice.bit(), &times[..dice.rng.usize(..12).min(3)])
    });
    survives(|block: &mut StepMachine<u8>, dice| {
        block.update(&dice.tick(), |step, time| step ^ u8::from(time > dice.time()))
    });
    survives(|block: &mut ShiftRegister<u8, 12>, dice| block.update(dice.bit(), dice.rng.u8(..)));
    survives(|block: &mut Fifo<u8, 12>, dice| (block.push(dice.rng.u8(..)), dice.bit().then(|| block.pop())));
    survives(|block: &mut Lifo<u8, 12>, dice| (block.push(dice.rng.u8(..)), dice.bit().then(|| block.pop())));
}

#[test]
fn analogue_blocks_survive() {
    survives(|block: &mut Hysteresis, dice| block.update(dice.real(), dice.real(), dice.real()));
    survives(|block: &mut Ramp, dice| block.update(&dice.tick(), dice.real(), dice.real(), dice.real()));
    survives(|block: &mut LowPass, dice| block.update(&dice.tick(), dice.real(), dice.time()));
    survives(|block: &mut Totaliser, dice| block.update(&dice.tick(), dice.real(), dice.time()));
    survives(|block: &mut CurrentLoop, dice| {
        let line = scale_unclamped(dice.real(), (dice.real(), dice.real()), (dice.real(), dice.real()));
        (line, block.update(dice.real(), (dice.real(), dice.real())))
    });
}

#[test]
fn the_pid_survives() {
    survives(|block: &mut Pid, dice| {
        let settings = PidSettings::new(dice.real())
            .integral_time(dice.time())
            .derivative_time(dice.time())
            .derivative_filter(dice.time())
            .dead_band(dice.real())
            .limits(dice.real(), dice.real())
            .feed_forward(dice.real());
        if dice.rare() {
            block.track(&settings, dice.real())
        } else {
            block.update(&dice.tick(), &settings, dice.real(), dice.real())
        }
    });
}
