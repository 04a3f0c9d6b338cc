//! A plugin's crate.

use std::fmt;
use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, anyhow};
use bumpless_config::file::{Item, Node, Problems, Source};
use bumpless_model::{Digest, text};
use serde::Serialize;

use super::watch;
use crate::Context;

const MANIFEST: &str = "Cargo.toml";

pub(super) struct Project {
    pub(super) folder: PathBuf,
    pub(super) name: String,
}

#[derive(Serialize)]
pub(super) struct Built {
    pub(super) file: String,
    pub(super) sha256: Digest,
    bytes: usize,
}

impl fmt::Display for Built {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Built {} ({} KiB, SHA-256 {}).", self.file, self.bytes.div_ceil(1024), self.sha256.short())
    }
}

impl Project {
    /// The crate in the station's folder, or else in the current one, for a station that lies elsewhere.
    pub(super) fn find(context: &Context) -> Result<Self> {
        let is_station_only =
            !context.station.join(MANIFEST).exists() && context.station.join(bumpless_config::STATION_FILE).exists();
        Self::open(if is_station_only && Path::new(MANIFEST).exists() { Path::new(".") } else { &context.station })
    }

    pub(super) fn open(folder: &Path) -> Result<Self> {
        let remedy = "go to a plugin's folder, name one with `-s DIR`, or make one with `bumpless new NAME`";
        let (source, problems) = (Source::read(&folder.join(MANIFEST), MANIFEST, remedy)?, Problems::default());
        let name = Node::parse(&source, &problems).and_then(|root| {
            let keys = Item::new(&root, &problems).dotted_entries(|_| false);
            Some(keys.iter().find(|item| item.key == "package.name")?.text()?.to_owned())
        });
        problems.into_report().passed()?;
        let name = name.with_context(|| format!("{} names no package; {remedy}", folder.join(MANIFEST).display()))?;
        Ok(Self { folder: folder.to_owned(), name })
    }

    pub(super) fn file(&self) -> PathBuf {
        let file = self.folder.join(format!("{}.wasm", self.name));
        file.strip_prefix(".").map_or_else(|_| file.clone(), Path::to_owned)
    }

    pub(super) fn sources(&self) -> watch::Files {
        watch::files(&self.folder, &|path| {
            path.starts_with("src") || path == Path::new(MANIFEST) || path == Path::new("build.rs")
        })
    }

    /// Whether it has been edited since it was built.
    pub(super) fn is_stale(&self) -> bool {
        let built = self.file().metadata().and_then(|facts| facts.modified());
        built.is_ok_and(|built| self.sources().values().any(|(modified, _)| *modified > built))
    }

    pub(super) fn build(&self) -> Result<Built> {
        let component = bumpless_toolchain::build(&self.folder, &["--lib"])?.pop().with_context(|| {
            format!("`{}` builds no plugin; put `crate-type = [\"cdylib\"]` under `[lib]` in {MANIFEST}", self.name)
        })?;
        let file = self.file().to_string_lossy().into_owned();
        self.replace_file(&component.bytes).map_err(|error| {
            anyhow!("cannot write {file}: {}; check the folder's permissions and free space", text::cause(&error))
        })?;
        Ok(Built { file, sha256: Digest::of(&component.bytes), bytes: component.bytes.len() })
    }

    /// A station that starts meanwhile finds the old file or the new one, never a part.
    fn replace_file(&self, bytes: &[u8]) -> io::Result<()> {
        let mut draft =
            tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(&self.folder)?;
        draft.write_all(bytes)?;
        draft.as_file().sync_all()?;
        Ok(draft.persist(self.file()).map(drop)?)
    }
}
