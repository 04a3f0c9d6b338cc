use bumpless_model::{Origin, Utc, text};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// What an entry is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "EventKind")]
pub enum Kind {
    /// An alarm has arisen, ended or been suppressed.
    Alarm,
    /// An acknowledgement.
    Ack,
    /// An alarm has been shelved, or is no longer.
    Shelve,
    /// An alarm has been taken out of service, or returned to it.
    Service,
    /// A write of a tag.
    Set,
    /// A write of a pulse, or one that goes to a device as a command.
    Command,
    /// A force has begun or ended.
    Force,
    /// An interlock has begun to override what is asked of an output.
    Interlock,
    /// A swap.
    Swap,
    /// A rollback, asked for or automatic.
    Rollback,
    /// A reload.
    Reload,
    /// A start.
    Start,
    /// A stop, clean or not.
    Stop,
    /// A login, a failed one, or a logout.
    Login,
    /// A change of a user or a token.
    User,
    /// Anything else.
    Note,
}

impl Kind {
    /// Each with its name, which is also how it is stored.
    pub const NAMES: [(&str, Self); 16] = [
        ("alarm", Self::Alarm),
        ("ack", Self::Ack),
        ("shelve", Self::Shelve),
        ("service", Self::Service),
        ("set", Self::Set),
        ("command", Self::Command),
        ("force", Self::Force),
        ("interlock", Self::Interlock),
        ("swap", Self::Swap),
        ("rollback", Self::Rollback),
        ("reload", Self::Reload),
        ("start", Self::Start),
        ("stop", Self::Stop),
        ("login", Self::Login),
        ("user", Self::User),
        ("note", Self::Note),
    ];

    /// As users read it.
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// The kind with this name, or what to write instead.
    pub fn parse(name: &str) -> Result<Self, String> {
        let found = Self::NAMES.into_iter().find(|(known, _)| *known == name).map(|(_, kind)| kind);
        found.ok_or_else(|| format!("unknown kind `{name}`; {}", text::suggest(name, Self::NAMES.map(|it| it.0))))
    }
}

/// One line of the journal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Entry {
    /// Counts up, whatever the clock does. An entry that is not stored yet has none.
    pub id: Option<i64>,
    /// When it happened.
    pub time: Utc,
    /// What it is about.
    pub kind: Kind,
    /// The alarm, tag, logic or key concerned, or nothing.
    pub subject: String,
    /// What happened, in words.
    pub text: String,
    /// The value, state or version before.
    pub old: Value,
    /// The one after.
    pub new: Value,
    /// A user's name or a peer's address. With none, the station did it.
    pub who: Option<String>,
    /// The way in.
    pub via: Option<String>,
    /// It was asked for, and not done.
    pub refused: bool,
    /// How many it stands for: more than one in a flood, of which it is the last.
    pub count: u32,
    /// It may come faster than a person can type.
    #[serde(skip)]
    pub(crate) may_flood: bool,
}

impl Entry {
    /// Something that the station has done or seen.
    pub fn new(time: Utc, kind: Kind, subject: &str, text: impl AsRef<str>) -> Self {
        Self {
            id: None,
            subject: text::shortened(subject, 300),
            text: text::shortened(text.as_ref(), 2000),
            old: Value::Null,
            new: Value::Null,
            who: None,
            via: None,
            refused: false,
            count: 1,
            may_flood: true,
            time,
            kind,
        }
    }

    /// Says who asked for it.
    pub fn by(self, origin: &Origin) -> Self {
        let may_flood = *origin.sender != *Origin::LOCAL;
        Self { who: Some(origin.who.clone()), via: Some(origin.via.to_owned()), may_flood, ..self }
    }

    /// Says what changed.
    pub fn change(self, old: impl Into<Value>, new: impl Into<Value>) -> Self {
        Self { old: old.into(), new: new.into(), ..self }
    }

    /// Says that it was not done.
    pub fn refused(self) -> Self {
        Self { refused: true, ..self }
    }
}

/// Which entries are wanted. All of it must hold.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// None that is earlier.
    pub since: Option<Utc>,
    /// None that is later.
    pub until: Option<Utc>,
    /// Any of these kinds, if there are some.
    pub kinds: Vec<Kind>,
    /// Any of these patterns for the subject, if there are some.
    pub subjects: Vec<String>,
    /// A part of `who` or of `via`, in any case.
    pub who: Option<String>,
    /// Only refusals.
    pub refused: bool,
    /// Only stored entries with a lower id.
    pub before: Option<i64>,
    /// At most this many, and never more than [`Page::MAX`].
    pub limit: Option<usize>,
}

impl Filter {
    pub(crate) fn passes(&self, entry: &Entry) -> bool {
        let is_by = |who: &String| {
            [&entry.who, &entry.via].into_iter().flatten().any(|it| it.to_lowercase().contains(&who.to_lowercase()))
        };
        self.since.is_none_or(|since| entry.time >= since)
            && self.until.is_none_or(|until| entry.time <= until)
            && (self.kinds.is_empty() || self.kinds.contains(&entry.kind))
            && (self.subjects.is_empty() || self.subjects.iter().any(|pattern| text::matches(pattern, &entry.subject)))
            && self.who.as_ref().is_none_or(is_by)
            && (entry.refused || !self.refused)
    }
}

/// A part of the journal.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Page {
    /// The newest first.
    pub events: Vec<Entry>,
    /// Why the file could not be read, so that these are only the entries in memory.
    pub unreadable: Option<String>,
}

impl Page {
    /// The most entries on one.
    pub const MAX: usize = 10_000;
}
