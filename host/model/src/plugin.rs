//! The plugin contract in the host's own types, whichever WIT version a plugin was built for.

use serde::{Deserialize, Serialize};

use crate::{Fault, Kind, Now, Range};

/// What a plugin says about itself.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// The plugin's name.
    pub name: String,
    /// Its version, as its author numbers it.
    pub version: String,
    /// What it does.
    pub description: String,
    /// What it reads.
    pub inputs: Vec<Port>,
    /// What it writes.
    pub outputs: Vec<Port>,
}

/// One input or output.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Port {
    /// Its name.
    pub name: String,
    /// Its type.
    #[serde(rename = "type")]
    pub kind: Kind,
    /// Its engineering unit, or nothing.
    pub unit: String,
    /// What it is for.
    pub description: String,
    /// The lowest and the highest value that make sense.
    pub range: Option<(f64, f64)>,
    /// Its value when unwired.
    pub default: Option<f64>,
    /// It may stay unwired with no default.
    pub optional: bool,
    /// Names for the values 0, 1, 2 and so on.
    pub states: Vec<String>,
    /// The logic runs while this input is bad.
    pub takes_bad: bool,
}

impl Port {
    /// The values that make sense: those of its states, or its range.
    pub fn limits(&self) -> Range {
        match (self.states.len(), self.range) {
            (0, Some((min, max))) => Range { min, max },
            (0, None) => Range::ANY,
            (states, _) => Range { min: 0.0, max: (states - 1) as f64 },
        }
    }
}

/// Values and quality bits, one for each port.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Image {
    /// The values.
    pub values: Vec<f64>,
    /// Their quality, as in the contract.
    pub quality: Vec<u8>,
}

impl Image {
    /// Zeros for this many ports.
    pub fn new(ports: usize) -> Self {
        Self { values: vec![0.0; ports], quality: vec![0; ports] }
    }
}

/// The time that a plugin is handed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tick {
    /// Since its previous scan.
    pub elapsed_ns: u64,
    /// The part of that for which it was held on a bad input.
    pub held_ns: u64,
    /// The wall clock.
    pub utc_ns: i64,
    /// The time zone's lead on UTC.
    pub utc_offset_s: i32,
    /// That lead without daylight saving.
    pub standard_offset_s: i32,
    /// The wall clock can be believed.
    pub clock_trusted: bool,
    /// The first scan after a start or a restart.
    pub first: bool,
}

/// One piece of a plugin's state.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    /// The name by which another version finds it.
    pub name: String,
    /// Its value.
    pub value: Value,
    /// It survives a restart.
    pub retained: bool,
}

impl Field {
    /// Gives fields back the names that they had before these renames, the latest first.
    pub fn undo_renames(state: &mut [Self], renames: &[(String, String)]) {
        for (old, new) in renames {
            state.iter_mut().filter(|field| field.name == *new).for_each(|field| field.name.clone_from(old));
        }
    }

    /// The retained fields that a `restore` left out of the names it returned.
    pub fn retained_but_unused<'a>(state: &'a [Self], used: &[String]) -> Vec<&'a Self> {
        // The usual case costs one pass: all were used, in order.
        if state.iter().map(|field| &field.name).eq(used) {
            return Vec::new();
        }
        let used: std::collections::HashSet<&String> = used.iter().collect();
        state.iter().filter(|field| field.retained && !used.contains(&field.name)).collect()
    }
}

/// The value of a state field.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// True or false.
    Bool(bool),
    /// A whole number.
    Int(i64),
    /// A real number.
    Real(f64),
    /// Nanoseconds.
    Duration(u64),
    /// A text.
    Text(String),
    /// The plugin's own encoding.
    Bytes(Vec<u8>),
}

impl Value {
    /// The name of its type.
    pub fn type_name(&self) -> &'static str {
        match self {
            Self::Bool(_) => "bool",
            Self::Int(_) => "int",
            Self::Real(_) => "real",
            Self::Duration(_) => "duration",
            Self::Text(_) => "text",
            Self::Bytes(_) => "bytes",
        }
    }
}

/// How much a plugin's message matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// A detail.
    Debug,
    /// A normal event.
    Info,
    /// It may need attention.
    Warn,
    /// Something failed.
    Error,
}

/// A plugin's message for the log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    /// How much it matters.
    pub level: Level,
    /// What it says.
    pub text: String,
    /// How many messages the rate limit dropped before this one.
    pub dropped: u64,
}

/// What one logic may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Roughly, Wasm instructions in one call on the scan thread.
    pub fuel: u64,
    /// Bytes of memory.
    pub memory: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { fuel: 5_000_000, memory: 16 << 20 }
    }
}

/// An instance's part in one scan of its task.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// It was in charge: it was called, or else held on a bad input.
    Live,
    /// It was in charge, and an input had no first value yet.
    Waiting,
    /// It stood by, unseen, for a version on probation.
    StandingBy,
}

/// An initialised plugin. After any fault but a refusal it must not be called again.
pub trait Instance: Send {
    /// Runs one scan. `outputs` has one entry for each output port, and good ones fit their port.
    fn scan(&mut self, tick: &Tick, inputs: &Image, outputs: &mut Image) -> Result<(), Fault>;

    /// All of its state.
    fn save(&mut self) -> Result<Vec<Field>, Fault>;

    /// Takes over earlier state, and returns the names of the fields that it used.
    fn restore(&mut self, state: &[Field]) -> Result<Vec<String>, Fault>;

    /// Its oldest message that has not been collected.
    fn take_message(&mut self) -> Option<Message>;

    /// Hears of each scan of its task once its turn is over, even after a fault. Only a recorder has use
    /// for that. Returns whether it wants `save` to be called soon.
    fn witness(&mut self, _part: Part, _now: &Now, _inputs: &Image, _outputs: &Image) -> bool {
        false
    }
}
