//! `inspect`

use std::path::Path;

use anyhow::Result;
use bumpless_config::{Config, STATION_FILE};
use bumpless_model::Digest;
use bumpless_model::plugin::{Manifest, Port};
use bumpless_model::text::printable;
use bumpless_station::{Library, Loaded, Provenance};
use serde::Serialize;

use crate::Context;
use crate::output::table;

#[derive(Serialize)]
struct Inspection<'a> {
    sha256: Digest,
    size: usize,
    provenance: &'a Provenance,
    #[serde(flatten)]
    manifest: &'a Manifest,
}

/// Loads a plugin, trusted or not, with what the station thinks of its signature.
pub(super) fn examine(plugin: &str, library: &Library, context: &Context) -> Result<Loaded> {
    let station = &context.station;
    if station.join(STATION_FILE).exists() {
        // A station.toml that cannot be read is for `check` to complain of. The report then claims no trust.
        let trust = Config::source(station).and_then(|source| Config::trust_named(&source, station));
        library.set_trust(trust.unwrap_or_default());
    }
    library.examine(Path::new(""), &context.plugin_path(plugin))
}

pub(super) fn run(plugin: &str, context: &Context) -> Result<()> {
    let loaded = examine(plugin, &context.library()?, context)?;
    let (sha256, size, manifest) = (loaded.digest(), loaded.size(), &**loaded.manifest());
    let provenance = loaded.provenance();
    context.print(&Inspection { sha256, size, provenance, manifest }, || {
        let title = printable(&format!("{} {}", manifest.name, manifest.version)).into_owned();
        let inputs = table("  ", manifest.inputs.iter().map(|port| row(port, wiring(port))));
        let outputs = table("  ", manifest.outputs.iter().map(|port| row(port, String::new())));
        format!(
            "{title}\n{}\n\nsha256  {sha256}\nsize    {size} bytes\norigin  {}\n\nInputs\n{inputs}\nOutputs\n{outputs}",
            printable(&manifest.description),
            printable(&provenance.to_string())
        )
    })
}

pub(super) fn wiring(input: &Port) -> String {
    let need = match input.default {
        Some(value) => {
            format!("default {}", input.states.get(value as usize).cloned().unwrap_or_else(|| input.kind.format(value)))
        }
        None if input.optional => "optional".to_owned(),
        None => "required".to_owned(),
    };
    need + if input.takes_bad { ", may be bad" } else { "" }
}

pub(super) fn row(port: &Port, wiring: String) -> Vec<String> {
    let states = port.states.iter().enumerate().map(|(number, state)| format!("{number} {state}"));
    // A range this wide comes from the size of an integer, and is no news to anyone.
    let range = port.range.filter(|(_, max)| *max < f64::from(i32::MAX)).map(|_| port.limits().describe(port.kind));
    let values = states.chain(range).collect::<Vec<_>>().join(", ");
    vec![
        port.name.clone(),
        port.kind.to_string(),
        format!("{values} {}", port.unit).trim().to_owned(),
        wiring,
        port.description.clone(),
    ]
}
