//! What an interlock has to tell when it overrides a request.

use std::sync::Arc;

use bumpless_model::{TagId, Tags, Utc, Wanted};

/// Why an output does not get what is asked of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    /// This tag is not as it must be, with good quality.
    Need(TagId, Wanted),
    /// A force on this tag hides a good reading that does not meet the need.
    Hidden(TagId),
    /// The `needs` could not be wired.
    Unresolved,
    /// This other output is on.
    Rival(TagId),
    /// This other output's device has not confirmed that it is off.
    Unconfirmed(TagId),
    /// This other output has not been off for the dead time.
    DeadTime(TagId),
    /// It has not been on for long enough.
    MinOn,
    /// It has not been off for long enough.
    MinOff,
    /// Failing safe has cut a minimum time short, and that time has not run out.
    CutShort,
    /// It has started too often in the last hour.
    Starts,
    /// A dead time or a minimum off time is counting from a start, since what came before is not known.
    Start,
    /// The value is outside the limits.
    Range,
    /// The value moves too fast.
    Rate,
}

impl Reason {
    /// For programs.
    pub fn name(self) -> &'static str {
        match self {
            Self::Need(..) | Self::Hidden(_) | Self::Unresolved => "needs",
            Self::Rival(_) => "exclusive",
            Self::Unconfirmed(_) => "unconfirmed",
            Self::DeadTime(_) => "dead_time",
            Self::MinOn => "min_on",
            Self::MinOff => "min_off",
            Self::CutShort => "cut_short",
            Self::Starts => "starts_per_hour",
            Self::Start => "start",
            Self::Range => "range",
            Self::Rate => "max_rate",
        }
    }

    /// The other tag that it is about.
    pub fn tag(self) -> Option<TagId> {
        match self {
            Self::Need(tag, _)
            | Self::Hidden(tag)
            | Self::Rival(tag)
            | Self::Unconfirmed(tag)
            | Self::DeadTime(tag) => Some(tag),
            _ => None,
        }
    }

    /// For people.
    pub fn describe(self, tags: &Tags) -> String {
        let other = self.tag().and_then(|tag| tags.get(tag));
        let name = other.map_or("", |tag| &tag.name);
        match (self, other) {
            (Self::Need(_, wanted @ Wanted::Value(_)), Some(tag)) => {
                format!("it needs `{name}` to be {}, with good quality", wanted.describe(tag))
            }
            (Self::Need(_, wanted), Some(tag)) => format!("it needs `{name}` to have {}", wanted.describe(tag)),
            (Self::Need(..) | Self::Unresolved, _) => "its `needs` cannot be judged; `bumpless check` says why".into(),
            (Self::Hidden(_), _) => format!("`{name}` meets the need only because a force hides its reading"),
            (Self::CutShort, _) => "it failed safe within its `min_on` or `min_off`, which has not run out".into(),
            (Self::Rival(_), _) => format!("`{name}` is on"),
            (Self::Unconfirmed(_), _) => format!("the device of `{name}` has not confirmed that it is off"),
            (Self::DeadTime(_), _) => format!("`{name}` has not been off for the `dead_time`"),
            (Self::MinOn, _) => "it has not been on for `min_on`".into(),
            (Self::MinOff, _) => "it has not been off for `min_off`".into(),
            (Self::Starts, _) => "it has used up its `starts_per_hour`".into(),
            (Self::Start, _) => "its `min_off` or `dead_time` is counting from the start".into(),
            (Self::Range, _) => "that is outside `min` and `max`".into(),
            (Self::Rate, _) => "it may move no faster than `max_rate`".into(),
        }
    }
}

/// One interlock overriding what is asked of one output.
#[derive(Clone, Debug, PartialEq)]
pub struct Intervention {
    /// The interlock's name.
    pub interlock: Arc<str>,
    /// The output.
    pub output: TagId,
    /// What was asked.
    pub asked: f64,
    /// What the output has instead.
    pub allowed: f64,
    /// Why.
    pub reason: Reason,
    /// It was a force that asked.
    pub is_forced: bool,
    /// It was logic that asked.
    pub by_logic: bool,
    /// When it began.
    pub since: Utc,
}

impl Intervention {
    /// For people.
    pub fn describe(&self, tags: &Tags) -> String {
        let (name, why) = (&self.interlock, self.reason.describe(tags));
        let Some(tag) = tags.get(self.output) else { return format!("interlock `{name}` holds an output: {why}") };
        let who = match (self.is_forced, self.by_logic) {
            (true, _) => "a force",
            (_, true) => "logic",
            _ => "a write",
        };
        let [allowed, asked] = [self.allowed, self.asked].map(|value| tag.format(value));
        format!("interlock `{name}` holds `{}` at {allowed} while {who} asks for {asked}: {why}", tag.name)
    }
}

/// What one rule has against a request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Finding {
    pub(crate) asked: f64,
    pub(crate) allowed: f64,
    pub(crate) reason: Reason,
    pub(crate) is_forced: bool,
}

/// A change in what one interlock does to one output, on its way to the hub.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Notice {
    /// The interlock's `active` tag.
    pub(crate) interlock: TagId,
    pub(crate) output: TagId,
    /// The latest, even if it is over.
    pub(crate) finding: Finding,
    pub(crate) is_active: bool,
    /// Interventions that have begun since the last notice: more than one if the hub was behind.
    pub(crate) begun: u32,
}
