//! Many short runs, each of which goes on from an earlier one that ended in something new.

mod calendar;
mod corpus;
mod knobs;
mod moves;

use std::collections::BTreeMap;
use std::ops::ControlFlow::{self, Break, Continue};

use bumpless_scenario::Ruling;
use fastrand::Rng;

use crate::breach::Breach;
use crate::provoke::{Case, Prover};
use crate::run::Run;
use crate::script::{Move, Script, Step};
use crate::stage::Stage;
use crate::{Exploration, StateField};
use calendar::{Calendar, SWEEP_TICK};
use corpus::{Corpus, News};
use moves::Mover;

const MOST_CASES: usize = 12;
/// News that comes later than this in a sweep is due to the date, not to timers that run out.
const SETTLING_SCANS: u32 = 5;

pub(crate) struct Explorer<'s, 'a> {
    stage: &'s Stage<'a>,
    mover: Mover,
    corpus: Corpus,
    work_left: u64,
    pub(crate) tally: Exploration,
    /// How many scans took each amount of fuel.
    pub(crate) fuel: BTreeMap<u64, u64>,
    /// It ends in the scan that took the most.
    pub(crate) costliest: Option<Script>,
    pub(crate) memory: u64,
    pub(crate) state: Vec<StateField>,
    /// For each of the stage's rules, the scans in which it applied.
    pub(crate) applied: Vec<u64>,
    pub(crate) cases: Vec<Case>,
}

impl<'s, 'a> Explorer<'s, 'a> {
    pub(crate) fn new(stage: &'s Stage<'a>, seed: u64, work: u64) -> Self {
        let survey = bumpless_sandbox::survey(stage.plugin.bytes());
        let calendar = Calendar::new(&survey, &stage.plan().config.settings.timezone);
        let rules = stage.rules.iter().map(|index| stage.plan().rules[*index].clone()).collect();
        let mover = Mover {
            rng: Rng::with_seed(seed),
            knobs: knobs::knobs(stage, &survey),
            calendar,
            period: stage.period,
            rules,
        };
        let tally = Exploration { place: stage.place, inputs: mover.knobs.len(), ..Exploration::default() };
        let (corpus, fuel, costliest, memory, state, cases) = Default::default();
        let applied = vec![0; stage.rules.len()];
        Self { stage, mover, corpus, work_left: work, tally, fuel, costliest, memory, state, applied, cases }
    }

    /// `seeds` are gone through first. The error is why the stage does not start.
    pub(crate) fn explore(&mut self, seeds: &[Vec<Step>]) -> Result<(), String> {
        // A station with many inputs must not spend all on openings.
        let (usual, reserve) = (self.mover.usual(), self.work_left / 2);
        let seeds = seeds.iter().map(|steps| [std::slice::from_ref(&usual), steps].concat());
        for steps in self.mover.openings().into_iter().chain(seeds) {
            if self.work_left > reserve {
                self.episode(steps, 0, 0)?;
            }
        }
        while self.work_left > 0 {
            let rng = &mut self.mover.rng;
            let earlier = if rng.u8(..8) == 0 { None } else { self.corpus.choose(rng) };
            let (more, known) = (rng.usize(8..32), earlier.as_ref().map_or(0, Vec::len));
            let steps = earlier.unwrap_or_else(|| vec![self.mover.fresh()]);
            self.episode(steps, known, more)?;
        }
        (self.tally.behaviours, self.tally.years_swept) = (self.corpus.behaviours(), self.mover.calendar.sweeps);
        Ok(())
    }

    /// Runs that reached much, for the long run.
    pub(crate) fn tour(&self) -> impl Iterator<Item = Step> {
        self.corpus.scripts().flat_map(|script| [self.mover.reset()].into_iter().chain(script.steps.iter().cloned()))
    }

    /// Takes these steps, of which the first `known` have been taken before, and then `more`.
    fn episode(&mut self, steps: Vec<Step>, known: usize, more: usize) -> Result<(), String> {
        let (mut run, mut script, given) = (Run::start(self.stage)?, Script::new(Vec::new()), steps.len());
        let sweeps = more > 0 && self.mover.rng.u8(..5) == 0;
        let mut steps = steps.into_iter();
        for index in 0..given + more {
            let is_sweep = sweeps && index == given;
            let made_up = || if is_sweep { self.mover.sweep() } else { self.mover.next(&run.rig) };
            script.steps.push(steps.next().unwrap_or_else(made_up));
            if self.step(&mut run, &script, index >= known).is_break() || is_sweep {
                break;
            }
        }
        self.work_left = self.work_left.saturating_sub(run.work());
        self.memory = self.memory.max(run.memory());
        (self.tally.runs, self.tally.scans) = (self.tally.runs + 1, self.tally.scans + run.scans);
        self.tally.simulated += run.rig.now().as_secs_f64();

        let is_known = self.cases.iter().any(|case| matches!(case.breach, Breach::Forgets { .. }));
        if !is_known && script.steps.iter().any(|step| step.swap) {
            let mut prover = Prover::new(self.stage, self.work_left);
            self.cases.extend(prover.compare_with_no_swap(&script));
            (self.work_left, self.tally.scans) = (prover.work_left, self.tally.scans + prover.scans);
        }
        Ok(())
    }

    /// Takes the script's last step.
    fn step(&mut self, run: &mut Run<'_, '_>, script: &Script, is_new: bool) -> ControlFlow<()> {
        let index = script.steps.len() - 1;
        let (step, mut best) = (&script.steps[index], None);
        self.count(step);
        run.take(step, |run| {
            let so_far = || script.cut(index, run.last.number);
            self.note(run, so_far);
            let news = if is_new { self.corpus.news_of_scan(&run.last, self.stage) } else { None };
            if let Some(news) = news.filter(|news| best.as_ref().is_none_or(|(before, _)| news >= before)) {
                best = Some((news, (run.last.number, run.rig.utc())));
            }
            if run.work() > self.work_left { Break(()) } else { Continue(()) }
        })?;
        // Saving costs many scans.
        let is_worth_it = is_new && (best.is_some() || self.mover.rng.u8(..8) == 0);
        if let Some(state) = is_worth_it.then(|| run.rig.state(self.stage.logic[0])).flatten() {
            if state.len() > self.state.len() {
                self.state = state.iter().map(StateField::new).collect();
            }
            let news = self.corpus.news_of_state(&state).filter(|news| *news == News::Value || best.is_none());
            best = news.map(|news| (news, (step.scans, run.rig.utc()))).or(best);
        }
        if let Some((news, (scans, time))) = best {
            let mut entry = script.cut(index, scans);
            if step.tick == SWEEP_TICK {
                entry.steps[index] = Step { clock: Some(time), ..Step::wait(1, self.stage.period) };
                if scans > SETTLING_SCANS {
                    self.corpus.dwell_on(&entry);
                }
            }
            self.corpus.add(&entry, news, &mut self.mover.rng);
        }
        Continue(())
    }

    fn note(&mut self, run: &Run<'_, '_>, so_far: impl Fn() -> Script) {
        let scan = &run.last;
        if scan.fuel > self.fuel.last_key_value().map_or(0, |(most, _)| *most) {
            self.costliest = Some(so_far());
        }
        if scan.fuel > 0 {
            *self.fuel.entry(scan.fuel).or_default() += 1;
        }
        self.applied.iter_mut().zip(&scan.rulings).for_each(|(scans, it)| *scans += u64::from(*it != Ruling::Idle));
        for breach in &scan.breaches {
            // Warnings must not crowd out a failure.
            let peers = self.cases.iter().filter(|case| case.breach.severity() == breach.severity());
            if peers.clone().count() < MOST_CASES && !peers.clone().any(|case| case.breach.is_like(breach)) {
                self.cases.push(Case { breach: breach.clone(), script: so_far() });
            }
        }
    }

    fn count(&mut self, step: &Step) {
        let moves = |is_meant: fn(&Move) -> bool| step.moves.iter().filter(|(_, it)| is_meant(it)).count() as u64;
        let tally = &mut self.tally;
        tally.swaps += u64::from(step.swap);
        tally.restarts += u64::from(step.restart);
        tally.clock_steps += u64::from(step.clock.is_some());
        tally.zero_ticks += u64::from(step.tick.is_zero()) * u64::from(step.scans);
        tally.long_ticks += u64::from(step.tick > self.stage.period) * u64::from(step.scans);
        tally.bad_inputs += moves(|it| matches!(it, Move::Bad));
        tally.chattering_inputs += moves(|it| matches!(it, Move::Chatter(_) | Move::Noise(_)));
    }
}
