//! Whether a script brings about a breach, and how soon.

use std::ops::ControlFlow::{Break, Continue};

use bumpless_model::{Comparison, Sample, Test};
use bumpless_sandbox::state_bytes;

use crate::breach::Breach;
use crate::run::Run;
use crate::script::{Script, Step};
use crate::stage::Stage;

/// A breach, with a script that ends in it.
#[derive(Clone)]
pub(crate) struct Case {
    pub(crate) breach: Breach,
    pub(crate) script: Script,
}

/// Runs scripts until its work is used up.
pub(crate) struct Prover<'s, 'a> {
    pub(crate) stage: &'s Stage<'a>,
    pub(crate) work_left: u64,
    pub(crate) scans: u64,
    /// The step in which the last run ended.
    pub(crate) last_step: usize,
}

impl<'s, 'a> Prover<'s, 'a> {
    pub(crate) fn new(stage: &'s Stage<'a>, work: u64) -> Self {
        Self { stage, work_left: work, scans: 0, last_step: 0 }
    }

    /// The first breach like this one.
    pub(crate) fn provoke(&mut self, script: &Script, like: &Breach) -> Option<Case> {
        match *like {
            Breach::Forgets { .. } => self.compare_with_no_swap(script),
            Breach::Spike { bound, usual, .. } => self.first(script, |run| {
                (run.last.fuel > bound).then_some(Breach::Spike { fuel: run.last.fuel, bound, usual })
            }),
            Breach::Leak { bound, .. } => self.first(script, |run| (run.memory() > bound).then(|| like.clone())),
            Breach::Hoard { bound, .. } => {
                let size = state_size(&mut self.play(script, |_| false)?.0, self.stage);
                (size > bound).then(|| Case { breach: like.clone(), script: script.clone() })
            }
            _ => self.first(script, |run| run.last.breaches.iter().find(|it| it.is_like(like)).cloned()),
        }
    }

    /// A swap of a plugin for itself must change no output, ever.
    pub(crate) fn compare_with_no_swap(&mut self, script: &Script) -> Option<Case> {
        let plain = Script::new(script.steps.iter().map(|step| Step { swap: false, ..step.clone() }).collect());
        let mut expected = Vec::<Sample>::new();
        self.first(&plain, |run| {
            expected.extend(run.last.outputs.iter().filter(|_| !has_faulted(run)));
            None
        });
        let outputs = &self.stage.outputs;
        let mut expected = expected.chunks(outputs.len().max(1));
        self.first(script, |run| {
            let differs = |(with, without): (&Sample, &Sample)| {
                let test = Test { comparison: Comparison::Equal, value: without.value };
                with.quality.is_good() != without.quality.is_good() || !test.passes(with.value)
            };
            let (with, without) = (&run.last.outputs, expected.next().filter(|_| !has_faulted(run))?);
            let index = with.iter().zip(without).position(differs)?;
            Some(Breach::Forgets { output: outputs[index].clone(), without: without[index], with: with[index] })
        })
    }

    fn first(&mut self, script: &Script, mut look: impl FnMut(&Run<'_, '_>) -> Option<Breach>) -> Option<Case> {
        let mut found = None;
        let (_, round) = self.play(script, |run| {
            found = look(run).map(|breach| (breach, run.last.number));
            found.is_some()
        })?;
        let (breach, scans) = found?;
        let script =
            if round == 1 { script.cut(self.last_step, scans) } else { Script { repeat: round, ..script.clone() } };
        Some(Case { breach, script })
    }

    /// Returns the run, with the round in which it ended.
    fn play(&mut self, script: &Script, mut is_done: impl FnMut(&Run<'_, '_>) -> bool) -> Option<(Run<'s, 'a>, u32)> {
        let (mut run, work, mut end) = (Run::start(self.stage).ok()?, self.work_left, (1, 0));
        let mut look = |run: &Run<'_, '_>| if is_done(run) || run.work() > work { Break(()) } else { Continue(()) };
        let mut steps = (1..=script.repeat).flat_map(|round| (0..script.steps.len()).map(move |step| (round, step)));
        let _ = steps.try_for_each(|(round, step)| {
            end = (round, step);
            run.take(&script.steps[step], &mut look)
        });
        (self.work_left, self.scans) = (work.saturating_sub(run.work()), self.scans + run.scans);
        self.last_step = end.1;
        Some((run, end.0))
    }
}

/// A fault is a finding of its own, and its outputs say nothing of the state.
fn has_faulted(run: &Run<'_, '_>) -> bool {
    run.last.breaches.iter().any(|breach| matches!(breach, Breach::Fault(_)))
}

pub(crate) fn state_size(run: &mut Run<'_, '_>, stage: &Stage<'_>) -> u64 {
    let size = |index: &usize| state_bytes(&run.rig.state(*index).unwrap_or_default()) as u64;
    stage.logic.iter().map(size).max().unwrap_or_default()
}
