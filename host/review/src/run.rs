//! One run of a stage from no stored state, judged scan by scan.

use std::ops::ControlFlow;

use bumpless_config::rules::Demand;
use bumpless_model::{Kind, Sample, TagId};
use bumpless_scan::{Intervention, Reason};
use bumpless_scenario::{DEFAULT_START, Referee, Rig, Ruling};

use crate::Severity;
use crate::breach::{Breach, CHATTER_CHANGES, CHATTER_SCANS};
use crate::script::{Move, Step};
use crate::stage::Stage;

/// Work is counted in instructions. This is about what the host spends on a scan, with a light plugin's own.
pub(crate) const SCAN_WORK: u64 = 10_000;
/// The host's part in one logic's turn, and in making an instance.
const TURN_WORK: u64 = 4_000;
const START_WORK: u64 = 300_000;

pub(crate) struct Run<'s, 'a> {
    stage: &'s Stage<'a>,
    pub(crate) rig: Rig<'a>,
    referees: Vec<Referee>,
    pub(crate) scans: u64,
    instances: u64,
    /// What the last scan came to.
    pub(crate) last: Scan,
    /// For each output, a bit for each of the step's latest scans that changed it.
    changes: Vec<u64>,
}

#[derive(Default)]
pub(crate) struct Scan {
    /// Its number within its step, from 1.
    pub(crate) number: u32,
    /// The most that an instance took. Zero if all were held.
    pub(crate) fuel: u64,
    /// One for each of the stage's outputs.
    pub(crate) outputs: Vec<Sample>,
    /// One for each of the stage's rules.
    pub(crate) rulings: Vec<Ruling>,
    pub(crate) breaches: Vec<Breach>,
}

impl<'s, 'a> Run<'s, 'a> {
    pub(crate) fn start(stage: &'s Stage<'a>) -> Result<Self, String> {
        let plan = stage.plan();
        Ok(Self {
            rig: Rig::start(&stage.bench, DEFAULT_START)?,
            referees: stage.rules.iter().map(|index| Referee::new(&plan.rules[*index], plan)).collect(),
            scans: 0,
            instances: plan.logic.len() as u64,
            last: Scan { outputs: vec![Sample::default(); stage.outputs.len()], ..Scan::default() },
            changes: vec![0; stage.outputs.len()],
            stage,
        })
    }

    pub(crate) fn work(&self) -> u64 {
        let turns = self.scans * (self.stage.plan().logic.len() as u64 + 1);
        self.rig.work() + turns * TURN_WORK + self.instances * START_WORK
    }

    /// The most bytes that an instance has held.
    pub(crate) fn memory(&self) -> u64 {
        self.stage.logic.iter().map(|index| self.rig.meter(*index).memory() as u64).max().unwrap_or_default()
    }

    /// Takes a step, and shows each scan to `look`. It breaks if that does, or if the run cannot go on.
    pub(crate) fn take(&mut self, step: &Step, mut look: impl FnMut(&Self) -> ControlFlow<()>) -> ControlFlow<()> {
        let actions = step.actions(self.stage);
        self.instances += actions.swap.len() as u64 + u64::from(step.restart) * self.stage.plan().logic.len() as u64;
        let mut progress = match self.rig.begin(&actions) {
            Ok(progress) => progress,
            Err(refusal) => {
                (self.last.number, self.last.breaches) = (1, vec![Breach::Fault(refusal)]);
                look(self)?;
                return ControlFlow::Break(());
            }
        };
        // An output may rightly keep up with inputs that leap, so changes are counted only while they are calm.
        let is_rate = |referee: &Referee| matches!(referee.rule.demand, Demand::Rate { .. });
        self.referees.iter_mut().filter(|referee| step.restart || is_rate(referee)).for_each(Referee::restart);
        let is_calm = !self.rig.has_followers() && !step.moves.iter().any(|(_, next)| matches!(next, Move::Chatter(_)));
        let may_chatter = is_calm && actions.cycle.is_empty() && self.has_usual_times(step);
        self.changes.fill(0);
        while self.rig.proceed(&mut progress).is_some() {
            let Some(number) = progress.ticks() else { continue };
            (self.scans, self.last.number) = (self.scans + 1, number);
            self.last.breaches.clear();
            self.read_outputs(may_chatter);
            self.judge_rules(|referee| is_calm && !step.tick.is_zero() || !is_rate(referee));
            let faults = self.rig.take_faults();
            let own = faults.iter().filter(|(logic, _)| self.stage.logic.contains(logic));
            self.last.breaches.extend(own.map(|(_, cause)| Breach::Fault(cause.clone())));
            look(self)?;
            if !faults.is_empty() {
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue(())
    }

    /// An output may rightly be quick if it has been given short times.
    fn has_usual_times(&self, step: &Step) -> bool {
        let view = self.rig.view();
        let mut times = self.stage.plan().tags.iter().filter(|tag| tag.kind == Kind::Duration && tag.writable);
        !self.stage.must_be_calm.is_empty()
            && step.tick == self.stage.period
            && step.scans >= CHATTER_CHANGES
            && step.moves.iter().all(|(tag, _)| tag.kind != Kind::Duration)
            && times.all(|tag| view.sample(tag.id).value >= tag.initial)
    }

    fn read_outputs(&mut self, may_chatter: bool) {
        let (stage, view) = (self.stage, self.rig.view());
        self.last.fuel = stage.logic.iter().map(|index| self.rig.meter(*index).take_scan_fuel()).max().unwrap_or(0);
        for ((tag, before), changes) in stage.outputs.iter().zip(&mut self.last.outputs).zip(&mut self.changes) {
            let has_changed = std::mem::replace(before, view.sample(tag.id)).value != before.value;
            *changes = (*changes << 1 | u64::from(has_changed)) & u64::MAX >> (64 - CHATTER_SCANS);
        }
        let chatters = |index: &&usize| may_chatter && self.changes[**index].count_ones() >= CHATTER_CHANGES;
        let chattering = stage.must_be_calm.iter().find(chatters);
        self.last.breaches.extend(chattering.map(|index| Breach::Chatter(stage.outputs[*index].clone())));
        let own = view.interventions().filter(|it| it.by_logic && stage.writes(it.output));
        self.last.breaches.extend(own.filter_map(|it| forbidden(it, stage)));
    }

    fn judge_rules(&mut self, counts: impl Fn(&Referee) -> bool) {
        self.last.rulings.clear();
        for referee in &mut self.referees {
            let ruling = if counts(referee) { referee.judge(&self.rig) } else { Ruling::Idle };
            self.last.rulings.push(ruling);
            if ruling == Ruling::Broken {
                let (name, demand) = (referee.rule.name.clone(), referee.describe(&self.stage.plan().tags));
                self.last.breaches.push(Breach::Rule { name, demand });
            }
        }
    }
}

/// It is the plugin's failure only if it could have known better. Times and ramps are there to shape its requests.
fn forbidden(intervention: &Intervention, stage: &Stage<'_>) -> Option<Breach> {
    let (plan, output) = (stage.plan(), intervention.output);
    let is_own = |rival: TagId| plan.tags.get(rival).map(|it| &it.writer) == plan.tags.get(output).map(|it| &it.writer);
    let is_failure = match intervention.reason {
        Reason::Start => return None,
        Reason::Need(tag, _) => stage.can_see(output, tag) || is_own(tag),
        Reason::Rival(rival) => is_own(rival),
        Reason::Range => true,
        _ => false,
    };
    let name = intervention.interlock.clone();
    let is_routine = plan.interlocks.list.iter().any(|interlock| interlock.name == name && interlock.is_routine);
    let severity = if is_failure && !is_routine { Severity::Failure } else { Severity::Warning };
    let text = intervention.describe(&plan.tags);
    Some(Breach::Interlock { name, reason: intervention.reason.name(), severity, text })
}
