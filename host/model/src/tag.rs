use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use hashbrown::HashTable;

use crate::{Kind, Quality, text};

/// What the names of the runtime's own tags start with.
pub const OWN_PREFIXES: [&str; 7] = ["task.", "logic.", "device.", "alarm.", "server.", "modem.", "interlock."];

/// A tag's place in the process image. A name keeps its id for as long as the station runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TagId(pub u32);

impl TagId {
    /// For indexing.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Every name that a station has known, so that ids agree between one plan and the next.
#[derive(Clone, Debug, Default)]
pub struct TagIds(HashMap<Box<str>, TagId>);

impl TagIds {
    /// The id of a name, new if need be.
    pub fn of(&mut self, name: &str) -> TagId {
        let next = TagId(self.0.len() as u32);
        self.0.get(name).copied().unwrap_or_else(|| *self.0.entry(name.into()).or_insert(next))
    }
}

/// An engineering range. An open end is infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    /// The lowest value allowed.
    pub min: f64,
    /// The highest value allowed.
    pub max: f64,
}

impl Range {
    /// No limits.
    pub const ANY: Self = Self { min: f64::NEG_INFINITY, max: f64::INFINITY };

    /// Whether the value lies within, ends included.
    pub fn contains(self, value: f64) -> bool {
        self.min <= value && value <= self.max
    }

    /// The flag that a value earns against this range.
    #[inline]
    pub fn judge(self, value: f64) -> Quality {
        if self.contains(value) { Quality::GOOD } else { Quality::OUT_OF_RANGE }
    }

    /// In words, such as `0 to 500`.
    pub fn describe(self, kind: Kind) -> String {
        match (self.min.is_finite(), self.max.is_finite()) {
            (true, true) => format!("{} to {}", kind.format(self.min), kind.format(self.max)),
            (true, false) => format!("at least {}", kind.format(self.min)),
            (false, true) => format!("at most {}", kind.format(self.max)),
            (false, false) => "any value".into(),
        }
    }
}

/// What an output becomes when nothing good drives it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failsafe {
    /// This value.
    Value(f64),
    /// Its last value.
    Hold,
}

impl Failsafe {
    /// The value, unless it is to hold.
    pub fn value(self) -> Option<f64> {
        match self {
            Self::Value(value) => Some(value),
            Self::Hold => None,
        }
    }
}

/// A tag's one writer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Writer {
    /// Operators, if the tag is writable, and otherwise nobody.
    Gate,
    /// The driver of this device.
    Device(Arc<str>),
    /// This logic, on this task's thread.
    Logic {
        /// The logic's name.
        name: Arc<str>,
        /// The task's name.
        task: Arc<str>,
    },
    /// The runtime's own book-keeping.
    Runtime,
}

/// All that a station knows about a tag, apart from its value.
#[derive(Clone, Debug, PartialEq)]
pub struct Tag {
    /// Its place in the process image.
    pub id: TagId,
    /// Its name.
    pub name: String,
    /// Its type.
    pub kind: Kind,
    /// Its engineering unit, or nothing.
    pub unit: String,
    /// What it is, or nothing.
    pub description: Arc<str>,
    /// Names for the values 0, 1, 2 and so on.
    pub states: Vec<String>,
    /// Its value before anything has written it.
    pub initial: f64,
    /// Its quality before anything has written it.
    pub initial_quality: Quality,
    /// Its engineering range.
    pub range: Range,
    /// What it becomes as an output with nothing good behind it.
    pub failsafe: Failsafe,
    /// Operators may write it.
    pub writable: bool,
    /// It survives a restart.
    pub retain: bool,
    /// A write makes it true for one scan.
    pub pulse: bool,
    /// Who writes it.
    pub writer: Writer,
    /// Changes when its device is asked for it in another way, since the last value is then no longer its own.
    pub source: u64,
    /// The device that the gate hands each write to.
    pub commands: Option<Arc<str>>,
    /// The device that follows it as an output, and can confirm a write.
    pub confirmed_by: Option<Arc<str>>,
}

impl Tag {
    /// A read-only tag with no limits, good at zero.
    pub fn new(id: TagId, name: impl Into<String>, kind: Kind, writer: Writer) -> Self {
        Self {
            id,
            name: name.into(),
            kind,
            unit: String::new(),
            description: Arc::default(),
            states: Vec::new(),
            initial: 0.0,
            initial_quality: Quality::GOOD,
            range: Range::ANY,
            failsafe: Failsafe::Value(0.0),
            writable: false,
            retain: false,
            pulse: false,
            writer,
            source: 0,
            commands: None,
            confirmed_by: None,
        }
    }

    /// Reads a value, or the name of a state, as an operator types it.
    pub fn parse(&self, text: &str) -> Result<f64, String> {
        let state = self.states.iter().position(|state| state.eq_ignore_ascii_case(text.trim()));
        state.map(|index| index as f64).or_else(|| self.kind.parse(text)).ok_or_else(|| {
            let states =
                if self.states.is_empty() { String::new() } else { format!(", or {}", text::either(&self.states)) };
            format!("`{text}` does not fit `{}`; write {}{states}", self.name, self.kind.expects())
        })
    }

    /// Writes a value for people, with its state's name if it has one.
    pub fn format(&self, value: f64) -> String {
        match self.states.get(value as usize).filter(|_| value >= 0.0) {
            Some(state) => format!("{value} ({state})"),
            None => self.kind.format(value),
        }
    }
}

/// The tags of one plan.
#[derive(Clone, Debug, Default)]
pub struct Tags {
    in_order: Vec<Arc<Tag>>,
    by_id: Vec<Option<u32>>,
    /// Positions alone, so that no name is kept twice.
    by_name: HashTable<u32>,
    hasher: RandomState,
}

impl Tags {
    /// Adds a tag, or replaces the one with its id.
    pub fn insert(&mut self, tag: Tag) {
        let index = tag.id.index();
        if self.by_id.len() <= index {
            self.by_id.resize(index + 1, None);
        }
        if let Some(position) = self.by_id[index] {
            self.in_order[position as usize] = Arc::new(tag);
            return;
        }
        let position = self.in_order.len() as u32;
        self.by_id[index] = Some(position);
        self.in_order.push(Arc::new(tag));
        let hash = |position: &u32| self.hasher.hash_one(&*self.in_order[*position as usize].name);
        self.by_name.insert_unique(hash(&position), position, hash);
    }

    /// The tag with this id.
    pub fn get(&self, id: TagId) -> Option<&Arc<Tag>> {
        Some(&self.in_order[(*self.by_id.get(id.index())?)? as usize])
    }

    /// The tag with this name.
    pub fn named(&self, name: &str) -> Option<&Arc<Tag>> {
        let tag = |position: &u32| &self.in_order[*position as usize];
        self.by_name.find(self.hasher.hash_one(name), |position| tag(position).name == name).map(tag)
    }

    /// All tags, in the order in which they were declared.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Arc<Tag>> {
        self.in_order.iter()
    }

    /// The name that an unknown one was probably meant to be.
    pub fn nearest(&self, name: &str) -> Option<&str> {
        text::nearest(name, self.iter().map(|tag| tag.name.as_str()))
    }
}
