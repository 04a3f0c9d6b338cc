//! Reads a scenario file.

use std::sync::Arc;
use std::time::Duration;

use bumpless_config::file::{Item, Node, Problems, Section, Severity, Source, Value};
use bumpless_model::plugin::Manifest;
use bumpless_model::{Tag, Tags, Utc, Writer};
use bumpless_station::Loaded;
use jiff::Timestamp;
use jiff::civil::DateTime;

use crate::scenario::{Check, Step};
use crate::sender::Sender;
use crate::{Bench, Scenario, state};

const STEP_KEYS: [&str; 11] =
    ["restart", "swap", "set", "from", "refused", "bad", "wait", "expect", "always", "clock", "clock_trusted"];
const LONGEST_WAIT: Duration = Duration::from_secs(3660 * 86_400);

/// 2026-01-05T12:00:00Z, as in the SDK's harness. A fixed time gives the same result on any day.
const DEFAULT_START: Utc = Utc(1_767_614_400_000_000_000);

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
        Reader { tags: bench.station.plan.tags.clone(), manifests, bench }.scenario(item, index + 1)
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

/// Follows one scenario's swaps, since each may bring tags and take others away.
struct Reader<'a, 'b> {
    bench: &'a mut Bench<'b>,
    manifests: Vec<Option<Arc<Manifest>>>,
    tags: Arc<Tags>,
}

impl Reader<'_, '_> {
    fn scenario(&mut self, item: &Item<'_>, number: usize) -> Option<Scenario> {
        let before = item.problems.count();
        let section = item.section(&["name", "start", "state", "step"])?;
        let name = section.read("name", Item::text).map_or_else(|| format!("scenario {number}"), str::to_owned);
        let start = section.read("start", |start| self.moment(start)).unwrap_or(DEFAULT_START);
        let state = section.get("state").map(|table| state::read(&table, &self.bench.station.plan)).unwrap_or_default();
        let steps: Vec<Step> =
            tables(&section, "step", "scenario.step").iter().filter_map(|step| self.step(step)).collect();
        let checks_something = |step: &Step| step.sender.is_some() || step.checks().next().is_some();
        if !steps.iter().any(checks_something) && !item.problems.has_errors_since(before) {
            return item.error(format!("scenario `{name}` checks nothing"), "give a step an `expect` or an `always`");
        }
        Some(Scenario { name, place: item.place().clone(), start, state, steps })
    }

    fn step(&mut self, item: &Item<'_>) -> Option<Step> {
        let step = item.section(&STEP_KEYS)?;
        let entries = |key| step.get(key).map(|table| table.dotted_entries(|_| false)).unwrap_or_default();
        let swap = entries("swap").iter().filter_map(|entry| self.swap(entry)).collect();
        let set: Vec<_> = entries("set").iter().filter_map(|entry| self.setting(entry)).collect();
        let bad = step.get("bad").map(|names| names.list()).unwrap_or_default();
        Some(Step {
            place: item.place().clone(),
            clock: step.read("clock", |clock| self.moment(clock)),
            clock_trusted: step.read("clock_trusted", Item::bool),
            restart: step.read("restart", Item::bool).unwrap_or(false),
            swap,
            sender: Sender::read(&step, &set, &self.bench.station.plan),
            set,
            bad: bad.iter().filter_map(|name| self.input(name, name.text()?)).collect(),
            wait: step.read("wait", |wait| wait.duration(Duration::ZERO..=LONGEST_WAIT)),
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
        let plugin = library.open(folder, item.text()?).map_err(|error| refuse(format!("{error:#}"))).ok()?;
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
