//! A plant's files: its main station at the root of a folder, and any others in subfolders.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use bumpless_config::STATION_FILE;
use bumpless_config::file::read_limited;
use bumpless_model::text;

const BUILT_IN: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/stations.rs"));
const MAX_BYTES: usize = 256 << 20;

/// What the station at the root is called among the others.
pub(crate) const MAIN: &str = "main";
/// How `demo` runs a plant.
pub(crate) const DEMO_FILE: &str = "demo.toml";

/// Contents by path.
pub(crate) struct Files(pub(crate) BTreeMap<PathBuf, Vec<u8>>);

/// The plants that are built in.
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    BUILT_IN.iter().filter_map(|(path, _)| path.strip_prefix("stations/")?.strip_suffix(DEMO_FILE)?.strip_suffix('/'))
}

/// A station's folder, from the plant's.
pub(crate) fn folder_of(station: &str) -> &Path {
    Path::new(if station == MAIN { "" } else { station })
}

impl Files {
    pub(crate) fn starter() -> Self {
        Self::under("starter")
    }

    pub(crate) fn built_in(plant: &str) -> Result<Self> {
        ensure!(names().any(|name| name == plant), "unknown plant `{plant}`; {}", text::suggest(plant, names()));
        Ok(Self::under(plant))
    }

    fn under(folder: &str) -> Self {
        let prefix = format!("stations/{folder}/");
        Self(
            BUILT_IN
                .iter()
                .filter_map(|(path, bytes)| Some((path.strip_prefix(&prefix)?.into(), bytes.to_vec())))
                .collect(),
        )
    }

    /// A user's plant, without what running and building have left in it.
    pub(crate) fn read(folder: &Path) -> Result<Self> {
        bumpless_config::Config::source(folder)?;
        let (mut files, mut pending, mut room) = (BTreeMap::new(), vec![PathBuf::new()], MAX_BYTES);
        let unreadable = |path: &Path, error| {
            anyhow!("cannot read {}: {}; move it out of the plant's folder", path.display(), text::cause(&error))
        };
        while let Some(inner) = pending.pop() {
            let here = folder.join(&inner);
            let entries = fs::read_dir(&here).and_then(Iterator::collect::<Result<Vec<_>, _>>);
            for entry in entries.map_err(|error| unreadable(&here, error))? {
                let (name, path) = (entry.file_name(), entry.path());
                let beside = |file: &str| here.join(file).exists();
                let is_left_over = name == "state" && beside(STATION_FILE) || name == "target" && beside("Cargo.toml");
                if is_left_over || name.as_encoded_bytes().starts_with(b".") {
                    continue;
                }
                if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    pending.push(inner.join(name));
                } else if path.is_file() {
                    let bytes = read_limited(&path, room).map_err(|error| unreadable(&path, error))?;
                    room = room.checked_sub(bytes.len()).ok_or_else(|| {
                        let (folder, limit) = (folder.display(), MAX_BYTES >> 20);
                        anyhow!("{folder} holds more than {limit} MiB; move out what its stations do not need")
                    })?;
                    files.insert(inner.join(name), bytes);
                }
            }
        }
        Ok(Self(files))
    }

    /// The main station comes first.
    pub(crate) fn stations(&self) -> Vec<String> {
        let folders = self.0.keys().filter(|path| path.ends_with(STATION_FILE)).filter_map(|path| path.parent());
        let others = folders.filter_map(Path::to_str).filter(|name| text::is_name(name) && *name != MAIN);
        [MAIN].into_iter().chain(others).map(str::to_owned).collect()
    }

    /// It overwrites no file.
    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        for path in self.0.keys().map(|name| folder.join(name)) {
            ensure!(
                path.symlink_metadata().is_err(),
                "{} exists already, and is not overwritten; choose another folder",
                path.display()
            );
        }
        for (name, contents) in &self.0 {
            let path = folder.join(name);
            let written = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&path, contents));
            written.map_err(|error| {
                let (path, cause) = (path.display(), text::cause(&error));
                anyhow!("cannot write {path}: {cause}; choose a folder that this user can write")
            })?;
        }
        Ok(())
    }
}
