//! `[contacts]`, and the ways to reach them.

mod address;
mod channels;
mod contact;
mod secret;

use std::time::Duration;

use crate::file::Section;
use crate::station::{Catalogue, DAY};
pub(crate) use address::is_local;
pub use address::{MailAddress, PhoneNumber, Url};
pub use channels::{MailPlan, ModemPlan, ModemTags, Security};
pub use contact::{Contact, Endpoint, Escalation, Webhook};
pub use secret::Secret;

/// Its keys at the top of the file.
pub(crate) const KEYS: &[&str] = &["contacts", "sms", "email", "notify"];

const MOMENT: Duration = Duration::from_millis(10);

/// Whom to tell, and how.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NotifyPlan {
    /// `[contacts]`
    pub contacts: Vec<Contact>,
    /// `[sms]`
    pub modem: Option<ModemPlan>,
    /// `[email]`
    pub mail: Option<MailPlan>,
    /// `[notify]`
    pub policy: Policy,
}

/// How much is sent, and how often it is tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Policy {
    /// The span over which the two limits count.
    pub window: Duration,
    /// The most messages that a contact gets about one alarm.
    pub chatter_limit: usize,
    /// The most messages that a contact gets about all alarms.
    pub flood_limit: usize,
    /// How long a summary gathers occurrences.
    pub summary_delay: Duration,
    /// The wait after a first failure. It doubles with each further one.
    pub retry: Duration,
    /// The longest such wait.
    pub retry_max: Duration,
    /// How long a mail server or a webhook may take over one message.
    pub timeout: Duration,
    /// The most messages that wait for one contact on one channel.
    pub outbox_size: usize,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            window: Duration::from_secs(600),
            chatter_limit: 5,
            flood_limit: 30,
            summary_delay: Duration::from_secs(60),
            retry: Duration::from_secs(5),
            retry_max: Duration::from_secs(300),
            timeout: Duration::from_secs(60),
            outbox_size: 200,
        }
    }
}

impl Policy {
    const KEYS: &[&str] =
        &["window", "chatter_limit", "flood_limit", "summary_delay", "retry", "retry_max", "timeout", "outbox_size"];

    fn read(section: &Section<'_>) -> Self {
        let span = |key, default| section.read(key, |item| item.duration(MOMENT..=DAY)).unwrap_or(default);
        let count = |key, default| section.read(key, |item| item.integer(1..=10_000)).unwrap_or(default);
        let default = Self::default();
        let retry = span("retry", default.retry);
        let retry_max = section.read("retry_max", |item| item.duration(retry..=DAY));
        Self {
            window: span("window", default.window),
            chatter_limit: count("chatter_limit", default.chatter_limit),
            flood_limit: count("flood_limit", default.flood_limit),
            summary_delay: span("summary_delay", default.summary_delay),
            retry,
            retry_max: retry_max.unwrap_or(default.retry_max.max(retry)),
            timeout: span("timeout", default.timeout),
            outbox_size: count("outbox_size", default.outbox_size),
        }
    }
}

impl NotifyPlan {
    /// It comes before the tags, so that it can add tags of its own.
    pub(crate) fn read(root: &Section<'_>, catalogue: &mut Catalogue<'_>) -> Self {
        Self {
            contacts: contact::read(root, catalogue),
            modem: root.read("sms", |item| ModemPlan::read(item, catalogue)),
            mail: root.read("email", |item| MailPlan::read(item, catalogue)),
            policy: root.read("notify", |item| Some(Policy::read(&item.section(Policy::KEYS)?))).unwrap_or_default(),
        }
    }

    /// The names that an alarm's `notify` may hold.
    pub fn contact_names(&self) -> impl Iterator<Item = &str> {
        self.contacts.iter().map(|contact| contact.name.as_str())
    }

    /// The contact of this name.
    pub fn contact(&self, name: &str) -> Option<&Contact> {
        self.contacts.iter().find(|contact| contact.name == name)
    }
}

/// A key's value as others may see it. A webhook's URL is cut after its host, since the rest may be a token.
pub fn shown(key: &str, written: String) -> String {
    match key.starts_with("contacts.") && key.ends_with(".webhook") {
        true => Url::parse(written.trim_matches('"').trim()).map_or("\"…\"".into(), |url| format!("\"{url}\"")),
        false => written,
    }
}
