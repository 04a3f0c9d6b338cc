//! The plugins that a recording was made with.

use std::collections::HashMap;
use std::path::Path;

use bumpless_model::Digest;
use bumpless_recording::{Plugin, Recording};
use bumpless_station::{BUILTIN, Library, Loaded, read_plugin};

/// Each one loaded, or why it cannot be.
pub struct Plugins(HashMap<Digest, Result<Loaded, String>>);

impl Plugins {
    /// Loads them from the recording itself, or else from among the standard ones.
    pub fn of(recording: &Recording, library: &Library) -> Self {
        let mut plugins = HashMap::new();
        for plugin in recording.all_logic().iter().flat_map(|logic| &logic.takes).map(|take| &take.setup.plugin) {
            plugins.entry(plugin.sha256).or_insert_with(|| load(recording, plugin, library));
        }
        Self(plugins)
    }

    pub(crate) fn get(&self, plugin: &Plugin) -> Result<&Loaded, String> {
        self.0.get(&plugin.sha256).ok_or_else(|| missing(plugin))?.as_ref().map_err(String::clone)
    }
}

fn load(recording: &Recording, plugin: &Plugin, library: &Library) -> Result<Loaded, String> {
    let standard = || read_plugin(Path::new(""), &format!("{BUILTIN}{}", plugin.name)).ok();
    let bytes = plugin.file.map(|file| recording.bytes(file).to_vec()).or_else(standard);
    let bytes = bytes.filter(|bytes| Digest::of(bytes) == plugin.sha256).ok_or_else(|| missing(plugin))?;
    library.load(&plugin.name, bytes).map_err(|error| format!("{error:#}"))
}

fn missing(plugin: &Plugin) -> String {
    format!("the recording lacks the plugin {} ({}); name its file with `--plugin`", plugin.name, plugin.sha256.short())
}
