//! Trends, from a running station.

mod storage;
mod trends;

use serde_json::Value;

use crate::support::{Folder, Station};

const LEVEL: &str = "[tags]\nlevel = { type = 'real', unit = 'cm', initial = 1, writable = true, history = true }\n";

/// Each point of a tag's trend: its value, or in a gap the cause.
#[track_caller]
fn values(folder: &Folder, tag: &str) -> Value {
    let shown =
        |point: &Value| if point["good"] == true { point["value"].clone() } else { point["quality"][0].clone() };
    folder.json(&["history", tag, "--raw"])[tag]["points"].as_array().unwrap().iter().map(shown).collect()
}

#[track_caller]
fn set(station: &Station, tag: &str, values: &[&str]) {
    values.iter().for_each(|value| drop(station.ok(&["set", tag, value])));
}
