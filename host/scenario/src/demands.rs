//! What a scenario asks of every scan, apart from its steps' checks.

use std::sync::Arc;

use bumpless_config::file::{Item, Place, Section};
use bumpless_config::{Plan, rules::Rule};
use bumpless_model::{Tag, text};
use bumpless_sandbox::state_bytes;

use crate::{Referee, Rig, Ruling};

pub(crate) const KEYS: [&str; 5] = ["rules", "faultless", "max_fuel", "max_memory", "max_state"];

/// What was not kept, and where it is asked for.
pub(crate) type Breach = (Place, String);

/// Limits are given with their logic's position.
#[derive(Clone, Default)]
pub(crate) struct Demands {
    rules: Vec<(Place, Referee)>,
    is_faultless: bool,
    fuel: Vec<(Place, usize, u64)>,
    memory: Vec<(Place, usize, u64)>,
    state: Vec<(Place, usize, u64)>,
}

impl Demands {
    pub(crate) fn read(scenario: &Section<'_>, plan: &Plan) -> Self {
        let rule = |item: &Item<'_>| {
            let (name, names) = (item.text()?, plan.rules.iter().map(|rule| &*rule.name));
            match plan.rules.iter().find(|rule: &&Rule| *rule.name == *name) {
                Some(rule) => Some((item.place().clone(), Referee::new(rule, plan))),
                None if plan.rules.is_empty() => {
                    item.error(format!("unknown rule `{name}`"), "state it under `[rules]` in station.toml")
                }
                None => item.error(format!("unknown rule `{name}`"), text::suggest(name, names)),
            }
        };
        let limits = |key, read: fn(&Item<'_>) -> Option<u64>| {
            let limit = |item: &Item<'_>| {
                let names = plan.config.logic.iter().map(|logic| &*logic.name);
                let unknown = || item.error(format!("unknown logic `{}`", item.key), text::suggest(&item.key, names));
                Some((item.place().clone(), plan.find_logic(&item.key).ok().or_else(unknown)?, read(item)?))
            };
            let items = scenario.get(key).map(|table| table.dotted_entries(|_| false)).unwrap_or_default();
            items.iter().filter_map(limit).collect()
        };
        Self {
            rules: scenario.get("rules").map(|list| list.list().iter().filter_map(rule).collect()).unwrap_or_default(),
            is_faultless: scenario.read("faultless", Item::bool).unwrap_or(false),
            fuel: limits("max_fuel", |item| item.integer(1..=10_000_000_000)),
            memory: limits("max_memory", |item| item.size(64 << 10..=1 << 30)),
            state: limits("max_state", |item| item.integer(0..=1 << 30)),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rules.is_empty()
            && !self.is_faultless
            && [&self.fuel, &self.memory, &self.state].iter().all(|it| it.is_empty())
    }

    pub(crate) fn allows_faults(&self) -> bool {
        !self.is_faultless
    }

    pub(crate) fn tags<'a>(&'a self, plan: &'a Plan) -> impl Iterator<Item = &'a Arc<Tag>> {
        self.rules.iter().flat_map(|(_, referee)| referee.rule.tags()).filter_map(|id| plan.tags.get(id))
    }

    pub(crate) fn restart(&mut self) {
        self.rules.iter_mut().for_each(|(_, referee)| referee.restart());
    }

    pub(crate) fn judge(&mut self, rig: &Rig<'_>) -> Result<(), Breach> {
        let name = |logic: &usize| &rig.plan().config.logic[*logic].name;
        for (place, referee) in &mut self.rules {
            if referee.judge(rig) == Ruling::Broken {
                let demand = referee.describe(&rig.plan().tags);
                return Err((place.clone(), format!("rule `{}` is broken: {demand}", referee.rule.name)));
            }
        }
        for (place, logic, most) in &self.fuel {
            let fuel = rig.meter(*logic).take_scan_fuel();
            if fuel > *most {
                return Err((
                    place.clone(),
                    format!("logic `{}` used {fuel} fuel in a scan, past {most}", name(logic)),
                ));
            }
        }
        for (place, logic, most) in &self.memory {
            let bytes = rig.meter(*logic).memory() as u64;
            if bytes > *most {
                let cause = format!("logic `{}` grew to {} KiB, past {} KiB", name(logic), bytes >> 10, most >> 10);
                return Err((place.clone(), cause));
            }
        }
        Ok(())
    }

    /// After the last step, since saving costs many scans.
    pub(crate) fn judge_state(&self, rig: &mut Rig<'_>) -> Result<(), Breach> {
        for (place, logic, most) in &self.state {
            let bytes = state_bytes(&rig.state(*logic).unwrap_or_default()) as u64;
            if bytes > *most {
                let name = &rig.plan().config.logic[*logic].name;
                return Err((place.clone(), format!("the state of logic `{name}` grew to {bytes} bytes, past {most}")));
            }
        }
        Ok(())
    }
}

/// A step's `max_changes` for one tag.
#[derive(Clone)]
pub(crate) struct ChangeLimit {
    pub(crate) place: Place,
    pub(crate) tag: Arc<Tag>,
    most: u32,
    changes: u32,
    value: Option<f64>,
}

impl ChangeLimit {
    pub(crate) fn read(item: &Item<'_>, tag: Arc<Tag>) -> Option<Self> {
        Some(Self { place: item.place().clone(), tag, most: item.integer(0..=1_000_000)?, changes: 0, value: None })
    }

    /// The first call, before the step's first scan, only notes the value.
    pub(crate) fn judge(&mut self, rig: &Rig<'_>) -> Result<(), Breach> {
        let value = rig.view().sample(self.tag.id).value;
        self.changes += u32::from(self.value.replace(value).is_some_and(|before| before != value));
        match self.changes > self.most {
            true => Err((self.place.clone(), format!("`{}` changed more than {} times", self.tag.name, self.most))),
            false => Ok(()),
        }
    }
}
