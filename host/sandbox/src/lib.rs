//! Runs plugins in wasmtime, with no WASI, fuel for each call and a memory limit.

mod bindings;
mod checks;
mod compile;
mod host;
mod instance;
mod meter;
mod screen;
mod survey;
mod trap;

use std::sync::Arc;

use bumpless_model::plugin::{Image, Instance, Limits, Manifest};
use bumpless_model::{Digest, Fault};
use cap_std::fs::Dir;
use wasmtime::component::{InstancePre, Linker};
use wasmtime::{Config, Engine};

pub use compile::{Compiled, Compiler, serve_compiler};
pub use host::{Contents, Reader, folder_reader};
pub use meter::{Meter, state_bytes};
pub use screen::MAX_PLUGIN_BYTES;
pub use survey::{Survey, survey};

use crate::host::Host;
use crate::instance::Guest;

/// Why a file cannot be used as a plugin.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct LoadError(String);

impl From<wasmtime::Error> for LoadError {
    fn from(error: wasmtime::Error) -> Self {
        Self(format!("it is not a valid plugin: {}", trap::one_line(&error)))
    }
}

fn engine() -> wasmtime::Result<Engine> {
    let mut config = Config::new();
    config.consume_fuel(true).max_wasm_stack(256 * 1024).relaxed_simd_deterministic(true);
    // A backtrace would be gathered on the scan thread, and says nothing about a stripped plugin.
    config.wasm_backtrace_max_frames(None).generate_address_map(false);
    // Copy-on-write images cost an open file for each plugin, and a page fault for each first write.
    config.memory_init_cow(false);
    Engine::new(&config)
}

/// Prepares the calling thread for running plugins, so that its first call is as quick as the rest.
pub fn prepare_thread() {
    Engine::tls_eager_initialize();
}

/// The engine, and the few functions that plugins may import.
pub struct Sandbox {
    linker: Linker<Host>,
}

impl Sandbox {
    /// Fails only on a processor that the engine does not support.
    pub fn new() -> Result<Self, LoadError> {
        let linker = engine().and_then(|engine| host::linker(&engine));
        Ok(Self { linker: linker.map_err(|error| LoadError(format!("the Wasm engine cannot start: {error:#}")))? })
    }

    /// Links compiled code, and asks it for its manifest.
    pub fn load(&self, compiled: &Compiled) -> Result<Plugin, LoadError> {
        let component = compiled.component(self.linker.engine())?;
        let pre = self.linker.instantiate_pre(&component)?;
        // The logic's own limit applies later; here a plugin only has to be able to describe itself.
        let limits = Limits { memory: 256 << 20, ..Limits::default() };
        let manifest = Guest::new(&pre, limits, Arc::default()).and_then(|mut guest| guest.describe());
        let manifest = manifest.map_err(|fault| LoadError(format!("it cannot describe itself: {fault}")))?;
        checks::manifest(&manifest).map_err(|cause| LoadError(format!("its manifest is not valid: {cause}")))?;
        Ok(Plugin { digest: compiled.digest(), manifest: Arc::new(manifest), pre })
    }
}

/// A compiled and checked plugin, from which instances are made.
pub struct Plugin {
    /// The digest of its `.wasm` file.
    pub digest: Digest,
    /// What it says about itself.
    pub manifest: Arc<Manifest>,
    pre: InstancePre<Host>,
}

impl Plugin {
    /// Makes an instance and runs its `init`, the only call in which it can read `folder`.
    pub fn instantiate(
        &self,
        limits: Limits,
        constants: &Image,
        folder: Option<Dir>,
    ) -> Result<Box<dyn Instance>, Fault> {
        self.instantiate_metered(limits, constants, folder, None)
    }

    /// Makes an instance whose `init` gets its files from `reader`.
    pub fn instantiate_reading(
        &self,
        limits: Limits,
        constants: &Image,
        reader: Reader,
    ) -> Result<Box<dyn Instance>, Fault> {
        let mut guest = Guest::new(&self.pre, limits, self.manifest.clone())?;
        guest.init(constants, reader)?;
        Ok(Box::new(guest))
    }

    /// Makes an instance whose costs are counted.
    pub fn instantiate_metered(
        &self,
        limits: Limits,
        constants: &Image,
        folder: Option<Dir>,
        meter: Option<Arc<Meter>>,
    ) -> Result<Box<dyn Instance>, Fault> {
        let mut guest = Guest::new(&self.pre, limits, self.manifest.clone())?.metered(meter);
        guest.init(constants, folder_reader(folder))?;
        Ok(Box::new(guest))
    }
}
