//! `[mqtt]`

mod selection;

use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Kind, TagId, Writer};
use bumpless_tls::{Authority, Identity};

use crate::file::{Item, Problems, Section, Value};
use crate::network::{self, certificates, identity};
use crate::notify::{Secret, is_local};
use crate::station::Catalogue;
use crate::{ServerPlan, Service};
pub use selection::Selection;

/// The device that writes the nodes' own tags. No device in a station's file can have this name.
pub const DEVICE: &str = "[mqtt]";

const KEYS: &[&str] = &[
    "broker",
    "group",
    "node",
    "client_id",
    "user",
    "password",
    "tls",
    "keep_alive",
    "primary_host",
    "settle",
    "tags",
    "exclude",
    "deadband",
    "commands",
    "buffer",
    "history_rate",
    "sparkplug",
    "aliases",
    "json",
    "topic",
];
/// Sparkplug's own metric.
pub const BD_SEQ: &str = "bdSeq";

/// One connection's worth: each language has its own, since a connection has only one will.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// What a change needs a new connection for.
    pub access: Access,
    /// Which tags are reported.
    pub selection: Selection,
    /// How many changes are kept through an outage.
    pub buffer: usize,
    /// How many of them are sent in a second afterwards.
    pub history_rate: u32,
    /// With no primary host, how long consumers get to come back after an outage.
    pub settle: Duration,
    /// The tag that says whether it reports.
    pub online: TagId,
}

/// Where to connect, and as whom.
#[derive(Clone, Debug, PartialEq)]
pub struct Access {
    /// Each as `HOST:PORT`. There is at least one.
    pub brokers: Vec<String>,
    /// How to protect the connection, if at all.
    pub tls: Option<Tls>,
    /// Its name at the broker.
    pub client_id: String,
    /// The user, with any password.
    pub login: Option<(String, Option<Secret>)>,
    /// The longest silence.
    pub keep_alive: Duration,
    /// What is spoken.
    pub dialect: Dialect,
}

/// TLS to a broker.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tls {
    /// With none, those of the system.
    pub authority: Option<Authority>,
    /// The station's own certificate, if it shows one.
    pub identity: Option<Identity>,
}

/// What the topics and payloads look like.
#[derive(Clone, Debug, PartialEq)]
pub enum Dialect {
    /// Sparkplug B 3.0.
    Sparkplug(EdgeNode),
    /// One JSON topic for each tag, below this one.
    Json(String),
}

/// A Sparkplug edge node.
#[derive(Clone, Debug, PartialEq)]
pub struct EdgeNode {
    /// Its group.
    pub group: String,
    /// Its own name.
    pub node: String,
    /// The host application that it waits for.
    pub primary_host: Option<String>,
    /// Data goes by number, and leaves out what the birth has said.
    pub aliases: bool,
}

/// Warns of patterns that fit no tag. Unwired outputs are known only once the plugins are.
pub(crate) fn check_patterns(plan: &crate::Plan, problems: &Problems) {
    let first = plan.config.servers.iter().find_map(|server| match &server.service {
        Service::Mqtt(mqtt) => Some(mqtt),
        _ => None,
    });
    if let Some(mqtt) = first.filter(|_| plan.logic.iter().all(|logic| logic.manifest.is_some())) {
        mqtt.selection.check(&plan.tags, problems);
    }
}

/// One plan for each dialect.
pub(crate) fn read(item: &Item<'_>, catalogue: &mut Catalogue<'_>) -> Option<Vec<ServerPlan>> {
    let section = item.section(KEYS)?;
    let brokers = section.require("broker", "\"127.0.0.1:1883\"").and_then(|item| brokers(&item));
    let tls = section.read("tls", |item| tls(item, catalogue));
    section.refuse_without(&["password"], &["user"]);
    let password = section.read("password", |item| Secret::read(item, catalogue.folder));
    let login = section.read("user", |item| item.parsed(one_line)).map(|user| (user, password));
    let seconds = |key, range: std::ops::RangeInclusive<u64>, usual| {
        let range = Duration::from_secs(*range.start())..=Duration::from_secs(*range.end());
        section.read(key, |item| item.duration(range)).unwrap_or(Duration::from_secs(usual))
    };
    let (keep_alive, settle) = (seconds("keep_alive", 1..=3600, 30), seconds("settle", 0..=600, 5));
    let buffer = section.read("buffer", |item| item.integer(1000..=10_000_000)).unwrap_or(1_000_000);
    let history_rate = section.read("history_rate", |item| item.integer(10..=1_000_000)).unwrap_or(5000);
    let (client_id, selection) = (section.read("client_id", |item| item.parsed(one_line)), Selection::read(&section));
    let ((usual_id, dialects), brokers) = (dialects(&section, &catalogue.settings.name)?, brokers?);

    let is_exposed = section.get("tls").is_none() && !brokers.iter().all(|broker| is_local(network::host(broker)));
    if let Some(password) = section.get("password").filter(|_| is_exposed) {
        item.problems.warn(password.key_place, "the password crosses the network unencrypted", "add `tls = true`");
    }
    let plan = |dialect| {
        let (name, suffix) = if matches!(dialect, Dialect::Json(_)) { ("mqtt.json", "-json") } else { ("mqtt", "") };
        let (writer, meaning) = (Writer::Device(DEVICE.into()), "The station reports to a broker");
        let online = catalogue.add_own(format!("server.{name}.online"), Kind::Bool, writer, meaning);
        let client_id = format!("{}{suffix}", client_id.as_ref().unwrap_or(&usual_id));
        let access =
            Access { brokers: brokers.clone(), tls: tls.clone(), client_id, login: login.clone(), keep_alive, dialect };
        let plan = Plan { access, selection: selection.clone(), buffer, history_rate, settle, online };
        ServerPlan { name, listen: None, service: Service::Mqtt(Arc::new(plan)) }
    };
    Some(dialects.into_iter().map(plan).collect())
}

/// With the client id that goes with their names.
fn dialects(section: &Section<'_>, station: &str) -> Option<(String, Vec<Dialect>)> {
    let group = section.require("group", "\"plant\"").and_then(|item| item.parsed(level));
    let node = match section.get("node") {
        Some(item) => item.parsed(level),
        None => level(station).ok().or_else(|| {
            let message = format!("the station's name `{station}` cannot be a part of a topic");
            section.item.problems.error(section.item.key_place, message, "add `node = \"NAME\"`, without /, + and #")
        }),
    };
    let primary_host = section.read("primary_host", |item| item.parsed(level));
    let aliases = section.read("aliases", Item::bool).unwrap_or(false);
    let topic = section.read("topic", |item| item.parsed(topic));
    section.refuse_without(&["topic"], &["json"]);
    let [sparkplug, json] =
        [("sparkplug", true), ("json", false)].map(|(key, usual)| section.read(key, Item::bool).unwrap_or(usual));
    if !sparkplug && !json {
        section.get("sparkplug")?.error::<()>("nothing would be reported", "add `json = true`, or remove `[mqtt]`");
    }
    let (group, node) = (group?, node?);
    let client_id = format!("bumpless-{group}-{node}");
    let json = json.then(|| Dialect::Json(topic.unwrap_or_else(|| format!("bumpless/{group}/{node}"))));
    let sparkplug = sparkplug.then_some(Dialect::Sparkplug(EdgeNode { group, node, primary_host, aliases }));
    Some((client_id, sparkplug.into_iter().chain(json).collect()))
}

fn brokers(item: &Item<'_>) -> Option<Vec<String>> {
    let items = if matches!(item.node.value, Value::List(_)) { item.list() } else { vec![item.clone()] };
    if items.is_empty() {
        return item.wrong("name at least one broker, as in \"127.0.0.1:1883\"");
    }
    let address = |text: &str| match text.split_once("://") {
        Some(_) => Err("write HOST:PORT alone, and `tls = true` if the broker needs it".to_owned()),
        None => network::host_and_port(text),
    };
    let addresses: Vec<_> = items.iter().map(|item| item.parsed(address)).collect();
    addresses.into_iter().collect()
}

fn tls(item: &Item<'_>, catalogue: &mut Catalogue<'_>) -> Option<Tls> {
    if !matches!(item.node.value, Value::Table(_)) {
        return item.bool()?.then(Tls::default);
    }
    let section = item.section(&["certificate", "key", "authority"])?;
    let shows_one = section.get("certificate").or(section.get("key")).is_some();
    Some(Tls {
        identity: shows_one.then(|| identity(&section, catalogue)).flatten(),
        authority: section.read("authority", |item| certificates(item, catalogue, Authority::parse)),
    })
}

/// Brokers drop a client that sends a control code or a noncharacter in any text.
fn one_line(text: &str) -> Result<String, String> {
    let is_odd = |letter: char| {
        letter.is_control() || ('\u{FDD0}'..='\u{FDEF}').contains(&letter) || u32::from(letter) & 0xFFFE == 0xFFFE
    };
    let is_fine = !text.is_empty() && text.len() <= 1000 && !text.contains(is_odd);
    is_fine.then(|| text.to_owned()).ok_or_else(|| "write one short line".to_owned())
}

/// One level of a topic.
fn level(text: &str) -> Result<String, String> {
    if text.contains(['/', '+', '#']) { Err("write a name without /, + and #".into()) } else { one_line(text) }
}

fn topic(text: &str) -> Result<String, String> {
    let text = text.trim_end_matches('/');
    let is_reserved = text.contains(['+', '#']) || text.starts_with('$') || text.starts_with("spBv1.0");
    if is_reserved {
        Err("write a topic of your own without + and #, as in \"plant/hilltop\"".into())
    } else {
        one_line(text)
    }
}
