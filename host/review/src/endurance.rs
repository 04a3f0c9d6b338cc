//! One long run of one instance, to see whether it grows.

use std::ops::ControlFlow::{Break, Continue};
use std::time::Duration;

use bumpless_model::duration::format_seconds;

use crate::breach::Breach;
use crate::provoke::{Case, state_size};
use crate::run::Run;
use crate::script::{Script, Step};
use crate::stage::Stage;

const ROUND_SCANS: u64 = 1000;
const LONGEST_TICK: Duration = Duration::from_secs(600);
/// State that grows by less is a counter that has gained a digit.
const STATE_SLACK: u64 = 64;

/// How big the instance was after some rounds.
#[derive(Clone, Copy, Default)]
struct Size {
    rounds: u32,
    scans: u64,
    memory: u64,
    state: u64,
}

#[derive(Default)]
pub(crate) struct Endurance {
    pub(crate) scans: u64,
    pub(crate) simulated: f64,
    pub(crate) memory: u64,
    /// Bytes gained since the first round.
    pub(crate) memory_growth: u64,
    pub(crate) state_growth: u64,
    pub(crate) cases: Vec<Case>,
}

/// Goes round and round the first of these steps. It takes twice the work if there is growth to be confirmed.
pub(crate) fn endure(stage: &Stage<'_>, tour: impl Iterator<Item = Step>, work: u64) -> Endurance {
    let round = round(tour, stage.period);
    let Ok(mut run) = Run::start(stage) else { return Endurance::default() };
    let (mut sizes, mut cases) = (Vec::<Size>::new(), Vec::new());
    for rounds in 1..=round.most_repeats() as u32 {
        let mut fault = None;
        let flow = round.steps.iter().try_for_each(|step| {
            run.take(step, |run| {
                fault = run.last.breaches.iter().find(|breach| matches!(breach, Breach::Fault(_))).cloned();
                if run.work() > 3 * work { Break(()) } else { Continue(()) }
            })
        });
        cases.extend(fault.map(|breach| Case { breach, script: Script { repeat: rounds, ..round.clone() } }));
        if flow.is_break() {
            break;
        }
        let state = state_size(&mut run, stage);
        sizes.push(Size { rounds, scans: run.scans, memory: run.memory(), state });
        let has_grown = run.memory() > sizes[0].memory || state > sizes[0].state + STATE_SLACK;
        if run.work() > work << u8::from(has_grown) {
            break;
        }
    }
    let (first, last) = (sizes.first().copied().unwrap_or_default(), sizes.last().copied().unwrap_or_default());
    let limit = stage.configs().map(|logic| logic.limits.memory as u64).min().unwrap_or_default();
    let case = |breach, size: Size| Case { breach, script: Script { repeat: size.rounds, ..round.clone() } };
    if let Some((early, passed)) = growth(&sizes, |size| size.state, STATE_SLACK) {
        let text =
            format!("its state keeps growing: from {} to {} bytes in {} scans", first.state, last.state, last.scans);
        cases.push(case(Breach::Hoard { bound: early.state + STATE_SLACK, text }, passed));
    } else if let Some((early, passed)) = growth(&sizes, |size| size.memory, 0) {
        let per_scan = (last.memory - first.memory) as f64 / (last.scans - first.scans) as f64;
        let left = limit.saturating_sub(last.memory) as f64 / per_scan * stage.period.as_secs_f64();
        let text = format!(
            "its memory keeps growing: from {} to {} KiB in {} scans. At that pace it faults after about {}",
            first.memory >> 10,
            last.memory >> 10,
            last.scans,
            format_seconds((left / 60.0).ceil() * 60.0)
        );
        cases.push(case(Breach::Leak { bound: early.memory, text }, passed));
    }
    Endurance {
        scans: run.scans,
        simulated: run.rig.now().as_secs_f64(),
        memory: run.memory(),
        memory_growth: last.memory - first.memory,
        state_growth: last.state.saturating_sub(first.state),
        cases,
    }
}

/// Nothing in it may give the plugin a fresh instance.
fn round(tour: impl Iterator<Item = Step>, period: Duration) -> Script {
    let mut round = Script::new(Vec::new());
    for step in tour {
        if round.scans() >= ROUND_SCANS {
            break;
        }
        let plain = Step::wait(step.scans.min(8), step.tick.min(LONGEST_TICK));
        round.steps.push(Step { moves: step.moves, ..plain });
    }
    round.steps.extend(round.steps.is_empty().then(|| Step::wait(ROUND_SCANS as u32, period)));
    round
}

/// A buffer that fills once grows early or late; a leak does both, even one that only ever doubles.
/// Returns the size after the warm-up, and the first that is past it.
fn growth(sizes: &[Size], of: impl Fn(&Size) -> u64, slack: u64) -> Option<(Size, Size)> {
    let (early, middle, last) = (sizes.get(sizes.len() / 16)?, sizes.get(sizes.len() * 2 / 5)?, sizes.last()?);
    let is_past = |size: &Size, before: &Size| of(size) > of(before) + slack;
    let passed = sizes[sizes.len() / 16..].iter().find(|size| is_past(size, early))?;
    (is_past(middle, early) && is_past(last, middle)).then_some((*early, *passed))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grows(memory: fn(u64) -> u64) -> bool {
        let sizes: Vec<_> = (1..=300).map(|round| Size { memory: memory(round), ..Size::default() }).collect();
        growth(&sizes, |size| size.memory, 0).is_some()
    }

    #[test]
    fn only_growth_that_goes_on_is_a_leak() {
        assert!(grows(|round| round / 100));
        assert!(grows(u64::next_power_of_two));
        assert!(!grows(|round| round.min(100)));
        assert!(!grows(|round| u64::from(round > 200)));
    }
}
