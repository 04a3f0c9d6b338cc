//! Makes a case as short and as plain as it can be, while it still ends in its breach.

use std::time::Duration;

use bumpless_model::{Kind, Utc};
use bumpless_scenario::DEFAULT_START;

use crate::provoke::{Case, Prover};
use crate::script::{Move, Script, Step};

pub(crate) fn shrink(case: Case, prover: &mut Prover<'_, '_>) -> Case {
    let mut shrinker = Shrinker { case, prover, has_shrunk: false };
    shrinker.close_in();
    shrinker.has_shrunk = true;
    while std::mem::take(&mut shrinker.has_shrunk) {
        shrinker.drop_steps();
        for index in (0..shrinker.case.script.steps.len()).rev() {
            shrinker.drop_parts(index);
            shrinker.shorten(index);
            shrinker.round(index);
        }
    }
    shrinker.case
}

struct Shrinker<'p, 's, 'a> {
    case: Case,
    prover: &'p mut Prover<'s, 'a>,
    has_shrunk: bool,
}

impl Shrinker<'_, '_, '_> {
    /// Keeps an edit if the breach survives it. `edit` says whether it has changed anything.
    fn attempt(&mut self, edit: impl FnOnce(&mut Vec<Step>) -> Option<()>) -> bool {
        let mut script = self.case.script.clone();
        if self.prover.work_left == 0 || edit(&mut script.steps).is_none() || script.steps.is_empty() {
            return false;
        }
        if script.repeat > 1 {
            // What adds up needs as many scans as before, and somewhat more for luck.
            let round = Script::new(script.steps.clone());
            script.repeat = (self.case.script.scans() * 5 / 4).div_ceil(round.scans()).min(round.most_repeats()) as u32;
        }
        self.adopt(&script)
    }

    fn adopt(&mut self, script: &Script) -> bool {
        let Some(case) = self.prover.provoke(script, &self.case.breach) else { return false };
        (self.case, self.has_shrunk) = (case, true);
        true
    }

    fn edit_step(&mut self, index: usize, edit: impl FnOnce(&mut Step) -> Option<()>) -> bool {
        self.attempt(|steps| edit(steps.get_mut(index)?))
    }

    /// Each try of a long run is dear, so the first go to the step in which it ended: a leak's page was taken there.
    fn close_in(&mut self) {
        if self.case.script.repeat == 1 || !self.attempt(|_| Some(())) {
            return;
        }
        let (Script { steps, .. }, last) = (self.case.script.clone(), self.prover.last_step);
        let scans = u32::try_from(self.case.script.scans() / 2).unwrap_or(u32::MAX);
        // It may go on for as long as that step lasts, or come with each change that leads up to it.
        let dwell = |before: &[Step]| Script::new([before, &steps].concat()).cut(before.len() + last, scans);
        let _ = [&[], &steps[..]].into_iter().any(|before| self.adopt(&dwell(before)))
            || [2, 8].into_iter().any(|kept| {
                self.attempt(|steps| {
                    steps.rotate_left(last + 1);
                    fold(steps, 0..steps.len().checked_sub(kept)?)
                })
            });
    }

    fn drop_steps(&mut self) {
        let mut size = self.case.script.steps.len();
        while size > 1 {
            size = size.div_ceil(2);
            for from in (0..self.case.script.steps.len()).step_by(size).rev() {
                let stretch = |steps: &[Step]| Some(from..steps.len().min(from + size)).filter(|it| !it.is_empty());
                let _ = self.attempt(|steps| stretch(steps).map(|it| drop(steps.drain(it))))
                    || self.attempt(|steps| fold(steps, stretch(steps)?));
            }
        }
    }

    fn drop_parts(&mut self, index: usize) {
        self.edit_step(index, |step| step.clock.take().map(drop));
        self.edit_step(index, |step| step.clock_trusted.take().map(drop));
        self.edit_step(index, |step| std::mem::take(&mut step.restart).then_some(()));
        self.edit_step(index, |step| std::mem::take(&mut step.swap).then_some(()));
        self.edit_step(index, |step| (std::mem::take(&mut step.moves).len() > 1).then_some(()));
        for position in (0..self.moves(index)).rev() {
            self.edit_step(index, |step| (position < step.moves.len()).then(|| drop(step.moves.remove(position))));
        }
    }

    fn shorten(&mut self, index: usize) {
        let period = self.prover.stage.period;
        // A long stretch may matter only for the date at its end.
        self.attempt(|steps| {
            let step = steps.get(index).filter(|step| step.tick > period && step.scans > 100)?;
            steps[index] = Step { clock: Some(end_of(&steps[..=index])), scans: 1, tick: period, ..step.clone() };
            Some(())
        });
        self.edit_step(index, |step| (std::mem::replace(&mut step.scans, 1) > 2).then_some(()));
        while self.edit_step(index, |step| (step.scans > 1).then(|| step.scans /= 2)) {}
        if !self.edit_step(index, |step| (std::mem::replace(&mut step.tick, period) != period).then_some(())) {
            let round = [1, 10, 60, 600, 3600, 86_400].map(Duration::from_secs).into_iter();
            let _ = round
                .into_iter()
                .any(|tick| self.edit_step(index, |step| (tick < step.tick).then(|| step.tick = tick)));
        }
    }

    fn round(&mut self, index: usize) {
        for position in 0..self.moves(index) {
            let _ = (0..2).any(|end| {
                self.edit_step(index, |step| {
                    let (_, next) = step.moves.get_mut(position)?;
                    let (Move::Chatter(values) | Move::Noise(values)) = next else { return None };
                    *next = Move::Set(*values.get(end)?);
                    Some(())
                })
            });
            let _ = [1.0, 100.0].into_iter().any(|grain| {
                self.edit_step(index, |step| {
                    let (tag, Move::Set(value)) = step.moves.get_mut(position)? else { return None };
                    let rounded = (*value * grain).round() / grain;
                    (tag.kind != Kind::Bool && std::mem::replace(value, rounded) != rounded).then_some(())
                })
            });
        }
    }

    fn moves(&self, index: usize) -> usize {
        self.case.script.steps.get(index).map_or(0, |step| step.moves.len())
    }
}

/// Hands what these steps leave behind to the one after them.
fn fold(steps: &mut Vec<Step>, stretch: std::ops::Range<usize>) -> Option<()> {
    let mut next = Step { moves: Vec::new(), ..steps.get(stretch.end)?.clone() };
    for step in &steps[stretch.start..=stretch.end] {
        step.moves.iter().for_each(|(tag, it)| next.add(tag, it.clone()));
        next.clock = step.clock.or(next.clock);
    }
    steps.splice(stretch.start..=stretch.end, [next]);
    Some(())
}

/// The wall clock after these steps.
fn end_of(steps: &[Step]) -> Utc {
    steps.iter().fold(DEFAULT_START, |time, step| step.clock.unwrap_or(time).after(step.tick * step.scans))
}
