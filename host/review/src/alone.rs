//! A station made for one plugin, in which its inputs are tags.

use std::path::PathBuf;
use std::time::Duration;

use bumpless_config::STATION_FILE;
use bumpless_config::file::Severity;
use bumpless_model::plugin::{Limits, Manifest, Port};
use bumpless_model::{Kind, text};
use bumpless_scenario::Bench;
use bumpless_scenario::spelling::{key, quoted, span, value};
use bumpless_station::{Library, Loaded};

/// The plugin's name in that station's folder.
pub const PLUGIN_FILE: &str = "plugin.wasm";

/// Its logic, and so the start of its outputs' names.
const LOGIC: &str = "out";

/// An empty folder, and the station that has been written there.
pub struct Alone {
    folder: PathBuf,
    /// Its `station.toml`.
    pub station: String,
}

/// Which inputs are wired, from the most to the fewest. A plugin may refuse some together.
const WIRINGS: [fn(&Port) -> bool; 4] = [
    |_| true,
    |port| port.default.is_some() || !port.optional,
    |port| port.default.map_or(!port.optional, |_| port.kind == Kind::Bool),
    |port| port.default.is_none() && !port.optional,
];

impl Alone {
    /// Nothing is written yet.
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, station: String::new() }
    }

    pub(crate) fn open<'a>(
        &'a mut self,
        plugin: &Loaded,
        library: &'a Library,
        limits: Limits,
    ) -> Result<Bench<'a>, String> {
        let write = |name: &str, bytes: &[u8]| {
            let written = std::fs::write(self.folder.join(name), bytes);
            written.map_err(|error| format!("a temporary file cannot be written: {}", text::cause(&error)))
        };
        write(PLUGIN_FILE, plugin.bytes())?;
        let mut refusal = None;
        for is_wired in WIRINGS {
            self.station = station(plugin.manifest(), is_wired, limits);
            write(STATION_FILE, self.station.as_bytes())?;
            match Bench::open(&self.folder, library) {
                Ok(bench) => return Ok(bench),
                Err(report) => refusal = report.0.into_iter().find(|problem| problem.severity == Severity::Error),
            }
        }
        Err(refusal.map(|problem| problem.message).unwrap_or_default())
    }
}

/// A zone with daylight saving, so that its changes are met.
fn station(manifest: &Manifest, is_wired: fn(&Port) -> bool, Limits { fuel, memory }: Limits) -> String {
    let (mut tags, mut wires) = (String::new(), String::new());
    for port in manifest.inputs.iter().filter(|port| is_wired(port)) {
        let (tag, usual) = (quoted(&format!("in.{}", port.name)), usual(port));
        let initial = match port.kind {
            Kind::Duration => span(Duration::try_from_secs_f64(usual).unwrap_or_default()),
            kind => value(kind, usual),
        };
        tags += &format!("{tag} = {{ type = \"{}\", writable = true, initial = {initial} }}\n", port.kind);
        wires += &format!("{} = {tag}\n", key(&port.name));
    }
    format!(
        "# Written by `bumpless review`, to run the plugin alone.\nformat = 1\nname = \"alone\"\n\
         timezone = \"Europe/Berlin\"\n\n[tasks.main]\nperiod = \"50ms\"\n\n[tags]\n{tags}\n\
         [logic.{LOGIC}]\nplugin = \"{PLUGIN_FILE}\"\nfuel = {fuel}\nmemory = \"{}KiB\"\n\n[logic.{LOGIC}.inputs]\n{wires}",
        memory >> 10
    )
}

fn usual(port: &Port) -> f64 {
    let limits = port.limits();
    let middle = Some((limits.min + limits.max) / 2.0).filter(|middle| middle.is_finite());
    let guess = match port.kind {
        Kind::Duration => 10.0,
        Kind::Real => middle.unwrap_or_default(),
        Kind::Bool | Kind::Int => 0.0,
    };
    port.default.unwrap_or(guess.max(limits.min).min(limits.max))
}
