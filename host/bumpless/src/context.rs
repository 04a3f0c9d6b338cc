use std::path::{Path, PathBuf};

use anyhow::Result;
use bumpless_api::{Client, Remote};
use bumpless_sandbox::Compiler;
use bumpless_station::{BUILTIN, Library};
use serde::Serialize;

use crate::output;

/// With this as its first argument, the program is a station's compiler.
pub(crate) const COMPILER_ARGUMENT: &str = "--serve-compiler";

/// What every command may need.
#[derive(Clone)]
pub(crate) struct Context {
    pub(crate) station: PathBuf,
    pub(crate) json: bool,
    /// With `--url`, the station that is meant in place of the folder's.
    pub(crate) remote: Option<Remote>,
}

impl Context {
    pub(crate) fn compiler(&self) -> Compiler {
        // This names the running program even after an upgrade has replaced its file.
        Compiler::Child { program: "/proc/self/exe".into(), argument: COMPILER_ARGUMENT }
    }

    pub(crate) fn library(&self) -> Result<Library> {
        Library::new(self.compiler())
    }

    pub(crate) fn client(&self) -> Client {
        self.remote.clone().map_or_else(|| Client::new(&self.station), Client::remote)
    }

    /// A plugin's path counts from the current folder, as any argument does, and failing that from the station's.
    pub(crate) fn plugin_path(&self, plugin: &str) -> String {
        let in_station = self.station.join(plugin);
        let is_there_only = !plugin.starts_with(BUILTIN) && !Path::new(plugin).exists() && in_station.exists();
        if is_there_only { in_station.to_string_lossy().into_owned() } else { plugin.to_owned() }
    }

    /// Prints a report: as JSON if that was asked for, and otherwise in words.
    pub(crate) fn print(&self, report: &impl Serialize, words: impl FnOnce() -> String) -> Result<()> {
        if self.json { output::json(report, true) } else { output::say(&words()) }
    }
}
