//! `[contacts.NAME]`

use std::fmt;
use std::time::Duration;

use bumpless_model::text;
use bumpless_tls::Authority;

use super::address::is_local;
use super::{MOMENT, MailAddress, PhoneNumber, Secret, Url};
use crate::file::{Item, Section, Value};
use crate::network::certificates;
use crate::station::{Catalogue, DAY};

const CHANNELS: [&str; 3] = ["sms", "email", "webhook"];
const WEBHOOK_KEYS: [&str; 2] = ["webhook_token", "webhook_authority"];

/// Someone to tell, on every channel that they have.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Contact {
    /// Its name.
    pub name: String,
    /// Its number.
    pub sms: Option<PhoneNumber>,
    /// Its address.
    pub email: Option<MailAddress>,
    /// Its URL.
    pub webhook: Option<Webhook>,
    /// Who is next.
    pub escalation: Option<Escalation>,
}

/// Who hears of an alarm that nobody has acknowledged, and when.
#[derive(Clone, Debug, PartialEq)]
pub struct Escalation {
    /// A contact.
    pub to: String,
    /// How long after this contact's message was made.
    pub after: Duration,
}

/// Where to post a message.
#[derive(Clone, Debug, PartialEq)]
pub struct Webhook {
    /// Its URL.
    pub endpoint: Endpoint,
    /// What goes into the `Authorization` header.
    pub token: Option<Secret>,
    /// Whom to trust instead of the system's authorities.
    pub authority: Option<Authority>,
}

/// A webhook's URL, or where to find it.
#[derive(Clone, Debug, PartialEq)]
pub enum Endpoint {
    /// It stands in the station's file.
    Written(Url),
    /// It is a secret.
    Kept(Secret),
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Written(url) => url.fmt(f),
            Self::Kept(secret) => write!(f, "the URL in {secret}"),
        }
    }
}

pub(super) fn read(root: &Section<'_>, catalogue: &mut Catalogue<'_>) -> Vec<Contact> {
    let items = root.get("contacts").map(|table| table.entries()).unwrap_or_default();
    let names: Vec<&str> = items.iter().map(|item| item.key.as_str()).collect();
    // A contact with errors keeps its name, so that using it is not a further error.
    let named = |item: &Item<'_>| Contact {
        name: item.key.clone(),
        ..contact(item, root, &names, catalogue).unwrap_or_default()
    };
    items.iter().map(named).collect()
}

fn contact(item: &Item<'_>, root: &Section<'_>, names: &[&str], catalogue: &mut Catalogue<'_>) -> Option<Contact> {
    item.name("contact");
    let known = item.problems.count();
    let section = item.section(&[&CHANNELS[..], &WEBHOOK_KEYS, &["escalate_to", "escalate_after"]].concat())?;
    if CHANNELS.iter().all(|key| section.get(key).is_none()) && !item.problems.has_errors_since(known) {
        let message = format!("contact `{}` cannot be reached", item.key);
        item.problems.refuse(item.key_place, message, format!("give it {}", text::either(&CHANNELS)));
    }
    for (channel, keys) in [("sms", "the modem's `port`"), ("email", "`server` and `from`")] {
        if let Some(address) = section.get(channel).filter(|_| root.get(channel).is_none()) {
            let message = format!("the station has no `[{channel}]` to reach contact `{}` with", item.key);
            item.problems.refuse(address.key_place, message, format!("add `[{channel}]`, with {keys}"));
        }
    }
    section.refuse_without(&WEBHOOK_KEYS, &["webhook"]);
    section.refuse_without(&["escalate_after"], &["escalate_to"]);
    let after = section.read("escalate_after", |item| item.duration(MOMENT..=7 * DAY));
    let to = section.read("escalate_to", |next| match next.text()? {
        name if name == item.key => next.wrong("name another contact"),
        name if names.contains(&name) => Some(name.to_owned()),
        name => next.error(format!("unknown contact `{name}`"), text::suggest(name, names.iter().copied())),
    });
    Some(Contact {
        name: String::new(),
        sms: section.read("sms", |item| item.parsed(PhoneNumber::parse)),
        email: section.read("email", |item| item.parsed(MailAddress::parse)),
        webhook: webhook(&section, catalogue),
        escalation: to.map(|to| Escalation { to, after: after.unwrap_or(Duration::from_secs(900)) }),
    })
}

fn webhook(section: &Section<'_>, catalogue: &mut Catalogue<'_>) -> Option<Webhook> {
    let item = section.get("webhook")?;
    let token = section.read("webhook_token", |item| Secret::read(item, catalogue.folder));
    let authority = section.read("webhook_authority", |item| certificates(item, catalogue, Authority::parse));
    let Value::Text(text) = &item.node.value else {
        return Some(Webhook { endpoint: Endpoint::Kept(Secret::read(&item, catalogue.folder)?), token, authority });
    };
    let url =
        Url::parse(text.trim()).map_or_else(|remedy| item.error("`webhook` cannot be this text", remedy), Some)?;
    if url.target.contains('?') {
        let remedy = "if it holds a token, write `webhook = { file = \"PATH\" }`, so that backups leave it out";
        item.problems.warn(item.place(), "this URL has a query, which may be a secret", remedy);
    }
    if token.is_some() && !url.is_secure && !is_local(&url.host) {
        item.problems.warn(item.place(), "`webhook_token` will cross the network unencrypted", "use https");
    }
    Some(Webhook { endpoint: Endpoint::Written(url), token, authority })
}
