//! Reads `station.toml`.

mod catalogue;
mod declared;
mod logic;
mod outline;
mod signals;
mod tags;
mod tasks;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bumpless_model::TagIds;
use jiff::tz::TimeZone;

use crate::alarms::{self, AlarmsConfig};
use crate::authority::AuthorityConfig;
use crate::file::{Item, Node, Problems, Report, Section, Source};
use crate::history::{self, HistoryPlan};
use crate::interlocks::{self, InterlocksConfig};
use crate::limits;
use crate::links::Links;
use crate::notify::{self, NotifyPlan};
use crate::panel::{self, PanelConfig};
use crate::recorder::RecorderPlan;
use crate::rules::RuleConfig;
use crate::servers::Servers;
use crate::trust::Trust;
use crate::watchdog::WatchdogPlan;
use crate::{Config, STATION_FILE, Settings, diff};
pub(crate) use catalogue::Catalogue;
pub(crate) use declared::Declared;

const FORMAT: i128 = 1;
pub(crate) const DAY: Duration = Duration::from_secs(86_400);

const KEYS: &[&str] = &[
    "format",
    "name",
    "timezone",
    "signals",
    "encoding",
    "checkpoint",
    "require_clock_sync",
    "probation",
    "compile_timeout",
    "watchdog",
    "tasks",
    "links",
    "devices",
    "tags",
    "logic",
    "interlocks",
    "rules",
    "trust",
    "servers",
    "mqtt",
    "authority",
    "recorder",
];

impl Config {
    /// Reads the text of a station's main file.
    pub fn source(folder: &Path) -> Result<Arc<Source>, Report> {
        let remedy = "go to a station's folder, name one with `-s DIR`, or make one with `bumpless init DIR`";
        Source::read(&folder.join(STATION_FILE), STATION_FILE, remedy)
    }

    /// Reads a station. With errors in `problems`, the result is good only for finding more.
    pub fn parse(source: &Arc<Source>, folder: &Path, ids: &mut TagIds, problems: &Problems) -> Option<Self> {
        let root = Node::parse(source, problems)?;
        let root = Item::new(&root, problems);
        root.check_format(FORMAT)?;
        let root = root.section(&[KEYS, alarms::KEYS, notify::KEYS, history::KEYS, panel::KEYS].concat())?;
        root.require("format", "1");
        limits::check_sections(&root)?;
        let named = |key| root.get(key).map(|table| table.entries()).unwrap_or_default();

        let mut catalogue = Catalogue::new(folder, settings(&root), ids);
        let trust = Trust::read(&root, folder, &catalogue.settings.timezone);
        catalogue.files.extend(trust.as_ref().and_then(|trust| trust.file.clone()));
        let notify = NotifyPlan::read(&root, &mut catalogue);
        let alarms = AlarmsConfig::read(&root, &notify, &mut catalogue);
        let mut users = tags::Users {
            links: Links::read(&named("links"), &named("devices"), &mut catalogue),
            servers: Servers::read(&root, &mut catalogue),
            history: HistoryPlan::read(&root),
        };
        let mut reader = tags::Reader::new(named("logic").into_iter().map(|logic| logic.key).collect());
        let (declarations, lists) = (tags::declarations(&root), signals::read(&root, &mut catalogue));
        limits::check_tags(declarations.len() + lists.iter().map(|list| list.rows()).sum::<usize>(), "tags", problems)?;
        for item in declarations {
            reader.add(&item, &mut catalogue, &mut users);
        }
        for list in lists {
            list.for_each(|entry| reader.add(&Item::new(entry, problems), &mut catalogue, &mut users));
        }
        let tasks = tasks::read(&named("tasks"), &mut catalogue);
        let probation = root.read("probation", logic::probation).unwrap_or(Duration::from_secs(60));
        let logic =
            named("logic").iter().filter_map(|item| logic::read(item, &tasks, probation, &mut catalogue)).collect();
        let interlocks = named("interlocks");
        let interlock_tags = interlocks::add_tags(&interlocks, &mut catalogue);
        let declared = reader.finish(&mut catalogue, &mut users, problems);
        catalogue.warn_of_unwritten_outputs(problems);
        let servers = users.servers.finish(&catalogue, problems);
        let links = users.links.finish(&mut catalogue, problems);
        Some(Self {
            source: source.clone(),
            panel: PanelConfig::read(&root, &mut catalogue),
            interlocks: InterlocksConfig::read(&interlocks, &interlock_tags, &links, &catalogue),
            links,
            authority: named("authority").iter().filter_map(|item| AuthorityConfig::read(item, &servers)).collect(),
            rules: named("rules").iter().filter_map(RuleConfig::read).collect(),
            watchdog: root.read("watchdog", |item| WatchdogPlan::read(item, folder)),
            history: Arc::new(users.history),
            notify: Arc::new(notify),
            recorder: RecorderPlan::read(&root),
            settings: catalogue.settings,
            files: catalogue.files,
            notes: catalogue.notes,
            keys: diff::keys(&root).into_iter().chain(trust.iter().flat_map(|trust| trust.keys())).collect(),
            trust,
            declared,
            tags: catalogue.tags,
            broken_tags: catalogue.broken,
            tasks,
            logic,
            servers,
            alarms,
        })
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
