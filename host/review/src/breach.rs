//! What a plugin can be found to do wrong, and how a scenario checks for it.

use std::sync::Arc;

use bumpless_model::{Sample, Tag};
use bumpless_scenario::spelling::{key, listed, quoted, value};

use crate::Severity;
use crate::stage::Stage;

/// An output chatters if it changes this often in `CHATTER_SCANS` scans with steady inputs.
pub(crate) const CHATTER_CHANGES: u32 = 24;
pub(crate) const CHATTER_SCANS: u32 = 64;

#[derive(Clone)]
pub(crate) enum Breach {
    /// Also a refusal of its own state, in a swap or at a restart.
    Fault(String),
    Rule {
        name: Arc<str>,
        demand: String,
    },
    Interlock {
        name: Arc<str>,
        reason: &'static str,
        severity: Severity,
        text: String,
    },
    Chatter(Arc<Tag>),
    /// An output is not what it would have been without a swap.
    Forgets {
        output: Arc<Tag>,
        without: Sample,
        with: Sample,
    },
    Spike {
        fuel: u64,
        bound: u64,
        usual: u64,
    },
    /// Memory passes the bound, in bytes.
    Leak {
        bound: u64,
        text: String,
    },
    /// State passes the bound, in bytes.
    Hoard {
        bound: u64,
        text: String,
    },
}

impl Breach {
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Fault(_) => "fault",
            Self::Rule { .. } => "rule",
            Self::Interlock { .. } => "interlock",
            Self::Chatter(_) => "chatter",
            Self::Forgets { .. } => "state",
            Self::Spike { .. } => "fuel",
            Self::Leak { .. } | Self::Hoard { .. } => "leak",
        }
    }

    /// The rule, interlock or output that it is about.
    pub(crate) fn subject(&self) -> Option<&str> {
        match self {
            Self::Rule { name, .. } | Self::Interlock { name, .. } => Some(name),
            Self::Chatter(output) | Self::Forgets { output, .. } => Some(&output.name),
            _ => None,
        }
    }

    /// Whether the two are one finding.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Fault(one), Self::Fault(other)) => is_same_cause(one, other),
            (Self::Interlock { reason, severity, .. }, Self::Interlock { reason: why, severity: weight, .. }) => {
                (self.subject(), reason, severity) == (other.subject(), why, weight)
            }
            (Self::Forgets { .. }, Self::Forgets { .. }) | (Self::Chatter(_), Self::Chatter(_)) => true,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other) && self.subject() == other.subject(),
        }
    }

    pub(crate) fn severity(&self) -> Severity {
        if let Self::Interlock { severity, .. } = self { *severity } else { Severity::Failure }
    }

    pub(crate) fn describe(&self) -> String {
        match self {
            Self::Fault(text) | Self::Interlock { text, .. } | Self::Leak { text, .. } | Self::Hoard { text, .. } => {
                text.clone()
            }
            Self::Rule { name, demand } => format!("it breaks the rule `{name}`: {demand}"),
            Self::Chatter(output) => format!(
                "`{}` chatters: with steady inputs it changes {CHATTER_CHANGES} times within {CHATTER_SCANS} scans",
                output.name
            ),
            Self::Forgets { output, without, with } => {
                let show = |it: &Sample| output.format(it.value) + if it.quality.is_good() { "" } else { " (bad)" };
                let (name, with, without) = (&output.name, show(with), show(without));
                format!("its `save` forgets something: after a swap `{name}` is {with}, and without one {without}")
            }
            Self::Spike { fuel, usual, .. } => format!("one scan takes {fuel} fuel, where the usual one takes {usual}"),
        }
    }

    /// What a scenario must demand, and what its last step must check, to fail on this.
    pub(crate) fn checks(&self, stage: &Stage<'_>) -> (String, String) {
        let limit = |name: &str, bound: String| {
            let each = stage.configs().map(|logic| format!("{} = {bound}", key(&logic.name)));
            (listed(&format!("{name} = {{ "), each, " }").unwrap_or_default(), String::new())
        };
        let check =
            |name: &str, tag: &str, wanted: &str| (String::new(), format!("{name} = {{ {} = {wanted} }}", key(tag)));
        match self {
            Self::Fault(_) => ("faultless = true".into(), String::new()),
            Self::Rule { name, .. } => (format!("rules = [{}]", quoted(name)), String::new()),
            Self::Interlock { name, .. } => check("expect", &format!("interlock.{name}.active"), "false"),
            Self::Chatter(output) => check("max_changes", &output.name, &(CHATTER_CHANGES - 1).to_string()),
            Self::Forgets { output, without, .. } => {
                let quality = if without.quality.is_good() { "good" } else { "bad" };
                check("expect", &output.name, &format!("[{}, \"{quality}\"]", value(output.kind, without.value)))
            }
            Self::Spike { bound, .. } => limit("max_fuel", bound.to_string()),
            Self::Leak { bound, .. } => limit("max_memory", format!("\"{}KiB\"", bound.div_ceil(1024).max(64))),
            Self::Hoard { bound, .. } => limit("max_state", bound.to_string()),
        }
    }
}

/// One panic may name other numbers each time, and may or may not undo a swap.
pub(crate) fn is_same_cause(one: &str, other: &str) -> bool {
    let words = |text: &str| text.chars().filter(|letter| letter.is_alphabetic()).collect::<String>();
    let (one, other) = (words(one), words(other));
    one.starts_with(&other) || other.starts_with(&one)
}
