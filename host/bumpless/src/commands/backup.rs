//! `backup` and `restore`.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, anyhow};
use bumpless_model::text::cause;
use bumpless_station::backup::{self, Index};
use serde_json::json;

use crate::Context;
use crate::output::count;
use bumpless_toolchain::shell::quoted;

pub(super) fn take(file: Option<PathBuf>, context: &Context) -> Result<()> {
    let archive = context.client().backup()?;
    let (index, _) = backup::unpack(&archive[..])?;
    let name = index.station.replace(|letter: char| !letter.is_alphanumeric(), "-");
    let file =
        file.unwrap_or_else(|| format!("{name}-{}.tar", index.time.timestamp().strftime("%Y%m%dT%H%M%SZ")).into());
    write_whole(&file, &archive)
        .map_err(|error| anyhow!("cannot write {}: {}; choose another file", file.display(), cause(&error)))?;
    report(
        &index,
        &file,
        context,
        format!("Wrote station `{}` to {}: {}.", index.station, file.display(), count(index.files.len(), "file")),
    )
}

/// An earlier backup of the same name stays whole until this one is.
fn write_whole(file: &Path, contents: &[u8]) -> std::io::Result<()> {
    let is_backup = || File::open(file).is_ok_and(|present| backup::unpack(std::io::BufReader::new(present)).is_ok());
    if file.metadata().is_ok_and(|present| !present.is_file() || (present.len() > 0 && !is_backup())) {
        return Err(std::io::Error::other("it exists, and is not a backup"));
    }
    let folder = file.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut draft = tempfile::NamedTempFile::new_in(folder).map_err(|error| std::io::Error::from(error.kind()))?;
    draft.write_all(contents)?;
    draft.as_file().sync_all()?;
    draft.persist(file)?;
    Ok(())
}

pub(super) fn restore(file: &Path, folder: &Path, context: &Context) -> Result<()> {
    let archive = File::open(file)
        .map_err(|error| anyhow!("cannot read {}: {}; check the path", file.display(), cause(&error)))?;
    let index = backup::restore(std::io::BufReader::new(archive), folder)
        .with_context(|| format!("cannot restore {}", file.display()))?;
    let next = format!("Make sure that the original has stopped, and then:\n\n  bumpless -s {} run", quoted(folder));
    report(&index, folder, context, format!("Restored station `{}` as of {}. {next}", index.station, index.time))
}

fn report(index: &Index, path: &Path, context: &Context, words: String) -> Result<()> {
    context.print(&json!({ "path": path.to_string_lossy(), "backup": index }), || {
        let left_out = index
            .left_out
            .iter()
            .map(|path| format!("Note: {path} lies outside the station, and must be copied by hand.\n"));
        left_out.collect::<String>() + &words
    })
}
