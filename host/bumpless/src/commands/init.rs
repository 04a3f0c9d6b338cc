//! `init`

use std::path::Path;

use anyhow::Result;
use bumpless_config::STATION_FILE;
use bumpless_model::text;
use bumpless_toolchain::shell::quoted;

use crate::Context;
use crate::output::count;
use crate::plant::Files;

pub(super) fn run(folder: &Path, from: Option<&str>, context: &Context) -> Result<()> {
    let files = from.map_or_else(|| Ok(starter(folder)), Files::built_in)?;
    files.write(folder)?;
    let names: Vec<_> = files.0.keys().map(|name| name.to_string_lossy()).collect();
    context.print(&serde_json::json!({ "folder": folder.to_string_lossy(), "files": names }), || {
        let (what, last_step) = match from {
            Some(plant) => (
                format!("the plant `{plant}`, with {},", count(files.stations().len(), "station")),
                format!("test\n  bumpless demo {plant} --from .    # runs your files against the simulation"),
            ),
            None => (names.join(", "), "run".into()),
        };
        let folder = quoted(folder);
        let others = other_stations(&files);
        format!("Wrote {what} into {folder}. Next:\n\n  cd {folder}\n  bumpless check\n  bumpless {last_step}{others}")
    })
}

/// Otherwise `check` and `test` would seem to cover the whole plant.
fn other_stations(files: &Files) -> String {
    match files.stations().as_slice() {
        [_, others @ ..] if !others.is_empty() => format!(
            "\n\n`check`, `test` and `run` act on one station. For the others, add `-s {}`.",
            others.join("`, `-s ")
        ),
        _ => String::new(),
    }
}

/// It takes its folder's name.
fn starter(folder: &Path) -> Files {
    let mut files = Files::starter();
    let name = folder.file_name().and_then(|name| name.to_str()).filter(|name| text::is_name(name));
    if let Some((name, file)) = name.zip(files.0.get_mut(Path::new(STATION_FILE))) {
        *file = String::from_utf8_lossy(file).replace("name = \"starter\"", &format!("name = \"{name}\"")).into_bytes();
    }
    files
}
