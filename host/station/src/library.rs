//! From a plugin's name to its compiled code.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Weak};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use bumpless_config::file::read_limited;
use bumpless_model::plugin::Manifest;
use bumpless_model::{Digest, text};
use bumpless_sandbox::{Compiled, Compiler, MAX_PLUGIN_BYTES, Plugin, Sandbox};
use bumpless_store::StateFolder;
use parking_lot::Mutex;
use tracing::warn;

use crate::builtin::{self, BUILTIN};
use crate::report::PluginInfo;

pub(crate) struct Code {
    pub(crate) plugin: Plugin,
    pub(crate) bytes: Vec<u8>,
}

/// A plugin that is ready to be instantiated.
#[derive(Clone)]
pub struct Loaded {
    /// The path or the `builtin:NAME` that it came from.
    pub source: String,
    pub(crate) code: Arc<Code>,
}

impl Loaded {
    /// The digest of its file.
    pub fn digest(&self) -> Digest {
        self.code.plugin.digest
    }

    /// What it says about itself.
    pub fn manifest(&self) -> &Arc<Manifest> {
        &self.code.plugin.manifest
    }

    /// The size of its file.
    pub fn size(&self) -> usize {
        self.code.bytes.len()
    }

    pub(crate) fn info(&self) -> PluginInfo {
        let Manifest { name, version, .. } = &**self.manifest();
        PluginInfo { name: name.clone(), version: version.clone(), sha256: self.digest(), source: self.source.clone() }
    }
}

/// The bytes of `builtin:NAME`, or of a path that starts from `folder`.
pub fn read_plugin(folder: &Path, source: &str) -> Result<Vec<u8>> {
    if let Some(name) = source.strip_prefix(BUILTIN) {
        return builtin::plugin(name)
            .map(<[u8]>::to_vec)
            .map_err(|remedy| anyhow!("there is no standard plugin `{name}`; {remedy}"));
    }
    read_limited(&folder.join(source), MAX_PLUGIN_BYTES).map_err(|error| {
        let remedy = match builtin::plugin(source) {
            Ok(_) => format!("for the standard plugin, write `{BUILTIN}{source}`"),
            Err(_) => "check the path, or make the file with `bumpless build`".to_owned(),
        };
        anyhow!("cannot read the plugin {source}: {}; {remedy}", text::cause(&error))
    })
}

/// Compiles each plugin once, however much logic uses it.
pub struct Library {
    sandbox: Sandbox,
    compiler: Compiler,
    time_limit: Mutex<Duration>,
    state: Option<Arc<StateFolder>>,
    in_use: Mutex<HashMap<Digest, Weak<Code>>>,
}

impl Library {
    /// A library with no cache on disk.
    pub fn new(compiler: Compiler) -> Result<Self> {
        let time_limit = Mutex::new(Duration::from_secs(60));
        Ok(Self { sandbox: Sandbox::new()?, compiler, time_limit, state: None, in_use: Mutex::default() })
    }

    pub(crate) fn with_state(self, state: Arc<StateFolder>) -> Self {
        Self { state: Some(state), ..self }
    }

    pub(crate) fn set_time_limit(&self, limit: Duration) {
        *self.time_limit.lock() = limit;
    }

    /// Loads `builtin:NAME`, or a path that starts from `folder`.
    pub fn open(&self, folder: &Path, source: &str) -> Result<Loaded> {
        self.load(source, read_plugin(folder, source)?)
    }

    /// Loads a plugin's bytes. `source` only labels them.
    pub fn load(&self, source: &str, bytes: Vec<u8>) -> Result<Loaded> {
        let digest = Digest::of(&bytes);
        let present = self.in_use.lock().get(&digest).and_then(Weak::upgrade);
        let code = match present {
            Some(code) => code,
            None => {
                let plugin = self.cached(digest).map_or_else(|| self.compile(digest, &bytes), Ok);
                let code = Arc::new(Code {
                    plugin: plugin.with_context(|| format!("cannot load the plugin {source}"))?,
                    bytes,
                });
                let mut in_use = self.in_use.lock();
                in_use.retain(|_, code| code.strong_count() > 0);
                in_use.insert(digest, Arc::downgrade(&code));
                code
            }
        };
        Ok(Loaded { source: source.to_owned(), code })
    }

    fn cache_name(&self, digest: Digest) -> String {
        format!("{digest}-{:016x}", self.sandbox.engine_version())
    }

    fn cached(&self, digest: Digest) -> Option<Plugin> {
        let entry = self.state.as_ref()?.cache.get(&self.cache_name(digest)).ok()?;
        let plugin = Compiled::from_cache_entry(digest, entry).and_then(|compiled| self.sandbox.load(&compiled).ok());
        if plugin.is_none() {
            warn!("the cached code of plugin {} is damaged, so it is compiled again", digest.short());
        }
        plugin
    }

    fn compile(&self, digest: Digest, bytes: &[u8]) -> Result<Plugin> {
        let time_limit = *self.time_limit.lock();
        let compiled = self.sandbox.compile(bytes, &self.compiler, time_limit)?;
        let plugin = self.sandbox.load(&compiled)?;
        if let Some(state) = &self.state {
            // Without its entry, the next start is only slower.
            let _ = state.cache.put(&self.cache_name(digest), &compiled.to_cache_entry());
        }
        Ok(plugin)
    }

    /// Keeps a copy, so that editing or deleting the original changes nothing.
    pub(crate) fn keep(&self, loaded: &Loaded) -> Result<()> {
        let stored =
            self.state.iter().try_for_each(|state| state.plugins.put(&file_name(loaded.digest()), &loaded.code.bytes));
        stored.map_err(|error| anyhow!("cannot store the plugin: {}; check the disk's free space", text::cause(&error)))
    }

    /// The bytes of a copy that was kept.
    pub(crate) fn kept(&self, digest: Digest) -> Result<Vec<u8>> {
        let bytes = self.state.as_ref().and_then(|state| state.plugins.get(&file_name(digest)).ok());
        let intact = bytes.filter(|bytes| Digest::of(bytes) == digest);
        intact.with_context(|| format!("the stored plugin {} is missing or damaged; swap it in again", digest.short()))
    }

    /// Removes the copies and the code of all plugins that are neither listed nor loaded.
    pub(crate) fn prune(&self, listed: impl Iterator<Item = Digest>) {
        let Some(state) = &self.state else { return };
        let loaded: Vec<Digest> =
            self.in_use.lock().iter().filter(|(_, code)| code.strong_count() > 0).map(|(digest, _)| *digest).collect();
        let digests: std::collections::HashSet<Digest> = listed.chain(loaded).collect();
        let names: std::collections::HashSet<String> =
            digests.into_iter().flat_map(|digest| [file_name(digest), self.cache_name(digest)]).collect();
        state.plugins.prune(|name| names.contains(name));
        state.cache.prune(|name| names.contains(name));
    }
}

pub(crate) fn file_name(digest: Digest) -> String {
    format!("{digest}.wasm")
}
