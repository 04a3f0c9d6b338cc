//! Reads a scenario file.

use std::sync::Arc;
use std::time::Duration;

use bumpless_config::file::{Item, Node, Problems, Section, Severity, Source, Value};
use bumpless_model::plugin::Manifest;
use bumpless_model::{Tag, TagId, Tags, Utc, Writer, duration};
use bumpless_station::Loaded;
use jiff::Timestamp;
use jiff::civil::DateTime;

use crate::demands::{self, ChangeLimit, Demands};
use crate::scenario::{Check, Step};
use crate::sender::Sender;
use crate::{Actions, Bench, DEFAULT_START, Length, Scenario, state};

const KEYS: &[&str] = &["name", "start", "state", "plugins", "repeat", "step"];
const STEP_KEYS: &[&str] = &[
    "restart",
    "swap",
    "set",
    "from",
    "refused",
    "bad",
    "follow",
    "cycle",
    "wait",
    "tick",
    "scans",
    "expect",
    "always",
    "max_changes",
    "clock",
    "clock_trusted",
];
const LONGEST_WAIT: Duration = Duration::from_secs(3660 * 86_400);
const MOST_TIMES: u32 = 10_000_000;

pub(crate) fn read(source: &Arc<Source>, bench: &mut Bench<'_>, problems: &Problems) -> Vec<Scenario> {
    let before = problems.count();
    let Some(root) = Node::parse(source, problems) else { return Vec::new() };
    let root = Item::new(&root, problems);
    let items = root.section(&["scenario"]).map(|file| tables(&file, "scenario", "scenario")).unwrap_or_default();
    if items.is_empty() && !problems.has_errors_since(before) {
        problems.refuse(root.place(), "no scenarios in this file", "add a `[[scenario]]`, or remove the file");
    }
    let scenario = |(index, item)| {
        let manifests = bench.station.plugins.iter().map(|plugin| Some(plugin.manifest().clone())).collect();
        Reader { tags: bench.station.plan.tags.clone(), manifests, plugins: bench.station.plugins.clone(), bench }
            .scenario(item, index + 1)
    };
    items.iter().enumerate().filter_map(scenario).collect()
}

fn tables<'a>(section: &Section<'a>, key: &str, heading: &str) -> Vec<Item<'a>> {
    let list = section.read(key, |item| match item.node.value {
        Value::List(_) => Some(item.list()),
        _ => item.wrong(format!("head each one `[[{heading}]]`, in double brackets")),
    });
    list.unwrap_or_default()
}

fn length(step: &Section<'_>) -> Option<Length> {
    let time = |item: &Item<'_>| item.duration(Duration::ZERO..=LONGEST_WAIT);
    step.refuse_without(&["scans"], &["tick"]);
    match (step.get("wait"), step.get("tick")) {
        (Some(wait), Some(_)) => wait.error("`wait` does not go with `tick`", "give the number of `scans` instead"),
        (wait, None) => time(&wait?).map(Length::Wait),
        (None, Some(tick)) => {
            Some(Length::Ticks(step.read("scans", |item| item.integer(1..=MOST_TIMES)).unwrap_or(1), time(&tick)?))
        }
    }
}

/// Follows one scenario's swaps, since each may bring tags and take others away.
struct Reader<'a, 'b> {
    bench: &'a mut Bench<'b>,
    manifests: Vec<Option<Arc<Manifest>>>,
    tags: Arc<Tags>,
    /// Those that it starts with.
    plugins: Vec<Loaded>,
}

impl Reader<'_, '_> {
    fn scenario(&mut self, item: &Item<'_>, number: usize) -> Option<Scenario> {
        let before = item.problems.count();
        let section = item.section(&[KEYS, &demands::KEYS].concat())?;
        let name = section.read("name", Item::text).map_or_else(|| format!("scenario {number}"), str::to_owned);
        let start = section.read("start", |start| self.moment(start)).unwrap_or(DEFAULT_START);
        let plugins = section.get("plugins").map(|table| table.dotted_entries(|_| false)).unwrap_or_default();
        let plugins: Vec<_> = plugins.iter().filter_map(|entry| self.swap(entry)).collect();
        plugins.iter().for_each(|(index, plugin)| self.plugins[*index] = plugin.clone());
        let state = section.get("state").map(|table| state::read(&table, &self.bench.station.plan)).unwrap_or_default();
        let demands = Demands::read(&section, &self.bench.station.plan);
        let repeat = section.read("repeat", |item| item.integer(1..=MOST_TIMES)).unwrap_or(1) as usize;
        let steps: Vec<Step> =
            tables(&section, "step", "scenario.step").iter().filter_map(|step| self.step(step)).collect();
        let is_idle =
            |step: &Step| step.sender.is_none() && step.checks().next().is_none() && step.max_changes.is_empty();
        if (steps.is_empty() || demands.is_empty() && steps.iter().all(is_idle))
            && !item.problems.has_errors_since(before)
        {
            return item.error(format!("scenario `{name}` checks nothing"), "give a step an `expect` or an `always`");
        }
        let lengths = steps.iter().map(|step| match step.actions.length {
            Length::Scan => Duration::ZERO,
            Length::Wait(time) => time,
            Length::Ticks(count, tick) => tick.saturating_mul(count),
        });
        if lengths.fold(Duration::ZERO, Duration::saturating_add).saturating_mul(repeat as u32) > duration::MAX {
            return item.error(format!("scenario `{name}` lasts more than 100 years"), "shorten it");
        }
        Some(Scenario { name, place: item.place().clone(), start, state, plugins, demands, steps, repeat })
    }

    fn step(&mut self, item: &Item<'_>) -> Option<Step> {
        let step = item.section(STEP_KEYS)?;
        let entries = |key| step.get(key).map(|table| table.dotted_entries(|_| false)).unwrap_or_default();
        let swap = entries("swap").iter().filter_map(|entry| self.swap(entry)).collect();
        let set: Vec<_> = entries("set").iter().filter_map(|entry| self.setting(entry)).collect();
        let bad = step.get("bad").map(|names| names.list()).unwrap_or_default();
        let actions = Actions {
            clock: step.read("clock", |clock| self.moment(clock)),
            clock_trusted: step.read("clock_trusted", Item::bool),
            restart: step.read("restart", Item::bool).unwrap_or(false),
            swap,
            set,
            bad: bad.iter().filter_map(|name| self.input(name, name.text()?)).collect(),
            follow: entries("follow").iter().filter_map(|entry| self.follower(entry)).collect(),
            cycle: entries("cycle").iter().filter_map(|entry| self.cycle(entry)).collect(),
            length: length(&step).unwrap_or_default(),
        };
        let limit = |entry: &Item<'_>| ChangeLimit::read(entry, self.tag(entry, &entry.key)?);
        Some(Step {
            place: item.place().clone(),
            sender: Sender::read(&step, &actions.set, &self.bench.station.plan),
            actions,
            max_changes: entries("max_changes").iter().filter_map(limit).collect(),
            always: entries("always").iter().flat_map(|entry| self.checks(entry)).collect(),
            expect: entries("expect").iter().flat_map(|entry| self.checks(entry)).collect(),
        })
    }

    /// With no offset, a time is on the station's wall clock.
    fn moment(&self, item: &Item<'_>) -> Option<Utc> {
        let zone = &self.bench.station.plan.config.settings.timezone;
        let time = match &item.node.value {
            Value::Moment(text) | Value::Text(text) => {
                text.parse::<Timestamp>().or_else(|_| zone.to_timestamp(text.parse::<DateTime>()?)).ok()
            }
            _ => None,
        };
        let time = time.filter(|time| (1970..2200).contains(&zone.to_datetime(*time).year())).map(Utc::from);
        time.or_else(|| item.wrong("write a time between 1970 and 2200, as in 2026-01-05T12:00:00+01:00"))
    }

    fn swap(&mut self, item: &Item<'_>) -> Option<(usize, Loaded)> {
        let Bench { folder, library, station } = &mut *self.bench;
        let refuse = |error: String| {
            let (cause, remedy) = error.rsplit_once("; ").unwrap_or((&error, "build it again, or name another"));
            item.problems.refuse(item.place(), cause, remedy);
        };
        let index = station.plan.find_logic(&item.key).map_err(refuse).ok()?;
        // A swap to the logic's own plugin is one to whichever stands in for that.
        let plugin = match item.text()? {
            source if source == station.plan.config.logic[index].plugin => self.plugins[index].clone(),
            source => library.open(folder, source).map_err(|error| refuse(format!("{error:#}"))).ok()?,
        };
        self.manifests[index] = Some(plugin.manifest().clone());
        let misfits = Problems::default();
        self.tags = station.plan.config.wire(&self.manifests, &mut station.ids, &misfits).tags;
        for misfit in misfits.into_report().0.into_iter().filter(|problem| problem.severity == Severity::Error) {
            let message = format!("this plugin does not fit the wiring in {}: {}", misfit.file, misfit.message);
            item.problems.refuse(item.place(), message, misfit.remedy);
        }
        Some((index, plugin))
    }

    fn tag(&self, item: &Item<'_>, name: &str) -> Option<Arc<Tag>> {
        self.tags.named(name).cloned().or_else(|| item.problems.unknown_tag(item.key_place, name, &self.tags))
    }

    fn input(&self, item: &Item<'_>, name: &str) -> Option<Arc<Tag>> {
        let tag = self.tag(item, name)?;
        let Writer::Logic { name: logic, .. } = &tag.writer else { return Some(tag) };
        let message = format!("a scenario cannot change `{name}`, because logic `{logic}` writes it");
        item.problems.error(item.key_place, message, "change that logic's inputs instead")
    }

    fn setting(&self, item: &Item<'_>) -> Option<(Arc<Tag>, f64)> {
        let tag = self.input(item, &item.key)?;
        let value = match &item.node.value {
            Value::Text(state) if !tag.states.is_empty() => tag.parse(state).ok().or_else(|| {
                item.wrong(format!("write a whole number, or {}", bumpless_model::text::either(&tag.states)))
            })?,
            _ => item.value(tag.kind)?,
        };
        Some((tag, value))
    }

    fn follower(&self, item: &Item<'_>) -> Option<(Arc<Tag>, TagId)> {
        let (tag, leader) = (self.input(item, &item.key)?, self.tag(item, item.text()?)?);
        match tag.kind.accepts(leader.kind) {
            true => Some((tag, leader.id)),
            false => item.wrong(format!("name a tag of type `{}`", tag.kind)),
        }
    }

    fn cycle(&self, item: &Item<'_>) -> Option<(Arc<Tag>, Vec<f64>)> {
        let tag = self.input(item, &item.key)?;
        if !matches!(&item.node.value, Value::List(list) if list.len() > 1) {
            return item.wrong("list two values or more, as in `[true, false]`");
        }
        let values = item.list().iter().map(|value| value.value(tag.kind)).collect::<Option<_>>()?;
        Some((tag, values))
    }

    /// A list gives several checks of one tag, such as both ends of a band.
    fn checks(&self, item: &Item<'_>) -> Vec<Check> {
        let Some(tag) = self.tag(item, &item.key) else { return Vec::new() };
        let is_list = matches!(&item.node.value, Value::List(list) if !list.is_empty());
        let items = if is_list { item.list() } else { vec![item.clone()] };
        let check =
            |item: &Item<'_>| Some(Check { place: item.place().clone(), wanted: item.wanted(&tag)?, tag: tag.clone() });
        items.iter().filter_map(check).collect()
    }
}
