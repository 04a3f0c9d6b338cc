//! The alarms that the runtime raises, and `[runtime_alarms]`.

use std::time::Duration;

use bumpless_model::{Comparison, Condition, Kind, TagId, Tags, Test, Trouble, Wanted, text};

use super::handling::Choices;
use super::{AlarmPlan, Class, Handling, Text, Trigger};
use crate::file::{Item, Section};
use crate::notify::NotifyPlan;
use crate::station::Catalogue;

/// Faults and full disks come and go, and should be one alarm all the same.
const SETTLING: Duration = Duration::from_secs(10);

/// The troubles of a station's parts, each list after the table that makes them possible.
const TROUBLES: [(&[&str], &[&str]); 8] = [
    (&[], &["queue.overflow", "state.storage", "state.lost", "journal.storage", "journal.lost"]),
    (&[], &["history.storage", "history.lost", "history.gap"]),
    (&["servers", "iec104"], &["iec104.overflow", "iec104.storage", "iec104.lost"]),
    (&["mqtt"], &["mqtt.offline", "mqtt.overflow", "mqtt.storage", "mqtt.lost"]),
    (&["mqtt", "json"], &["mqtt.json.offline", "mqtt.json.overflow", "mqtt.json.storage", "mqtt.json.lost"]),
    (&["contacts"], &["notify.undelivered", "notify.full", "notify.storage", "notify.lost"]),
    (&["sms"], &["notify.modem"]),
    (&["watchdog"], &["watchdog.device"]),
];

/// What can go wrong with each logic, task or device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// A logic has faulted, or cannot be loaded.
    Fault,
    /// A logic's new version has been rolled back.
    Rollback,
    /// A task has skipped a period.
    Overrun,
    /// A device does not answer.
    Lost,
}

impl Cause {
    const ALL: [(&str, Self); 4] =
        [("logic", Self::Fault), ("logic", Self::Rollback), ("tasks", Self::Overrun), ("devices", Self::Lost)];

    /// The name of its alarm for one logic, task or device.
    pub fn alarm(self, of: &str) -> String {
        match self {
            Self::Fault => format!("logic.{of}.fault"),
            Self::Rollback => format!("logic.{of}.rollback"),
            Self::Overrun => format!("task.{of}.overrun"),
            Self::Lost => format!("device.{of}.lost"),
        }
    }

    /// That alarm's trouble.
    pub fn trouble(self, of: &str, detail: &str) -> Trouble {
        let text = match self {
            Self::Fault => format!("Logic {of} has faulted, and its outputs fail safe: {detail}"),
            Self::Rollback => format!("Logic {of} was rolled back to its previous version: {detail}"),
            Self::Overrun => format!("Task {of} has overrun its period of {detail}, and skipped a scan"),
            Self::Lost => format!("Device {of} does not answer"),
        };
        Trouble { name: self.alarm(of), text }
    }
}

/// The runtime's alarms, and how this station treats them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RuntimeAlarms {
    /// Those that are known beforehand, each with its tag, and with its device if it is about losing one.
    known: Vec<(String, TagId, Option<String>)>,
    rules: Vec<(String, Choices)>,
}

impl RuntimeAlarms {
    pub(super) fn read<'a>(root: &Section<'a>, notify: &NotifyPlan, catalogue: &mut Catalogue<'_>) -> Self {
        let entries = |key| root.get(key).map(|table| table.entries()).unwrap_or_default();
        let of_parts = Cause::ALL.into_iter().flat_map(|(key, cause)| {
            entries(key)
                .into_iter()
                .map(move |part| (cause.alarm(&part.key), (cause == Cause::Lost).then_some(part.key)))
        });
        let add = |(name, device): (String, _)| {
            let tag = super::add_tag(&name, Kind::Bool, "The runtime's alarm is active", catalogue);
            (name, tag, device)
        };
        let has = |path: &[&str]| {
            let step = |table: Item<'a>, key: &&str| table.entries().into_iter().find(|item| item.key == *key);
            path.iter().try_fold(root.item.clone(), step).is_some()
        };
        let troubles = TROUBLES.into_iter().filter(|(path, _)| has(path)).flat_map(|(_, names)| names);
        let known: Vec<_> = of_parts.chain(troubles.map(|&name| (name.to_owned(), None))).map(add).collect();
        let rules = entries("runtime_alarms").into_iter().filter_map(|rule| {
            let names = || known.iter().map(|(name, ..)| name.as_str());
            if !rule.key.contains('*') && !names().any(|name| text::matches(&rule.key, name)) {
                let message = format!("the runtime has no alarm `{}`", rule.key);
                let remedy = format!("put a name or a pattern in quotes; {}", text::suggest(&rule.key, names()));
                return rule.problems.error(rule.key_place, message, remedy);
            }
            Some((rule.key.clone(), Choices::read(&rule.section(Choices::KEYS)?, notify)))
        });
        Self { rules: rules.collect(), known }
    }

    pub(super) fn wire(&self, tags: &Tags) -> Vec<AlarmPlan> {
        let wire = |(name, tag, device): &(String, TagId, Option<String>)| {
            let mut alarm = AlarmPlan { tag: Some(*tag), ..self.alarm(name) };
            if let Some(device) = device
                && let Some(online) = tags.named(&format!("device.{device}.online"))
            {
                let is_false = Wanted::Value(Test { comparison: Comparison::Equal, value: 0.0 });
                alarm.trigger = Trigger::When(Condition(vec![(online.id, is_false)]));
                alarm.text = Text::plain(Cause::Lost.trouble(device, "").text);
            }
            alarm
        };
        self.known.iter().map(wire).collect()
    }

    /// The alarm for a trouble of this name. A later rule outranks an earlier one.
    pub fn alarm(&self, name: &str) -> AlarmPlan {
        let is_like = |pattern: &str| text::matches(pattern, name);
        let usual = if is_like(&Cause::Lost.alarm("*")) {
            Handling::of(Class::Error)
        } else if is_like(&Cause::Overrun.alarm("*")) {
            Handling { off_delay: 6 * SETTLING, ..Handling::of(Class::Warning) }
        } else {
            Handling { off_delay: SETTLING, ..Handling::of(Class::Error) }
        };
        let rules = self.rules.iter().filter(|(pattern, _)| is_like(pattern));
        AlarmPlan {
            name: name.into(),
            trigger: Trigger::Reported,
            unless: None,
            deadband: 0.0,
            text: Text::plain(name.to_owned()),
            handling: rules.fold(usual, |usual, (_, rule)| rule.over(usual)),
            tag: None,
            ack_tags: None,
        }
    }
}
