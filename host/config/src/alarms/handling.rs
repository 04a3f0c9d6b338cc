//! The keys that a station's alarms and the runtime's have in common.

use std::time::Duration;

use bumpless_model::text;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::file::{Item, Section};
use crate::notify::NotifyPlan;
use crate::station::DAY;

/// What an alarm asks of an operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Class {
    /// It must be acknowledged.
    Error,
    /// It need not be.
    Warning,
}

impl Class {
    /// As it is written.
    pub fn name(self) -> &'static str {
        if self == Self::Error { "error" } else { "warning" }
    }
}

/// How an alarm is treated, whatever raises it.
#[derive(Clone, Debug, PartialEq)]
pub struct Handling {
    /// Whether it must be acknowledged.
    pub class: Class,
    /// 1 is the most urgent.
    pub priority: u8,
    /// How long its cause must last to raise it.
    pub delay: Duration,
    /// How long its cause must be gone to end it.
    pub off_delay: Duration,
    /// The contacts to tell.
    pub notify: Vec<String>,
}

impl Handling {
    pub(super) fn of(class: Class) -> Self {
        let priority = if class == Class::Error { 2 } else { 3 };
        Self { class, priority, delay: Duration::ZERO, off_delay: Duration::ZERO, notify: Vec::new() }
    }
}

/// As much of a [`Handling`] as a table gives.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Choices {
    class: Option<Class>,
    priority: Option<u8>,
    delay: Option<Duration>,
    off_delay: Option<Duration>,
    notify: Option<Vec<String>>,
}

impl Choices {
    pub(super) const KEYS: &[&str] = &["class", "priority", "delay", "off_delay", "notify"];

    pub(super) fn read(section: &Section<'_>, notify: &NotifyPlan) -> Self {
        let delay = |key| section.read(key, |item| item.duration(Duration::ZERO..=366 * DAY));
        let contact = |item: &Item<'_>| {
            let name = item.text()?;
            if notify.contact_names().any(|known| known == name) {
                return Some(name.to_owned());
            }
            let remedy = match notify.contact_names().next() {
                Some(_) => text::suggest(name, notify.contact_names()),
                None => format!("add `[contacts.{name}]`"),
            };
            item.error(format!("unknown contact `{name}`"), remedy)
        };
        Self {
            class: section.read("class", |item| item.choice(&[Class::Error, Class::Warning].map(|it| (it.name(), it)))),
            priority: section.read("priority", |item| item.integer(1..=4)),
            delay: delay("delay"),
            off_delay: delay("off_delay"),
            notify: section.get("notify").map(|list| list.list().iter().filter_map(contact).collect()),
        }
    }

    pub(super) fn over(&self, usual: Handling) -> Handling {
        let other_class = self.class.filter(|class| *class != usual.class);
        Handling {
            class: self.class.unwrap_or(usual.class),
            priority: self.priority.or(other_class.map(|class| Handling::of(class).priority)).unwrap_or(usual.priority),
            delay: self.delay.unwrap_or(usual.delay),
            off_delay: self.off_delay.unwrap_or(usual.off_delay),
            notify: self.notify.clone().unwrap_or(usual.notify),
        }
    }
}
