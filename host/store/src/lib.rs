//! The state folder and its database.
//!
//! | In `state/` | Holds |
//! |---|---|
//! | `lock` | Nothing; the running station has it locked |
//! | `api.sock` | The running station's socket |
//! | `station.db` | Set points, retained state and versions |
//! | Other `.db` files | Each is a [`Ledger`] of some other part |
//! | `*.db-tally` | How many commits an open ledger holds |
//! | `plugins/` | Each version's `.wasm` file, by digest |
//! | `cache/` | Compiled code, which can be deleted at any time |

mod database;
mod fields;
mod folder;
mod ledger;
mod rows;
#[cfg(test)]
mod tests;
mod writer;

use std::collections::HashMap;

use bumpless_model::plugin::Field;
use bumpless_model::{Digest, Kind, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use database::{Database, VERSIONS_KEPT};
pub use folder::{DATABASE, STATE_FOLDER, Shelf, SocketPath, StateFolder};
pub use ledger::{Durability, Health, Ledger, Schema};
pub use rows::{checked_rows, put_row};
pub use writer::Store;

/// Why a wait for the disk was given up.
pub const STUCK: &str = "the disk does not answer; check its health";

/// What went wrong, and what to do about it.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct StoreError(String);

/// One time that a plugin became a logic's live version.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Version {
    /// Counts up through all of a station's logic.
    pub id: i64,
    /// The logic.
    pub logic: String,
    /// The plugin's digest.
    pub sha256: Digest,
    /// The plugin's name.
    pub name: String,
    /// The plugin's own version number.
    pub version: String,
    /// The path or the `builtin:NAME` that it came from.
    pub source: String,
    /// Who had signed it, by their name among the allowed signers at the time.
    #[serde(default)]
    pub signer: Option<String>,
    /// How it became live: `start`, `reload`, `swap`, `rollback` or `automatic rollback`.
    pub how: String,
    /// Who did it.
    pub who: String,
    /// Why, or nothing.
    pub why: String,
    /// When.
    pub when: Utc,
    /// It outranks `station.toml`, for as long as the logic's `plugin` there is this text.
    pub outranks: Option<String>,
    /// It does so only while the file named there is this plugin, which failed its probation.
    #[serde(default)]
    pub rejected: Option<Digest>,
    /// The state fields that it took over under another name, each as the old name and the new.
    #[serde(default)]
    pub renames: Vec<(String, String)>,
    /// Until it is proven: the version that stands by, and the length of the probation in milliseconds.
    #[serde(default)]
    pub probation: Option<(i64, u64)>,
    /// The cause of its latest fault, if it has had one.
    #[serde(default)]
    pub fault: Option<String>,
    /// The version that a rollback returns to.
    pub previous: Option<i64>,
}

/// All that a database holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Contents {
    /// By tag.
    pub set_points: HashMap<String, (Kind, f64)>,
    /// By logic.
    pub retained: HashMap<String, Vec<Field>>,
    /// By logic, the oldest first.
    pub versions: HashMap<String, Vec<Version>>,
    /// The latest trusted time that was stored.
    pub time: Utc,
    /// The states of alarms that the journal could not store, in its own format.
    pub unjournalled: Option<String>,
}

/// One change to a database.
#[derive(Clone, Debug)]
pub enum Write {
    /// A tag's value.
    SetPoint(String, Kind, f64),
    /// A tag has no stored value any more.
    NoSetPoint(String),
    /// All of a logic's retained state.
    Retained(String, Vec<Field>),
    /// A logic's live version.
    Version(Box<Version>),
    /// The time.
    Time(Utc),
    /// All the states of alarms that the journal cannot store.
    Unjournalled(Option<String>),
}
