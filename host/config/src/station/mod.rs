//! Reads `station.toml`.

mod logic;
mod tags;
mod tasks;

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Kind, Tag, TagId, TagIds, Tags, Writer};
use jiff::tz::TimeZone;

use crate::file::{Item, Node, Place, Problems, Report, Section, Source, Value};
use crate::modbus::{Links, Server};
use crate::{Config, STATION_FILE, Settings};

const FORMAT: i128 = 1;
pub(crate) const DAY: Duration = Duration::from_secs(86_400);

const KEYS: [&str; 13] = [
    "format",
    "name",
    "timezone",
    "checkpoint",
    "require_clock_sync",
    "probation",
    "compile_timeout",
    "tasks",
    "links",
    "devices",
    "tags",
    "logic",
    "servers",
];

/// The tags found so far.
pub(crate) struct Catalogue<'a> {
    ids: &'a mut TagIds,
    tags: Tags,
    broken: HashSet<String>,
    /// What writes a tag, in words, and where that is said.
    claims: HashMap<TagId, (String, Place)>,
    /// Where tags are marked `retain`.
    retained: HashMap<TagId, Place>,
    /// Device outputs for which zero is not the safe value.
    zero_unless_written: Vec<(TagId, Place)>,
}

impl Catalogue<'_> {
    /// Adds one of the runtime's own tags.
    pub(crate) fn add_own(&mut self, name: String, kind: Kind, writer: Writer, description: &str) -> TagId {
        let id = self.ids.of(&name);
        self.tags.insert(Tag { description: description.to_owned(), ..Tag::new(id, name, kind, writer) });
        id
    }

    pub(crate) fn edit(&mut self, id: TagId, change: impl FnOnce(&mut Tag)) {
        if let Some(tag) = self.tags.get(id) {
            let mut tag = Tag::clone(tag);
            change(&mut tag);
            self.tags.insert(tag);
        }
    }

    fn warn_of_unwritten_outputs(&self, problems: &Problems) {
        let unwritten = self.zero_unless_written.iter().filter(|(id, _)| !self.claims.contains_key(id));
        for (tag, place) in unwritten.filter_map(|(id, place)| Some((self.tags.get(*id)?, place))) {
            let message = format!("nothing writes `{}`, so its device gets zero and not its `failsafe`", tag.name);
            problems.warn(place, message, "wire an output to it, or give it an `initial` value");
        }
    }

    /// Makes `who` the tag's writer, unless it has one.
    fn claim(&mut self, tag: &Tag, who: String, place: &Place, problems: &Problems) -> Option<()> {
        let Some((other, there)) = self.claims.get(&tag.id) else {
            self.claims.insert(tag.id, (who, place.clone()));
            return Some(());
        };
        let remedy = format!("{other} already writes it, on line {}; give one of them another tag", there.line());
        problems.error(place, format!("two writers for tag `{}`", tag.name), remedy)
    }
}

impl Config {
    /// Reads the text of a station's main file.
    pub fn source(folder: &Path) -> Result<Arc<Source>, Report> {
        let remedy = "go to a station's folder, name one with `-s DIR`, or make one with `bumpless init DIR`";
        Source::read(&folder.join(STATION_FILE), STATION_FILE, remedy)
    }

    /// Reads a station. With errors in `problems`, the result is good only for finding more.
    pub fn parse(source: &Arc<Source>, ids: &mut TagIds, problems: &Problems) -> Option<Self> {
        let root = Node::parse(source, problems)?;
        let root = Item::new(&root, problems);
        check_format(&root)?;
        let root = root.section(&KEYS)?;
        root.require("format", "1");
        let named = |key| root.get(key).map(|table| table.entries()).unwrap_or_default();

        let mut catalogue = Catalogue {
            ids,
            tags: Tags::default(),
            broken: HashSet::new(),
            claims: HashMap::new(),
            retained: HashMap::new(),
            zero_unless_written: Vec::new(),
        };
        let mut links = Links::read(&named("links"), &named("devices"));
        let mut server = Server::default();
        if let Some(tags) = root.get("tags") {
            tags::read(&tags, &mut catalogue, &mut links, &mut server);
        }
        let tasks = tasks::read(&named("tasks"), &mut catalogue);
        let probation = root.read("probation", logic::probation).unwrap_or(Duration::from_secs(60));
        let logic =
            named("logic").iter().filter_map(|item| logic::read(item, &tasks, probation, &mut catalogue)).collect();
        catalogue.warn_of_unwritten_outputs(problems);
        let servers = root.read("servers", |servers| servers.section(&["modbus"]));
        Some(Self {
            source: source.clone(),
            settings: settings(&root),
            tasks,
            logic,
            links: links.finish(&mut catalogue, problems),
            modbus_server: server.finish(servers.and_then(|servers| servers.get("modbus")), problems),
            tags: catalogue.tags,
            broken_tags: catalogue.broken,
        })
    }
}

/// A newer file is refused alone: its keys are not mistakes.
fn check_format(root: &Item<'_>) -> Option<()> {
    let Some(format) = root.entries().into_iter().find(|item| item.key == "format") else { return Some(()) };
    match format.node.value {
        Value::Integer(FORMAT) => Some(()),
        Value::Integer(newer @ FORMAT..) => format.error(
            format!("this file has format {newer}, and this Bumpless reads format {FORMAT}"),
            "upgrade Bumpless",
        ),
        _ => format.wrong(format!("write `format = {FORMAT}`")).or(Some(())),
    }
}

fn settings(root: &Section<'_>) -> Settings {
    let name = root.require("name", "\"hilltop\"").and_then(|item| {
        item.parsed(|name| match name.is_empty() || name.len() > 128 || name.contains(char::is_control) {
            true => Err("give the station a name of one short line".to_owned()),
            false => Ok(name.to_owned()),
        })
    });
    let tenth = Duration::from_millis(100);
    Settings {
        name: name.unwrap_or_default(),
        timezone: root.read("timezone", |item| item.parsed(timezone)).unwrap_or(TimeZone::UTC),
        checkpoint: root.read("checkpoint", |item| item.duration(tenth / 10..=DAY)).unwrap_or(Duration::from_secs(5)),
        require_clock_sync: root.read("require_clock_sync", Item::bool).unwrap_or(false),
        compile_timeout: root
            .read("compile_timeout", |item| item.duration(tenth / 100..=DAY))
            .unwrap_or(Duration::from_secs(60)),
    }
}

fn timezone(name: &str) -> Result<TimeZone, String> {
    TimeZone::get(name).map_err(|_| {
        let known: Vec<String> = jiff::tz::db().available().map(|name| name.to_string()).collect();
        match bumpless_model::text::nearest(name, known.iter().map(String::as_str)) {
            Some(nearest) => format!("did you mean \"{nearest}\"?"),
            None => "name a time zone, as in \"Europe/Ljubljana\"".to_owned(),
        }
    })
}
