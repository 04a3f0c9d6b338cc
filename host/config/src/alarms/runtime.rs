//! The alarms that the runtime raises, and `[runtime_alarms]`.

use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Kind, TagId, text};

use super::handling::Choices;
use super::{Class, Handling};
use crate::file::Section;
use crate::notify::NotifyPlan;
use crate::station::Catalogue;

/// Faults and full disks come and go, and should be one alarm all the same.
const SETTLING: Duration = Duration::from_secs(10);

/// The troubles that every station can have.
const ALWAYS: &[&str] = &["queue.overflow", "state.storage", "state.lost", "journal.storage", "journal.lost"];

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
}

/// The runtime's alarms, and how this station treats them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RuntimeAlarms {
    /// Those that are known beforehand, each with its tag `alarm.NAME`.
    pub known: Vec<(Arc<str>, TagId)>,
    rules: Vec<(String, Choices)>,
}

impl RuntimeAlarms {
    pub(super) fn read(root: &Section<'_>, notify: &NotifyPlan, catalogue: &mut Catalogue<'_>) -> Self {
        let entries = |key| root.get(key).map(|table| table.entries()).unwrap_or_default();
        let of_parts = Cause::ALL
            .into_iter()
            .flat_map(|(key, cause)| entries(key).into_iter().map(move |part| cause.alarm(&part.key)));
        let add = |name: String| {
            let tag = super::add_tag(&name, Kind::Bool, "The runtime's alarm is active", catalogue);
            (Arc::from(name), tag)
        };
        let known: Vec<_> = of_parts.chain(ALWAYS.iter().map(|&name| name.to_owned())).map(add).collect();
        let rules = entries("runtime_alarms").into_iter().filter_map(|rule| {
            let names = || known.iter().map(|(name, _)| &**name);
            if !names().any(|name| text::matches(&rule.key, name)) {
                let message = format!("none of the runtime's alarms matches `{}`", rule.key);
                let remedy = format!("put a name or a pattern in quotes; {}", text::suggest(&rule.key, names()));
                return rule.problems.error(rule.key_place, message, remedy);
            }
            Some((rule.key.clone(), Choices::read(&rule.section(Choices::KEYS)?, notify)))
        });
        Self { rules: rules.collect(), known }
    }

    /// How one of them is treated. A later rule outranks an earlier one.
    pub fn handling(&self, name: &str) -> Handling {
        let is_like = |pattern: &str| text::matches(pattern, name);
        let usual = Handling {
            off_delay: if is_like(&Cause::Lost.alarm("*")) { Duration::ZERO } else { SETTLING },
            ..Handling::of(if is_like(&Cause::Overrun.alarm("*")) { Class::Warning } else { Class::Error })
        };
        self.rules.iter().filter(|(pattern, _)| is_like(pattern)).fold(usual, |usual, (_, rule)| rule.over(usual))
    }
}
