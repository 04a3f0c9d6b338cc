//! From a plugin's name to its compiled code, by way of its signature.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Weak};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use bumpless_config::file::read_limited;
use bumpless_config::trust::{self, Trust};
use bumpless_model::plugin::Manifest;
use bumpless_model::{Digest, text};
use bumpless_sandbox::{Compiled, Compiler, MAX_PLUGIN_BYTES, Plugin, Sandbox};
use bumpless_scan::Clock;
use bumpless_store::StateFolder;
use parking_lot::Mutex;
use tracing::warn;

use crate::builtin::{self, BUILTIN};
use crate::policy::{Policy, Provenance, Seal, Untrusted};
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
    seal: Seal,
    provenance: Provenance,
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

    /// Its file.
    pub fn bytes(&self) -> &[u8] {
        &self.code.bytes
    }

    /// The size of its file.
    pub fn size(&self) -> usize {
        self.code.bytes.len()
    }

    /// Who vouches for it.
    pub fn provenance(&self) -> &Provenance {
        &self.provenance
    }

    pub(crate) fn signature(&self) -> Option<&str> {
        self.seal.signature()
    }

    /// `same` has the same bytes.
    pub(crate) fn take_signature_of(&mut self, same: &Self) {
        (self.seal, self.provenance) = (same.seal.clone(), same.provenance.clone());
    }

    /// The same plugin, if this policy allows it too.
    pub(crate) fn under(&self, policy: &Policy) -> Result<Self, Untrusted> {
        Ok(Self { provenance: policy.admit(&self.source, self.digest(), &self.seal)?, ..self.clone() })
    }

    pub(crate) fn info(&self) -> PluginInfo {
        let Manifest { name, version, .. } = &**self.manifest();
        PluginInfo {
            name: name.clone(),
            version: version.clone(),
            sha256: self.digest(),
            source: self.source.clone(),
            signer: self.provenance.signer.clone(),
        }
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

/// The signature that lies beside a plugin's file.
pub fn read_signature(folder: &Path, source: &str) -> Option<String> {
    (!source.starts_with(BUILTIN)).then(|| trust::read_signature(&folder.join(signature_name(source))))?
}

/// A plugin's bytes, read once: those that are verified are those that run.
pub(crate) struct PluginFile {
    source: String,
    pub(crate) bytes: Vec<u8>,
    digest: Digest,
    pub(crate) seal: Seal,
}

impl PluginFile {
    /// A name alone makes no standard plugin: the bytes must be this program's own.
    pub(crate) fn new(source: &str, bytes: Vec<u8>, signature: Option<&str>) -> Self {
        let is_builtin = source.strip_prefix(BUILTIN).is_some_and(|name| builtin::plugin(name) == Ok(&bytes));
        let seal = if is_builtin { Seal::Builtin } else { Seal::of(&bytes, signature) };
        Self { source: source.to_owned(), digest: Digest::of(&bytes), bytes, seal }
    }

    pub(crate) fn read(folder: &Path, source: &str) -> Result<Self> {
        Ok(Self::new(source, read_plugin(folder, source)?, read_signature(folder, source).as_deref()))
    }
}

/// Compiles each plugin once, however much logic uses it.
pub struct Library {
    sandbox: Sandbox,
    compiler: Compiler,
    time_limit: Mutex<Duration>,
    trust: Mutex<Option<Arc<Trust>>>,
    is_trust_waived: bool,
    state: Option<Arc<StateFolder>>,
    clock: Option<Arc<Clock>>,
    in_use: Mutex<HashMap<Digest, Weak<Code>>>,
}

impl Library {
    /// A library with no cache on disk.
    pub fn new(compiler: Compiler) -> Result<Self> {
        let time_limit = Mutex::new(Duration::from_secs(60));
        let (trust, is_trust_waived, state, clock, in_use) = Default::default();
        Ok(Self { sandbox: Sandbox::new()?, compiler, time_limit, trust, is_trust_waived, state, clock, in_use })
    }

    pub(crate) fn with_state(self, state: Arc<StateFolder>, clock: Arc<Clock>) -> Self {
        Self { state: Some(state), clock: Some(clock), ..self }
    }

    /// A library that asks for no signature, whatever a station says. It is for looking at plugins.
    pub fn waiving_trust(self) -> Self {
        Self { is_trust_waived: true, ..self }
    }

    pub(crate) fn set_time_limit(&self, limit: Duration) {
        *self.time_limit.lock() = limit;
    }

    /// From now on, only what these signers have signed is loaded.
    pub fn set_trust(&self, trust: Option<Arc<Trust>>) {
        *self.trust.lock() = trust;
    }

    /// What holds for a plugin that arrives now.
    pub(crate) fn policy(&self) -> Policy {
        let trust = self.trust.lock().clone();
        self.policy_of(trust).and_as_on_disk()
    }

    /// What is to hold under station files that have just been read.
    pub(crate) fn policy_of(&self, trust: Option<Arc<Trust>>) -> Policy {
        Policy::new(trust.filter(|_| !self.is_trust_waived), self.clock.as_deref())
    }

    /// Loads `builtin:NAME`, or a path that starts from `folder`, if it is trusted.
    pub fn open(&self, folder: &Path, source: &str) -> Result<Loaded> {
        self.admit(PluginFile::read(folder, source)?, &self.policy())
    }

    /// Loads bytes that have no signature, if none is needed. `source` labels them.
    pub fn load(&self, source: &str, bytes: Vec<u8>) -> Result<Loaded> {
        self.admit(PluginFile::new(source, bytes, None), &self.policy())
    }

    /// Like [`Self::open`], but trusted or not. It is for looking at a plugin, never for a running station.
    pub fn examine(&self, folder: &Path, source: &str) -> Result<Loaded> {
        self.examine_file(PluginFile::read(folder, source)?)
    }

    /// The same for bytes that have no signature.
    pub fn examine_bytes(&self, source: &str, bytes: Vec<u8>) -> Result<Loaded> {
        self.examine_file(PluginFile::new(source, bytes, None))
    }

    fn examine_file(&self, file: PluginFile) -> Result<Loaded> {
        let provenance = self.policy().judge(file.digest, &file.seal);
        self.prepare(file, provenance)
    }

    /// A plugin that is refused is neither parsed nor looked up in the cache.
    pub(crate) fn admit(&self, file: PluginFile, policy: &Policy) -> Result<Loaded> {
        let provenance = policy.admit(&file.source, file.digest, &file.seal)?;
        self.prepare(file, provenance)
    }

    fn prepare(
        &self,
        PluginFile { source, bytes, digest, seal }: PluginFile,
        provenance: Provenance,
    ) -> Result<Loaded> {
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
        Ok(Loaded { source, code, seal, provenance })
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
        let stored = stored.and_then(|()| self.keep_signature(loaded));
        stored.map_err(|error| anyhow!("cannot store the plugin: {}; check the disk's free space", text::cause(&error)))
    }

    /// It is kept even without `[trust]`, which may come later.
    pub(crate) fn keep_signature(&self, loaded: &Loaded) -> std::io::Result<()> {
        let Some((state, signature)) = self.state.as_ref().zip(loaded.signature()) else { return Ok(()) };
        state.plugins.put(&signature_name(&file_name(loaded.digest())), signature.as_bytes())
    }

    /// A copy that was kept, with its signature checked anew.
    pub(crate) fn kept(&self, source: &str, digest: Digest) -> Result<PluginFile> {
        let get = |name: &str| self.state.as_ref()?.plugins.get(name).ok();
        let signature = get(&signature_name(&file_name(digest))).and_then(|bytes| String::from_utf8(bytes).ok());
        let file = get(&file_name(digest)).map(|bytes| PluginFile::new(source, bytes, signature.as_deref()));
        let intact = file.filter(|file| file.digest == digest);
        intact.with_context(|| format!("the stored plugin {} is missing or damaged; swap it in again", digest.short()))
    }

    /// Removes the copies and the code of all plugins that are neither listed nor loaded.
    pub(crate) fn prune(&self, listed: impl Iterator<Item = Digest>) {
        let Some(state) = &self.state else { return };
        let loaded: Vec<Digest> =
            self.in_use.lock().iter().filter(|(_, code)| code.strong_count() > 0).map(|(digest, _)| *digest).collect();
        let digests: std::collections::HashSet<Digest> = listed.chain(loaded).collect();
        let names: std::collections::HashSet<String> = digests
            .into_iter()
            .flat_map(|digest| [file_name(digest), signature_name(&file_name(digest)), self.cache_name(digest)])
            .collect();
        state.plugins.prune(|name| names.contains(name));
        state.cache.prune(|name| names.contains(name));
    }
}

pub(crate) fn signature_name(plugin: &str) -> String {
    format!("{plugin}.sig")
}

pub(crate) fn file_name(digest: Digest) -> String {
    format!("{digest}.wasm")
}
