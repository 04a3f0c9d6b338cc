//! Chooses the compiler.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::{TARGET, debian, shell};

/// A `rustc` to use in place of the user's own, if that one cannot build Wasm.
pub(crate) fn substitute(folder: &Path) -> Result<Option<PathBuf>> {
    if has_target(folder)? {
        return Ok(None);
    }
    let home = cache()?.join("wasm-rustc");
    if !debian::is_installed(&home) {
        eprintln!("Adding Rust's {TARGET} target.");
        if shell::succeeds(Command::new("rustup").args(["target", "add", TARGET]).current_dir(folder))
            && has_target(folder)?
        {
            return Ok(None);
        }
        debian::install(&home).with_context(|| {
            format!("Rust's {TARGET} target is missing, and neither rustup nor Debian's packages could supply it; install that target")
        })?;
    }
    Ok(Some(debian::rustc(&home)))
}

fn has_target(folder: &Path) -> Result<bool> {
    let rustc = std::env::var_os("RUSTC").unwrap_or_else(|| "rustc".into());
    let libraries =
        shell::read(Command::new(rustc).args(["--print", "target-libdir", "--target", TARGET]).current_dir(folder))?;
    Ok(std::fs::read_dir(libraries).is_ok_and(|mut entries| entries.next().is_some()))
}

fn cache() -> Result<PathBuf> {
    let configured = std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let cache = configured.or_else(|| Some(std::env::home_dir()?.join(".cache")));
    Ok(cache.context("there is no home folder to keep a compiler in; set XDG_CACHE_HOME")?.join("bumpless"))
}
