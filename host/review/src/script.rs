//! The steps that a review makes up, and how they are written as a scenario.

use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Tag, Utc};
use bumpless_scenario::spelling::{key, listed, moment, quoted, span, value};
use bumpless_scenario::{Actions, Length};

use crate::stage::Stage;

const LONGEST: Duration = Duration::from_secs(90 * 365 * 86_400);

#[derive(Clone)]
pub(crate) struct Script {
    pub(crate) steps: Vec<Step>,
    /// How often they are gone through.
    pub(crate) repeat: u32,
}

#[derive(Clone, Default)]
pub(crate) struct Step {
    pub(crate) clock: Option<Utc>,
    pub(crate) clock_trusted: Option<bool>,
    pub(crate) restart: bool,
    /// The plugin is swapped for itself.
    pub(crate) swap: bool,
    /// At most one for each tag.
    pub(crate) moves: Vec<(Arc<Tag>, Move)>,
    pub(crate) scans: u32,
    pub(crate) tick: Duration,
}

#[derive(Clone)]
pub(crate) enum Move {
    Set(f64),
    Bad,
    Follow(Arc<Tag>),
    /// Between values that are far apart.
    Chatter(Vec<f64>),
    /// Between values that are close, as a sensor's are.
    Noise(Vec<f64>),
}

impl Script {
    pub(crate) fn new(steps: Vec<Step>) -> Self {
        Self { steps, repeat: 1 }
    }

    pub(crate) fn scans(&self) -> u64 {
        self.steps.iter().map(|step| u64::from(step.scans)).sum::<u64>() * u64::from(self.repeat)
    }

    /// How often it can be repeated within what a scenario allows.
    pub(crate) fn most_repeats(&self) -> u64 {
        let length: Duration = self.steps.iter().map(|step| step.tick * step.scans).sum();
        (LONGEST.as_secs() / (length.as_secs() + 1)).clamp(1, 10_000_000)
    }

    /// Up to this scan of this step.
    pub(crate) fn cut(&self, step: usize, scans: u32) -> Self {
        let mut steps = self.steps[..=step].to_vec();
        steps[step].scans = scans;
        Self::new(steps)
    }

    /// `demands` are lines for the scenario, and `check` one for its last step.
    pub(crate) fn scenario(&self, stage: &Stage<'_>, name: &str, demands: &str, check: &str) -> String {
        let mut lines = vec!["[[scenario]]".to_owned(), format!("name = {}", quoted(name))];
        let plugin = |source| stage.configs().map(move |logic| format!("{} = {}", key(&logic.name), quoted(source)));
        lines.extend(stage.source.as_deref().and_then(|source| listed("plugins = { ", plugin(source), " }")));
        lines.extend((self.repeat > 1).then(|| format!("repeat = {}", self.repeat)));
        lines.push(demands.to_owned());
        self.steps.iter().for_each(|step| step.write(stage, &mut lines));
        lines.push(check.to_owned());
        lines.iter().filter(|line| !line.is_empty()).map(|line| format!("{line}\n")).collect()
    }
}

impl Step {
    pub(crate) fn wait(scans: u32, tick: Duration) -> Self {
        Self { scans, tick, ..Self::default() }
    }

    /// It takes the place of an earlier move of the same tag.
    pub(crate) fn add(&mut self, tag: &Arc<Tag>, next: Move) {
        self.moves.retain(|(moved, _)| moved.id != tag.id);
        self.moves.push((tag.clone(), next));
    }

    pub(crate) fn actions(&self, stage: &Stage<'_>) -> Actions {
        let Self { clock, clock_trusted, restart, .. } = *self;
        let own = &stage.bench.station().plugins;
        let swap = stage.logic.iter().filter(|_| self.swap).map(|index| (*index, own[*index].clone())).collect();
        let length = Length::Ticks(self.scans, self.tick);
        let mut actions = Actions { clock, clock_trusted, restart, swap, length, ..Actions::default() };
        for (tag, next) in &self.moves {
            match next {
                Move::Set(value) => actions.set.push((tag.clone(), *value)),
                Move::Bad => actions.bad.push(tag.clone()),
                Move::Follow(leader) => actions.follow.push((tag.clone(), leader.id)),
                Move::Chatter(values) | Move::Noise(values) => actions.cycle.push((tag.clone(), values.clone())),
            }
        }
        actions
    }

    fn write(&self, stage: &Stage<'_>, lines: &mut Vec<String>) {
        lines.push("\n[[scenario.step]]".into());
        lines.extend(self.clock.map(|time| format!("clock = {}", moment(time, stage.plan()))));
        lines.extend(self.clock_trusted.map(|is_trusted| format!("clock_trusted = {is_trusted}")));
        lines.extend(self.restart.then(|| "restart = true".into()));
        let swaps = stage.configs().filter(|_| self.swap);
        lines.extend(listed("swap = { ", swaps.map(|it| format!("{} = {}", key(&it.name), quoted(&it.plugin))), " }"));
        let mut parts = [("set = { ", " }"), ("bad = [", "]"), ("follow = { ", " }"), ("cycle = { ", " }")]
            .map(|brackets| (brackets, Vec::new()));
        for (tag, next) in &self.moves {
            let (name, value) = (key(&tag.name), |number: &f64| value(tag.kind, *number));
            match next {
                Move::Set(number) => parts[0].1.push(format!("{name} = {}", value(number))),
                Move::Bad => parts[1].1.push(quoted(&tag.name)),
                Move::Follow(leader) => parts[2].1.push(format!("{name} = {}", quoted(&leader.name))),
                Move::Chatter(values) | Move::Noise(values) => {
                    parts[3].1.extend(listed(&format!("{name} = ["), values.iter().map(value), "]"));
                }
            }
        }
        lines.extend(parts.into_iter().filter_map(|((open, close), items)| listed(open, items.into_iter(), close)));
        lines.push(format!("tick = {}", span(self.tick)));
        lines.extend((self.scans > 1).then(|| format!("scans = {}", self.scans)));
    }
}
