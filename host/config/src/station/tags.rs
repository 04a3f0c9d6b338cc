//! `[tags]`

use std::collections::{HashMap, HashSet};

use bumpless_model::{Failsafe, Kind, OWN_PREFIXES, Range, Tag, Writer};

use super::{Catalogue, Declared};
use crate::file::{Entry, Item, Place, Problems, Section, Value};
use crate::history::{self, HistoryPlan};
use crate::links::Links;
use crate::servers::Servers;

const KEYS: [&str; 10] =
    ["type", "unit", "description", "initial", "min", "max", "failsafe", "writable", "retain", "pulse"];

/// The parts of a station that have keys of their own in a tag.
pub(super) struct Users {
    pub(super) links: Links,
    pub(super) servers: Servers,
    pub(super) history: HistoryPlan,
}

impl Users {
    fn showing_keys() -> impl Iterator<Item = &'static str> {
        Servers::tag_keys().chain(history::TAG_KEYS.iter().copied())
    }

    fn show(&mut self, section: &Section<'_>, tag: &Tag) {
        self.servers.add_tag(section, tag);
        self.history.add_tag(section, tag);
    }
}

/// Every key that a tag may have.
pub(crate) fn keys() -> Vec<&'static str> {
    let mut seen = HashSet::new();
    KEYS.into_iter().chain(Links::tag_keys()).chain(Users::showing_keys()).filter(|key| seen.insert(*key)).collect()
}

pub(super) fn declarations<'a>(root: &Section<'a>) -> Vec<Item<'a>> {
    let is_tag = |entries: &[Entry]| entries.iter().any(|entry| !matches!(entry.node.value, Value::Table(_)));
    root.get("tags").map(|table| table.dotted_entries(is_tag)).unwrap_or_default()
}

/// Takes the tags one at a time, from `[tags]` and from signal lists alike.
pub(super) struct Reader {
    keys: Vec<&'static str>,
    /// The names of the station's logic.
    logic: HashSet<String>,
    places: HashMap<String, Place>,
    /// Entries for the runtime's own tags, which are not all known yet.
    own: Vec<Entry>,
    declared: Declared,
}

impl Reader {
    pub(super) fn new(logic: HashSet<String>) -> Self {
        Self { keys: keys(), logic, places: HashMap::new(), own: Vec::new(), declared: Declared::new(keys()) }
    }

    pub(super) fn add(&mut self, item: &Item<'_>, catalogue: &mut Catalogue<'_>, users: &mut Users) {
        if let Some(first) = self.places.insert(item.key.clone(), item.key_place.clone()) {
            let remedy = format!("it is already declared {}; remove or rename one", first.seen_from(item.key_place));
            return item.problems.refuse(item.key_place, format!("duplicate tag `{}`", item.key), remedy);
        }
        if OWN_PREFIXES.iter().any(|prefix| item.key.starts_with(prefix)) {
            return self.own.push(Entry {
                key: item.key.clone(),
                place: item.key_place.clone(),
                node: item.node.clone(),
            });
        }
        let section = item.section(&self.keys);
        if let Some(section) = section.as_ref().filter(|section| self.is_output(section)) {
            users.history.add_output(section);
            return self.declared.add(section);
        }
        match section.and_then(|section| Some((declare(&section, catalogue)?, section))) {
            Some((tag, section)) => {
                connect(&section, tag, catalogue, users);
                self.declared.add(&section);
            }
            None => drop(catalogue.broken.insert(item.key.clone())),
        }
    }

    /// Whether it is about `LOGIC.PORT`, an unwired output, whose type is the plugin's to give.
    fn is_output(&self, section: &Section<'_>) -> bool {
        let name = &section.item.key;
        section.keys().all(|key| history::TAG_KEYS.contains(&key))
            && name.match_indices('.').any(|(dot, _)| self.logic.contains(&name[..dot]))
    }

    /// It comes once the runtime has added all its own tags.
    pub(super) fn finish(mut self, catalogue: &mut Catalogue<'_>, users: &mut Users, problems: &Problems) -> Declared {
        for entry in &self.own {
            if let Some(section) = show_own(&Item::new(entry, problems), catalogue, users) {
                self.declared.add(&section);
            }
        }
        self.declared
    }
}

fn connect(section: &Section<'_>, mut tag: Tag, catalogue: &mut Catalogue<'_>, users: &mut Users) {
    let item = &section.item;
    users.links.add_tag(section, &mut tag);
    if let (Writer::Device(device), Some(read)) = (&tag.writer, section.get("read")) {
        catalogue.claim(&tag, format!("device `{device}`"), read.place(), item.problems);
    }
    // A command goes to the device, which stays the one writer of what is read back.
    let is_read_back = tag.commands.is_some() && tag.writer != Writer::Gate;
    if let Some(writable) = section.get("writable").filter(|_| tag.writable && !is_read_back) {
        catalogue.claim(&tag, "an operator (`writable`)".into(), writable.key_place, item.problems);
    }
    if let Some(retain) = section.get("retain").filter(|_| tag.retain) {
        if tag.writer == Writer::Gate {
            catalogue.retained.insert(tag.id, retain.key_place.clone());
        } else {
            tag.retain = false;
            item.problems.warn(
                retain.key_place,
                "`retain` does nothing for a tag that is read from a device",
                "remove it",
            );
        }
    }
    if let Some(write) = section
        .get("write")
        .filter(|_| section.get("initial").is_none() && tag.commands.is_none() && tag.failsafe != Failsafe::Value(0.0))
    {
        catalogue.zero_unless_written.push((tag.id, write.key_place.clone()));
    }
    users.show(section, &tag);
    catalogue.tags.insert(tag);
}

/// Takes the keys that show one of the runtime's own tags to SCADA, or keep its trend.
fn show_own<'a>(item: &Item<'a>, catalogue: &mut Catalogue<'_>, users: &mut Users) -> Option<Section<'a>> {
    let Some(tag) = catalogue.tags.named(&item.key).cloned() else {
        let prefix = item.key.split('.').next().unwrap_or_default();
        let message = format!("names that start with `{prefix}.` are the runtime's own, and it has no such tag");
        let nearest = catalogue.tags.nearest(&item.key).map(|nearest| format!("did you mean `{nearest}`?"));
        return item.problems.error(item.key_place, message, nearest.unwrap_or_else(|| "rename this tag".into()));
    };
    let keys: Vec<&str> = ["type", "description"].into_iter().chain(Users::showing_keys()).collect();
    let section = item.section(&keys)?;
    if let Some(kind) =
        section.get("type").filter(|kind| kind.choice(&Kind::NAMES).is_some_and(|kind| kind != tag.kind))
    {
        kind.wrong::<()>(format!("the runtime makes this tag {}; remove `type`", tag.kind));
    }
    if let Some(description) = section.read("description", Item::text) {
        catalogue.edit(tag.id, |tag| tag.description = description.into());
    }
    users.show(&section, &tag);
    Some(section)
}

fn declare(section: &Section<'_>, catalogue: &mut Catalogue<'_>) -> Option<Tag> {
    let item = &section.item;
    let name = item.name("tag");
    let kind = section.require("type", "\"real\"")?.choice(&Kind::NAMES)?;
    let name = name?;
    let text = |key| section.read(key, Item::text).unwrap_or_default().to_owned();
    let flag = |key| section.read(key, Item::bool).unwrap_or(false);
    let range = range(section, kind);
    let tag = Tag {
        unit: text("unit"),
        description: section.read("description", Item::text).map(Into::into).unwrap_or_default(),
        initial: section.read("initial", |item| within(item, kind, range)).unwrap_or(0.0),
        range,
        failsafe: section.read("failsafe", |item| failsafe(item, kind)).unwrap_or(Failsafe::Value(0.0)),
        writable: flag("writable"),
        retain: flag("retain"),
        pulse: flag("pulse"),
        ..Tag::new(catalogue.ids.of(name), name, kind, Writer::Gate)
    };
    if let Some(pulse) = section.get("pulse").filter(|_| tag.pulse) {
        if kind != Kind::Bool {
            item.problems.refuse(pulse.key_place, "only a bool can be a `pulse`", "remove it, or change the type");
        } else if tag.retain || tag.initial != 0.0 || section.get("read").is_some() {
            let remedy = "remove `retain`, `initial` or `read`: only a write raises a pulse";
            item.problems.refuse(pulse.key_place, "a `pulse` is false except in the scan after a write", remedy);
        }
    }
    if !range.contains(0.0) && section.get("initial").is_none() && tag.writable && section.get("read").is_none() {
        let message = format!("`{name}` starts at zero, which is outside its range");
        item.problems.warn(item.key_place, message, "give it an `initial` value");
    }
    Some(tag)
}

fn range(section: &Section<'_>, kind: Kind) -> Range {
    let end = |key| {
        section.read(key, |item| match kind {
            Kind::Bool => item.error("a bool has no range", format!("remove `{key}`")),
            _ => item.value(kind),
        })
    };
    let range = Range { min: end("min").unwrap_or(Range::ANY.min), max: end("max").unwrap_or(Range::ANY.max) };
    match section.get("max").filter(|_| range.min > range.max) {
        Some(max) => max.error("`max` is below `min`", "exchange them").unwrap_or(Range::ANY),
        None => range,
    }
}

fn within(item: &Item<'_>, kind: Kind, range: Range) -> Option<f64> {
    let value = item.value(kind)?;
    if range.contains(value) {
        Some(value)
    } else {
        item.wrong(format!("the tag's range is {}; stay within it", range.describe(kind)))
    }
}

/// It may lie outside the range, as 0 Hz does for a drive that runs from 20 to 50.
fn failsafe(item: &Item<'_>, kind: Kind) -> Option<Failsafe> {
    match item.as_text() {
        _ if item.is_word("hold") => Some(Failsafe::Hold),
        Some(_) if kind != Kind::Duration => item.wrong(format!("write {}, or \"hold\"", kind.expects())),
        _ => item.value(kind).map(Failsafe::Value),
    }
}
