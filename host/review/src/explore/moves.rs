//! Makes up the next step.

use std::time::Duration;

use bumpless_config::rules::Rule;
use bumpless_model::{Kind, Wanted, Writer};
use bumpless_scan::View;
use bumpless_scenario::Rig;
use fastrand::Rng;

use super::calendar::{Calendar, SWEEP_SCANS, SWEEP_TICK};
use super::knobs::Knob;
use crate::breach::CHATTER_SCANS;
use crate::script::{Move, Step};

const LONGEST_TICK: f64 = 30.0 * 86_400.0;
/// The constants in the code that each knob is tried at, one by one.
const OPENING_CONSTANTS: usize = 16;

pub(super) struct Mover {
    pub(super) rng: Rng,
    pub(super) knobs: Vec<Knob>,
    pub(super) calendar: Calendar,
    pub(super) period: Duration,
    pub(super) rules: Vec<Rule>,
}

impl Mover {
    /// A first step, in which every device has its say.
    pub(super) fn usual(&self) -> Step {
        let unheard = self.knobs.iter().filter(|knob| knob.tag.writer != Writer::Gate);
        Step { moves: unheard.map(|it| (it.tag.clone(), Move::Set(it.usual))).collect(), ..Step::wait(2, self.period) }
    }

    /// Scripts that take each knob to each end of its range, and through bad quality.
    pub(super) fn openings(&self) -> Vec<Vec<Step>> {
        let script = |knob: &Knob| {
            let spread = knob.constants.iter().step_by(knob.constants.len() / OPENING_CONSTANTS + 1);
            let values = [&knob.range.min, &knob.range.max].into_iter().chain(&knob.marks).chain(spread);
            let moves = values.map(|value| Move::Set(*value)).chain(knob.can_fail.then_some(Move::Bad));
            let steps = moves.map(|next| Step { moves: vec![(knob.tag.clone(), next)], ..Step::wait(2, self.period) });
            [self.usual()].into_iter().chain(steps).collect()
        };
        let steady = vec![self.usual(), Step::wait(CHATTER_SCANS, self.period)];
        [steady].into_iter().chain(self.knobs.iter().map(script)).collect()
    }

    /// A first step that is far from the usual one, and often a plant that answers its commands.
    pub(super) fn fresh(&mut self) -> Step {
        let (mut step, answers) = (self.usual(), self.rng.bool());
        for knob in &self.knobs {
            if let Some(leader) = knob.leaders.first().filter(|_| answers && self.rng.u8(..3) > 0) {
                step.add(&knob.tag, Move::Follow(leader.clone()));
            } else if self.rng.u32(..40) < knob.weight {
                step.add(&knob.tag, Move::Set(knob.value(&mut self.rng, knob.usual, knob.usual)));
            }
        }
        step
    }

    pub(super) fn sweep(&mut self) -> Step {
        Step { clock: Some(self.calendar.sweep()), ..Step::wait(SWEEP_SCANS, SWEEP_TICK) }
    }

    /// Every knob at its usual value.
    pub(super) fn reset(&self) -> Step {
        Step {
            moves: self.knobs.iter().map(|it| (it.tag.clone(), Move::Set(it.usual))).collect(),
            ..Step::wait(1, self.period)
        }
    }

    /// Makes a rule's `when` hold, as far as knobs can, for longer than the rule allows.
    fn towards_rule(&mut self) -> Option<Step> {
        let (rule, rng) = (self.rng.choice(&self.rules)?, &mut self.rng);
        let mut step = if rule.within.is_zero() {
            Step::wait(2, self.period)
        } else {
            Step::wait(24, (rule.within / 5).min(Duration::from_secs(86_400)))
        };
        for (tag, wanted) in &rule.when.0 {
            let Some(knob) = self.knobs.iter().find(|knob| knob.tag.id == *tag) else { continue };
            let mut values = (0..20).map(|round| knob.value(rng, f64::from(round % 2), knob.usual));
            let next = match wanted {
                Wanted::Bad => knob.can_fail.then_some(Move::Bad),
                Wanted::Good => values.next().map(Move::Set),
                Wanted::Value(test) => values.find(|value| test.passes(*value)).map(Move::Set),
            };
            next.into_iter().for_each(|next| step.add(&knob.tag, next));
        }
        Some(step)
    }

    pub(super) fn next(&mut self, rig: &Rig<'_>) -> Step {
        if let Some(step) = (self.rng.u8(..12) == 0).then(|| self.towards_rule()).flatten() {
            return step;
        }
        let mut step = self.length();
        step.clock = (self.rng.u8(..25) == 0).then(|| self.calendar.time(&mut self.rng, rig.utc()));
        step.clock_trusted = (self.rng.u8(..50) == 0).then(|| self.rng.u8(..3) > 0);
        (step.restart, step.swap) = (self.rng.u8(..80) == 0, self.rng.u8(..30) == 0);
        let view = rig.view();
        // Logic that is held on a bad input shows nothing, so inputs mend soon.
        for knob in self.knobs.iter().filter(|knob| !view.sample(knob.tag.id).quality.is_good()) {
            if self.rng.u8(..3) == 0 {
                step.add(&knob.tag, Move::Set(knob.fitted(view.sample(knob.tag.id).value)));
            }
        }
        let total: u32 = self.knobs.iter().map(|knob| knob.weight).sum();
        for _ in 0..[0, 1, 1, 1, 1, 1, 2, 2, 3][self.rng.usize(..9)] * u32::from(total > 0) {
            let mut lot = Some(self.rng.u32(..total));
            let is_drawn = |knob: &Knob| {
                lot = lot.and_then(|lot| lot.checked_sub(knob.weight));
                lot.is_none()
            };
            let index = self.knobs.iter().position(is_drawn).unwrap_or_default();
            let next = self.turn(index, &view, &mut step);
            step.add(&self.knobs[index].tag, next);
        }
        step
    }

    fn length(&mut self) -> Step {
        let between = |rng: &mut Rng, low: f64, high: f64| {
            Duration::from_millis((1000.0 * low * (high / low).powf(rng.f64())).ceil() as u64)
        };
        match self.rng.u8(..40) {
            0 => Step::wait(CHATTER_SCANS, self.period),
            1 => Step::wait(self.rng.u32(1..4), Duration::ZERO),
            2 => Step::wait(self.rng.u32(1..4), between(&mut self.rng, 3600.0, LONGEST_TICK)),
            3 | 4 => Step::wait(25, between(&mut self.rng, 0.2, 3600.0)),
            5..=20 => Step::wait(self.rng.u32(1..7), between(&mut self.rng, 0.2, 600.0)),
            _ => Step::wait(self.rng.u32(1..4), self.period),
        }
    }

    fn turn(&mut self, index: usize, view: &View<'_>, step: &mut Step) -> Move {
        let (knob, rng) = (&self.knobs[index], &mut self.rng);
        let peers = self.knobs.iter().filter(|peer| peer.tag.kind == knob.tag.kind);
        let peer = peers.clone().nth(rng.usize(..peers.count())).unwrap_or(knob);
        let [present, peer] = [knob, peer].map(|it| knob.fitted(view.sample(it.tag.id).value));
        let value = knob.value(rng, present, peer);
        match (rng.u8(..24), rng.choice(&knob.leaders)) {
            (0 | 1, _) if knob.can_fail => Move::Bad,
            (2..=4, Some(leader)) => Move::Follow(leader.clone()),
            (5, _) => {
                step.scans = step.scans.max(12);
                Move::Chatter(vec![value, present])
            }
            (6 | 7, _) if knob.can_fail && knob.tag.kind == Kind::Real => {
                (step.scans, step.tick) = (CHATTER_SCANS, self.period);
                Move::Noise([-1.0, 1.0].map(|side| knob.fitted(value + side * (value.abs() + 1.0) / 1000.0)).to_vec())
            }
            _ => Move::Set(value),
        }
    }
}
