//! `[servers.web]`

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use crate::file::Item;
use crate::network::{self, Peers, identity};
use crate::station::Catalogue;
use crate::{ServerPlan, Service};

/// The server's name, in `status` and in rules of authority.
pub const NAME: &str = "web";

const KEYS: &[&str] = &[
    "listen",
    "tls",
    "hosts",
    "peers",
    "view_without_login",
    "login_idle",
    "login_lifetime",
    "max_connections",
    "max_requests",
];
const HOUR: Duration = Duration::from_secs(3600);

/// Who is served, and how.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// With this, it speaks nothing but HTTPS.
    pub tls: Option<bumpless_tls::Identity>,
    /// The names that it answers to, besides `localhost` and IP addresses, in lower case.
    pub hosts: Vec<String>,
    /// Who may connect.
    pub peers: Peers,
    /// A stranger is a viewer.
    pub view_without_login: bool,
    /// A login ends this long after its last request.
    pub login_idle: Duration,
    /// A login ends this long after it began.
    pub login_lifetime: Duration,
    /// How many connections there may be.
    pub max_connections: usize,
    /// How many requests one address may make in a second.
    pub max_requests: u32,
}

pub(crate) fn read(item: &Item<'_>, catalogue: &mut Catalogue<'_>) -> Option<ServerPlan> {
    let section = item.section(KEYS)?;
    let span = |key| section.read(key, |item| item.duration(Duration::from_secs(1)..=HOUR * 24 * 365));
    let hosts = section.get("hosts").map(|list| list.list()).unwrap_or_default();
    let plan = Plan {
        tls: section.read("tls", |item| identity(&item.section(&["certificate", "key"])?, catalogue)),
        hosts: hosts.iter().filter_map(|item| item.parsed(host_name)).collect(),
        peers: section.read("peers", Peers::read).unwrap_or_default(),
        view_without_login: section.read("view_without_login", Item::bool).unwrap_or(false),
        login_idle: span("login_idle").unwrap_or(HOUR),
        login_lifetime: span("login_lifetime").unwrap_or(HOUR * 12),
        max_connections: section.read("max_connections", |item| item.integer(8..=10_000)).unwrap_or(400),
        max_requests: section.read("max_requests", |item| item.integer(1..=1_000_000)).unwrap_or(2000),
    };
    let item = section.require("listen", "\"127.0.0.1:8080\"")?;
    let listen: SocketAddr = item.parsed(network::listen)?;
    if !listen.ip().to_canonical().is_loopback() && section.get("tls").is_none() {
        item.problems.warn(
            item.place(),
            "the web server listens beyond loopback without HTTPS, so passwords cross the network unencrypted",
            "add `tls = { certificate = \"tls/web.crt\", key = \"tls/web.key\" }`, or listen on 127.0.0.1",
        );
    }
    Some(ServerPlan { name: NAME, listen: Some(listen), service: Service::Web(Arc::new(plan)) })
}

fn host_name(text: &str) -> Result<String, String> {
    let name = text.trim_end_matches('.').to_ascii_lowercase();
    let is_name =
        !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-._".contains(letter));
    is_name.then_some(name).ok_or_else(|| "write a host's name alone, as in \"plc.example.org\"".into())
}
