//! All that can be checked of an interlock without the plugins.

use std::time::Duration;

use bumpless_model::{Condition, Failsafe, Kind, Range, TagId, Writer};

use super::outputs::{Output, Outputs};
use super::{Guarded, Interlock, InterlocksPlan, Keeper, Rule};
use crate::LinkPlan;
use crate::condition::Unresolved;
use crate::file::{Item, Place, Section};
use crate::station::{Catalogue, DAY};

const TIMES: [&str; 3] = ["min_on", "min_off", "starts_per_hour"];
const LIMITS: [&str; 3] = ["min", "max", "max_rate"];
const OTHER_KEYS: [&str; 6] = ["output", "needs", "exclusive", "dead_time", "description", "routine"];

/// The interlocks, but for their `needs`, whose tags are known only once the plugins are.
#[derive(Debug, Default)]
pub(crate) struct InterlocksConfig {
    pub(super) plan: InterlocksPlan,
    pub(super) needs: Vec<Needs>,
}

#[derive(Debug)]
pub(super) struct Needs {
    /// The positions of its output, and of its rule there.
    pub(super) rule: (usize, usize),
    pub(super) condition: Unresolved,
    pub(super) place: Place,
}

/// Adds each interlock's own tags, which `[tags]` may then show to SCADA.
pub(crate) fn add_tags(items: &[Item<'_>], catalogue: &mut Catalogue<'_>) -> Vec<[TagId; 2]> {
    let parts = [
        ("active", Kind::Bool, "The interlock overrides what is asked of its output"),
        ("count", Kind::Int, "Interventions since the start"),
    ];
    let mut add = |item: &Item<'_>| {
        parts.map(|(part, kind, description)| {
            catalogue.add_own(format!("interlock.{}.{part}", item.key), kind, Writer::Runtime, description)
        })
    };
    items.iter().map(&mut add).collect()
}

impl InterlocksConfig {
    /// `own` is what [`add_tags`] gave.
    pub(crate) fn read(items: &[Item<'_>], own: &[[TagId; 2]], links: &[LinkPlan], catalogue: &Catalogue<'_>) -> Self {
        let mut config = Self::default();
        if items.is_empty() {
            return config;
        }
        let (outputs, keys) = (Outputs::new(links, catalogue), [&OTHER_KEYS[..], &TIMES, &LIMITS].concat());
        for (item, &[active, count]) in items.iter().zip(own) {
            item.name("rule under `[interlocks]`");
            let Some(section) = item.section(&keys) else { continue };
            let guarded = match section.get("exclusive") {
                Some(list) => config.add_exclusion(&section, &list, active, &outputs),
                None => config.add_guard(&section, active, &outputs).into_iter().collect(),
            };
            let description = section.read("description", Item::text).unwrap_or_default().to_owned();
            let name = item.key.as_str().into();
            let is_routine = section.read("routine", Item::bool).unwrap_or(false);
            config.plan.list.push(Interlock { name, description, is_routine, outputs: guarded, active, count });
        }
        config
    }

    fn add_rule(&mut self, output: &Guarded, rule: Rule) -> (usize, usize) {
        let outputs = &mut self.plan.outputs;
        let position = outputs.iter().position(|known| known.tag == output.tag).unwrap_or_else(|| {
            outputs.push(output.clone());
            outputs.len() - 1
        });
        outputs[position].rules.push(rule);
        (position, outputs[position].rules.len() - 1)
    }

    fn add_guard(&mut self, section: &Section<'_>, interlock: TagId, outputs: &Outputs<'_, '_>) -> Option<TagId> {
        let item = &section.item;
        section.refuse_without(&["dead_time"], &["exclusive"]);
        let named = section.require("output", "\"pump1_run\"")?;
        if section.keys().all(|key| ["output", "description", "routine"].contains(&key)) {
            let remedy = "add `needs`, as in `needs = { level = \"< 480\" }`, or a time or a limit";
            item.problems.refuse(item.key_place, format!("interlock `{}` asks nothing", item.key), remedy);
        }
        let output = outputs.named(&named)?;
        let get = |key| section.get(key).filter(|item| suits(item, &output));
        let time = |key| get(key).and_then(|item| item.duration(Duration::ZERO..=DAY)).unwrap_or_default();
        let rate = |item: Item<'_>| match item.number()? {
            rate if rate > 0.0 => Some(rate),
            _ => item.wrong("write how far it may move in a second, above zero"),
        };
        let rule = Rule {
            min_on: time("min_on"),
            min_off: time("min_off"),
            starts_per_hour: get("starts_per_hour").and_then(|item| item.integer(1..=3600)),
            range: self.range(&output, [get("min"), get("max")]),
            max_rate: get("max_rate").and_then(rate),
            ..permissive(interlock)
        };
        let rule = self.add_rule(&output.guarded, rule);
        if let Some(needs) = section.get("needs") {
            if output.guarded.failsafe == Failsafe::Hold && output.guarded.keeper != Keeper::Gate {
                let message = format!("`{}` holds, so an unmet need only keeps it as it is", output.tag.name);
                item.problems.warn(named.place(), message, "give the tag a value as its `failsafe`");
            }
            self.needs.push(Needs { rule, condition: Unresolved::read(&needs), place: needs.place().clone() });
        }
        Some(output.tag.id)
    }

    fn range(&self, output: &Output, ends: [Option<Item<'_>>; 2]) -> Range {
        let Some(item) = ends.iter().flatten().last() else { return Range::ANY };
        let Output { tag, guarded, .. } = output;
        let [min, max] = ends.each_ref().map(|end| end.as_ref()?.value(tag.kind));
        let range = Range { min: min.unwrap_or(Range::ANY.min), max: max.unwrap_or(Range::ANY.max) };
        let earlier = self.plan.outputs.iter().filter(|known| known.tag == tag.id).flat_map(|known| &known.rules);
        let mut others = earlier.map(|rule| rule.range).chain([tag.range]);
        let (name, wanted) = (&tag.name, range.describe(tag.kind));
        let refused = if range.min > range.max {
            item.error("`max` is below `min`", "exchange them")
        } else if let Some(safe) = guarded.failsafe.value().filter(|safe| !range.contains(*safe)) {
            let message = format!("`{name}` fails safe to {}, and this interlock asks for {wanted}", tag.format(safe));
            item.error(message, "give the tag a `failsafe` within that, or widen the limits")
        } else if let Some(other) = others.find(|other| other.min > range.max || other.max < range.min) {
            let message = format!("`{name}` cannot be both {wanted} and {}", other.describe(tag.kind));
            item.error(message, "make the limits overlap")
        } else {
            Some(range)
        };
        refused.unwrap_or(Range::ANY)
    }

    fn add_exclusion(
        &mut self,
        section: &Section<'_>,
        list: &Item<'_>,
        interlock: TagId,
        outputs: &Outputs<'_, '_>,
    ) -> Vec<TagId> {
        for item in ["output", "needs"].iter().chain(&TIMES).chain(&LIMITS).filter_map(|key| section.get(key)) {
            let message = format!("`{}` does not go with `exclusive`", item.key);
            item.problems.refuse(item.key_place, message, "move it to an interlock of its own, with one `output`");
        }
        let before = list.problems.count();
        let items = list.list();
        if items.len() < 2 && !list.problems.has_errors_since(before) {
            list.error::<()>("`exclusive` takes two outputs or more", "list them, as in `[\"mains\", \"generator\"]`");
        }
        let mut members: Vec<Output> = Vec::new();
        for item in &items {
            members.extend(outputs.named(item).filter(|output| may_join(item, output, &members).is_some()));
        }
        let dead_time = section.read("dead_time", |item| item.duration(Duration::ZERO..=DAY)).unwrap_or_default();
        let tags: Vec<TagId> = members.iter().map(|member| member.tag.id).collect();
        for member in &members {
            let rivals = tags.iter().copied().filter(|tag| *tag != member.tag.id).collect();
            self.add_rule(&member.guarded, Rule { rivals, dead_time, ..permissive(interlock) });
        }
        tags
    }
}

fn permissive(interlock: TagId) -> Rule {
    let (rivals, needs_good_rivals, dead_time, min_on, min_off, starts_per_hour, max_rate) = Default::default();
    let (needs, measured, range) = (Some(Condition::default()), Vec::new(), Range::ANY);
    Rule {
        interlock,
        needs,
        measured,
        rivals,
        needs_good_rivals,
        dead_time,
        min_on,
        min_off,
        starts_per_hour,
        range,
        max_rate,
    }
}

/// Whether a time or a limit makes sense for this output. It is reported if not.
fn suits(item: &Item<'_>, Output { tag, guarded, fleeting }: &Output) -> bool {
    let (key, name) = (item.key.as_str(), &tag.name);
    let (message, remedy) = match fleeting.filter(|_| !["min", "max"].contains(&key)) {
        _ if TIMES.contains(&key) != (tag.kind == Kind::Bool) => {
            let wanted = if TIMES.contains(&key) { "a bool" } else { "a number" };
            (format!("`{key}` is for {wanted}, and `{name}` is {}", tag.kind), "remove it, or name another output")
        }
        Some(what) => (
            format!("`{key}` is for an output that keeps its state, and `{name}` is {what}"),
            "remove it, or have logic hold the output",
        ),
        None if key == "starts_per_hour" && guarded.failsafe == Failsafe::Value(1.0) => (
            format!("`{name}` fails safe to true, and that is a start which nothing may refuse"),
            "give the tag `failsafe = false`, or use `min_on` and `min_off`",
        ),
        None => return true,
    };
    item.problems.refuse(item.key_place, message, remedy);
    false
}

fn may_join(item: &Item<'_>, output: &Output, members: &[Output]) -> Option<()> {
    let name = &output.tag.name;
    if members.iter().any(|member| member.tag.id == output.tag.id) {
        item.error(format!("`{name}` is listed twice"), "remove one")
    } else if output.tag.kind != Kind::Bool {
        item.error(format!("`exclusive` is for bools, and `{name}` is {}", output.tag.kind), "name another output")
    } else if let Some(what) = output.fleeting {
        let message = format!("`exclusive` is for outputs that keep their state, and `{name}` is {what}");
        item.error(message, "give it `needs` on the other's position instead")
    } else if output.guarded.failsafe != Failsafe::Value(0.0) {
        let message = format!("`{name}` does not fail safe to false, so a fault or a stop could leave two outputs on");
        item.error(message, "give the tag `failsafe = false`")
    } else if let Some(first) = members.first().filter(|first| first.guarded.keeper != output.guarded.keeper) {
        let message = format!("`{name}` is {}, but `{}` is {}", output.writer(), first.tag.name, first.writer());
        item.error(message, "have the logic of one task write them all, or operators write them all")
    } else {
        Some(())
    }
}
