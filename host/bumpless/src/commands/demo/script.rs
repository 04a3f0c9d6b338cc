//! `demo.toml`: what a demo says, and which timers it shortens.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use serde::Deserialize;
use toml::{Table, Value};

use super::document::Document;
use crate::plant::DEMO_FILE;

const FORMAT: i64 = 1;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Script {
    #[serde(rename = "format")]
    _format: i64,
    pub(super) about: String,
    /// Commands to try, each for the main station unless it starts with `-s STATION`.
    #[serde(rename = "try")]
    pub(super) suggestions: Vec<String>,
    /// Bools of the main station to set once it is in control, as an operator would.
    pub(super) press: Vec<String>,
    /// For each station, keys of its file with their values in the demo.
    pub(super) replace: BTreeMap<String, Table>,
}

impl Script {
    pub(crate) fn decode(bytes: &[u8]) -> Result<Self> {
        let text = Document::decode(Path::new(DEMO_FILE), bytes)?.text;
        let format = text.parse::<Table>()?.get("format").and_then(Value::as_integer).unwrap_or(FORMAT);
        ensure!(
            format <= FORMAT,
            "{DEMO_FILE} has format {format}, and this Bumpless reads format {FORMAT}; upgrade Bumpless"
        );
        toml::from_str(&text).map_err(|error| {
            let line = text[..error.span().map_or(0, |span| span.start)].matches('\n').count() + 1;
            anyhow!("{DEMO_FILE}:{line}: {}; correct it, or remove the file to use the plant's own", error.message())
        })
    }

    /// Each key to replace in a station, with its value as TOML.
    pub(super) fn replacements(&self, station: &str) -> Vec<(Vec<&str>, String)> {
        self.replace.get(station).map(leaves).unwrap_or_default()
    }
}

fn leaves(table: &Table) -> Vec<(Vec<&str>, String)> {
    let mut found = Vec::new();
    for (name, value) in table {
        let below = value.as_table().map_or_else(|| vec![(Vec::new(), value.to_string())], leaves);
        found.extend(below.into_iter().map(|(key, value)| ([vec![name.as_str()], key].concat(), value)));
    }
    found
}
