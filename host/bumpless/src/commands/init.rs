//! `init`, and the stations that are built in.

use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use bumpless_model::text;

use crate::Context;

type Files = &'static [(&'static str, &'static str)];

macro_rules! station {
    ($folder:literal: $($file:literal),*) => {
        &[$(($file, include_str!(concat!("../../../../stations/", $folder, "/", $file)))),*]
    };
}

const STARTER: Files = station!("starter": "station.toml", "tests/tank.toml");
const PLANTS: [(&str, Files); 1] = [("tower", station!("tower": "station.toml", "tower.svg", "tests/tower.toml"))];

pub(super) fn plant(name: &str) -> Result<Files> {
    let found = PLANTS.iter().find(|(known, _)| *known == name).map(|(_, files)| *files);
    found.ok_or_else(|| anyhow!("unknown plant `{name}`; {}", text::suggest(name, PLANTS.map(|(known, _)| known))))
}

/// Writes files, each passed through `edit`. It overwrites none.
pub(super) fn write(folder: &Path, files: Files, edit: impl Fn(&str) -> String) -> Result<()> {
    for path in files.iter().map(|(name, _)| folder.join(name)) {
        ensure!(
            path.symlink_metadata().is_err(),
            "{} exists already, and is not overwritten; choose another folder",
            path.display()
        );
    }
    for (name, contents) in files {
        let path = folder.join(name);
        let written =
            path.parent().map_or(Ok(()), std::fs::create_dir_all).and_then(|()| std::fs::write(&path, edit(contents)));
        written.map_err(|error| {
            anyhow!(
                "cannot write {}: {}; choose a folder that this user can write",
                path.display(),
                text::cause(&error)
            )
        })?;
    }
    Ok(())
}

pub(super) fn run(folder: &Path, from: Option<&str>, context: &Context) -> Result<()> {
    let files = from.map_or(Ok(STARTER), plant)?;
    let own_name =
        folder.file_name().and_then(|name| name.to_str()).filter(|name| text::is_name(name)).unwrap_or("starter");
    write(folder, files, |contents| contents.replace("name = \"starter\"", &format!("name = \"{own_name}\"")))?;
    let names: Vec<&str> = files.iter().map(|(name, _)| *name).collect();
    context.print(&serde_json::json!({ "folder": folder.to_string_lossy(), "files": names }), || {
        let folder = bumpless_toolchain::shell::quoted(folder);
        format!("Wrote {} into {folder}. Next:\n\n  cd {folder}\n  bumpless check\n  bumpless run", names.join(", "))
    })
}
