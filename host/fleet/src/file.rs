//! `fleet.toml`

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Error, Result, ensure};
use bumpless_api::{Client, Remote, Url};
use bumpless_config::file::{Item, Node, Problems, Report, Source, Value};
use bumpless_config::network::authority;
use bumpless_config::notify::Secret;
use bumpless_model::text;
use bumpless_station::report::Status;
use bumpless_tls::Authority;

/// The stations that a file lists.
pub struct Fleet {
    /// In the file's order.
    pub members: Vec<Member>,
    /// What is allowed, but probably not meant.
    pub warnings: Report,
}

/// One station, and the way to it.
pub struct Member {
    /// The name that it must answer with.
    pub name: String,
    /// Its address or its folder, as written.
    pub address: String,
    /// How long it may take over a question.
    pub timeout: Duration,
    way: Way,
    client: OnceLock<Client>,
}

enum Way {
    Folder(PathBuf),
    Web { url: Url, token: Option<Secret>, authority: Option<Authority> },
}

/// What the top of the file says for all stations.
struct Usual<'a> {
    folder: &'a Path,
    tokens: Option<&'a str>,
    authority: Option<Authority>,
    timeout: Duration,
}

impl Fleet {
    /// Reports every error in the file at once. Tokens are read when they are first used.
    pub fn read(path: &Path) -> Result<Self, Report> {
        let remedy = "name a fleet's file with `--fleet FILE`; it holds `format = 1`, and lines such as \
            `hilltop = \"https://192.0.2.7:8443\"` under `[stations]`";
        let (source, problems) = (Source::read(path, &path.to_string_lossy(), remedy)?, Problems::default());
        let folder = path.parent().unwrap_or(Path::new(""));
        let members = Node::parse(&source, &problems).and_then(|root| members(&Item::new(&root, &problems), folder));
        Ok(Self { warnings: problems.into_report().passed()?, members: members.unwrap_or_default() })
    }

    /// Keeps those that fit a pattern of `only`, if it has any, and none of `except`.
    pub fn narrow(&mut self, only: &[String], except: &[String]) -> Result<()> {
        let names = || self.members.iter().map(|member| member.name.as_str());
        for pattern in only.iter().chain(except) {
            let is_used = names().any(|name| text::matches(pattern, name));
            ensure!(is_used, "no station of the fleet matches `{pattern}`; {}", text::suggest(pattern, names()));
        }
        let fits = |patterns: &[String], member: &Member| patterns.iter().any(|it| text::matches(it, &member.name));
        self.members.retain(|member| (only.is_empty() || fits(only, member)) && !fits(except, member));
        ensure!(!self.members.is_empty(), "no station is left; use fewer patterns");
        Ok(())
    }
}

fn members(root: &Item<'_>, folder: &Path) -> Option<Vec<Member>> {
    root.check_format(1)?;
    let root = root.section(&["format", "tokens", "authority", "timeout", "stations"])?;
    root.require("format", "1");
    let timeout = root.read("timeout", |item| item.duration(Duration::from_millis(100)..=Duration::from_secs(3600)));
    let usual = Usual {
        folder,
        tokens: root.read("tokens", Item::text),
        authority: root.read("authority", |item| authority(item, folder)),
        timeout: timeout.unwrap_or(Duration::from_secs(10)),
    };
    let list = root.require("stations", "{ hilltop = \"https://192.0.2.7:8443\" }")?;
    if matches!(&list.node.value, Value::Table(entries) if entries.is_empty()) {
        return list.error("no station is listed", "add a line such as `hilltop = \"https://192.0.2.7:8443\"`");
    }
    Some(list.entries().iter().filter_map(|item| member(item, &usual)).collect())
}

fn member(item: &Item<'_>, usual: &Usual<'_>) -> Option<Member> {
    let is_table = matches!(item.node.value, Value::Table(_));
    let section = if is_table { Some(item.section(&["url", "folder", "token", "authority"])?) } else { None };
    let get = |key| section.as_ref()?.get(key);
    section.iter().for_each(|section| section.refuse_without(&["token", "authority"], &["url"]));
    let (address, way) = match (if is_table { get("url") } else { Some(item.clone()) }, get("folder")) {
        (None, Some(folder)) => (folder.text()?, Way::Folder(usual.folder.join(folder.text()?))),
        (Some(address), None) => {
            let url: Url = address.parsed(|text| text.parse().map_err(str::to_owned))?;
            let in_folder = || Some(Secret::File(usual.folder.join(usual.tokens?).join(&item.key)));
            let token = get("token").and_then(|item| Secret::parse(&item, usual.folder)).or_else(in_folder);
            if token.is_some() && !url.is_secure() && !url.is_loopback() {
                item.problems.warn(address.place(), "the token crosses the network unencrypted", "use https://");
            }
            let own = get("authority").and_then(|item| authority(&item, usual.folder));
            (address.text()?, Way::Web { url, token, authority: own.or_else(|| usual.authority.clone()) })
        }
        _ => {
            let message = format!("station `{}` needs one of `url` and `folder`", item.key);
            return item.problems.error(item.key_place, message, "write one, as in `url = \"https://192.0.2.7:8443\"`");
        }
    };
    Some(Member {
        name: item.key.clone(),
        address: address.to_owned(),
        timeout: usual.timeout,
        way,
        client: OnceLock::new(),
    })
}

impl Member {
    /// A client for questions.
    pub(crate) fn client(&self) -> Result<Client> {
        if let Some(client) = self.client.get() {
            return Ok(client.clone());
        }
        let client = match &self.way {
            Way::Folder(folder) => Client::new(folder),
            Way::Web { url, token, authority } => {
                let token = token.as_ref().map(Secret::fetch).transpose().map_err(Error::msg)?;
                let remote = Remote::new(url.clone(), token.as_deref().map(str::trim), authority.clone())?;
                Client::remote(remote.listed())
            }
        };
        Ok(self.client.get_or_init(|| client.within(self.timeout)).clone())
    }

    /// A wrong address must not pass one station off as another.
    pub(crate) fn status(&self) -> Result<Status> {
        let status = self.client()?.status()?;
        let (address, name) = (&self.address, text::shortened(&status.name, 128));
        ensure!(status.name == self.name, "the station at {address} is `{name}`; correct the name or the address");
        Ok(status)
    }
}
