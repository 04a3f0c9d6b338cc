//! A station with the plugin in place, and the parts of it that have to do with the plugin.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::file::Severity;
use bumpless_config::rules::Demand;
use bumpless_config::{Input, LogicConfig, Plan};
use bumpless_model::text::either;
use bumpless_model::{Kind, Tag, TagId, Writer};
use bumpless_scenario::Bench;
use bumpless_station::Loaded;

use crate::{Place, Site};

pub(crate) struct Stage<'a> {
    pub(crate) bench: Bench<'a>,
    pub(crate) place: Place,
    pub(crate) plugin: Loaded,
    /// The positions of the logic that runs the plugin. There is at least one.
    pub(crate) logic: Vec<usize>,
    /// What that logic writes.
    pub(crate) outputs: Vec<Arc<Tag>>,
    /// The positions of the rules that its outputs bear on, at once or through other logic.
    pub(crate) rules: Vec<usize>,
    /// The positions of the outputs that are watched for chatter.
    pub(crate) must_be_calm: Vec<usize>,
    pub(crate) period: Duration,
    /// How a scenario names the plugin, unless it is the station's own.
    pub(crate) source: Option<String>,
    /// The same station as it is now, if that is another.
    pub(crate) current: Option<Box<Self>>,
}

impl<'a> Stage<'a> {
    /// Where the owner has stated how often an output may change, that rule decides what chatter is.
    pub(crate) fn alone(bench: Bench<'a>, plugin: &Loaded, station: Option<&Stage<'_>>) -> Self {
        let is_stated = |stage: &Stage<'_>, port: usize| {
            let plan = stage.plan();
            let is_port = |tag| stage.logic.iter().any(|index| plan.logic[*index].outputs[port].tag == tag);
            plan.rules.iter().any(|rule| matches!(rule.demand, Demand::Rate { output, .. } if is_port(output)))
        };
        let stage = Self::new(bench, Place::Alone, plugin, vec![0]);
        let is_watched =
            |port: &usize| stage.outputs[*port].kind == Kind::Bool && !station.is_some_and(|it| is_stated(it, *port));
        Self { must_be_calm: (0..stage.outputs.len()).filter(is_watched).collect(), ..stage }
    }

    pub(crate) fn in_station(site: &Site<'a>, plugin: &Loaded) -> Result<Self, String> {
        let (logic, own) = (&site.logic, &site.bench.station().plugins);
        let first = *logic.first().ok_or("the plugin has no logic to run; name one with `--logic`")?;
        let mut stage = Self::new(fitted(&site.bench, logic, plugin)?, Place::Station, plugin, logic.clone());
        if logic.iter().any(|index| own[*index].digest() != plugin.digest()) {
            let current = Self::new(fitted(&site.bench, &[], plugin)?, Place::Station, &own[first], logic.clone());
            (stage.source, stage.current) = (Some(site.source.clone()), Some(Box::new(current)));
        }
        Ok(stage)
    }

    fn new(bench: Bench<'a>, place: Place, plugin: &Loaded, logic: Vec<usize>) -> Self {
        let plan = &bench.station().plan;
        let outputs = logic.iter().flat_map(|index| plan.logic[*index].outputs.iter());
        let outputs = outputs.filter_map(|output| plan.tags.get(output.tag).cloned()).collect();
        let reach = downstream(plan, &logic).into_iter().flat_map(|index| plan.logic[index].outputs.iter());
        let reach = plan.with_watchers(reach.map(|output| output.tag).collect());
        let bears = |tag: TagId| reach.contains(&tag);
        let rules = (0..plan.rules.len()).filter(|index| plan.rules[*index].tags().any(bears)).collect();
        let task = plan.config.tasks.iter().find(|task| task.name == plan.config.logic[logic[0]].task);
        let period = task.map_or(Duration::from_secs(1), |task| task.period);
        let (must_be_calm, source, current) = Default::default();
        Self { bench, place, plugin: plugin.clone(), logic, outputs, rules, must_be_calm, period, source, current }
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.bench.station().plan
    }

    pub(crate) fn configs(&self) -> impl Iterator<Item = &LogicConfig> {
        self.logic.iter().map(|index| &self.plan().config.logic[*index])
    }

    pub(crate) fn writes(&self, tag: TagId) -> bool {
        self.outputs.iter().any(|output| output.id == tag)
    }

    /// Whether the logic that writes `output` is told of `tag`, and by something other than logic.
    pub(crate) fn can_see(&self, output: TagId, tag: TagId) -> bool {
        let plan = self.plan();
        writer(plan, tag).is_none() && writer(plan, output).is_some_and(|index| reads(plan, index).any(|it| it == tag))
    }
}

/// The logic that runs a plugin of this name, or else the only one whose wiring it fits.
pub fn logic_for(bench: &Bench<'_>, plugin: &Loaded) -> Result<Vec<usize>, String> {
    let (own, logic) = (&bench.station().plugins, &bench.station().plan.config.logic);
    let alike: Vec<_> = (0..own.len()).filter(|index| own[*index].manifest().name == plugin.manifest().name).collect();
    if !alike.is_empty() {
        return Ok(alike);
    }
    let fitting: Vec<_> = (0..own.len()).filter(|index| fitted(bench, &[*index], plugin).is_ok()).collect();
    if fitting.iter().all(|index| own[*index].digest() == own[fitting[0]].digest()) {
        return Ok(fitting);
    }
    let names: Vec<_> = fitting.iter().take(10).map(|index| &logic[*index].name).collect();
    Err(format!("the plugin fits logic of several kinds; choose {} with `--logic`", either(&names)))
}

fn fitted<'a>(bench: &Bench<'a>, logic: &[usize], plugin: &Loaded) -> Result<Bench<'a>, String> {
    bench.with_plugins(&logic.iter().map(|index| (*index, plugin.clone())).collect::<Vec<_>>()).map_err(|report| {
        let misfit = report.0.into_iter().find(|problem| problem.severity == Severity::Error);
        format!("the plugin does not fit the station: {}", misfit.map(|it| it.one_line()).unwrap_or_default())
    })
}

pub(crate) fn writer(plan: &Plan, tag: TagId) -> Option<usize> {
    match &plan.tags.get(tag)?.writer {
        Writer::Logic { name, .. } => plan.find_logic(name).ok(),
        _ => None,
    }
}

pub(crate) fn reads(plan: &Plan, logic: usize) -> impl Iterator<Item = TagId> {
    plan.logic[logic].inputs.iter().filter_map(|input| match input {
        Input::Tag { tag, .. } => Some(*tag),
        _ => None,
    })
}

/// This logic, and all that hears of it.
pub(crate) fn downstream(plan: &Plan, logic: &[usize]) -> BTreeSet<usize> {
    let mut reach: BTreeSet<_> = logic.iter().copied().collect();
    loop {
        let hears =
            |index: &usize| reads(plan, *index).filter_map(|tag| writer(plan, tag)).any(|it| reach.contains(&it));
        let more: Vec<_> = (0..plan.logic.len()).filter(|index| !reach.contains(index)).filter(hears).collect();
        if more.is_empty() {
            return reach;
        }
        reach.extend(more);
    }
}
