//! Rebuilds `plugins/dist`, and records what it was built from.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use sha2::{Digest, Sha256};

use crate::root;

/// What goes into every plugin.
const COMMON_SOURCES: [&str; 6] =
    ["wit", "sdk/Cargo.toml", "sdk/src", "sdk/macros/Cargo.toml", "sdk/macros/src", "host/toolchain/src/cargo.rs"];

fn dist() -> PathBuf {
    root().join("plugins/dist")
}

pub(crate) fn names() -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(root().join("plugins"))? {
        let entry = entry?;
        if entry.path().join("Cargo.toml").exists() {
            names.push(entry.file_name().to_string_lossy().into_owned());
        }
    }
    names.sort();
    Ok(names)
}

pub(crate) fn rebuild() -> Result<()> {
    let selection: Vec<String> = names()?.iter().map(|name| format!("--package={name}")).collect();
    let components = bumpless_toolchain::build(root(), &selection)?;
    fs::create_dir_all(dist())?;
    for component in components {
        println!("{}.wasm: {} bytes", component.name, component.bytes.len());
        let file = dist().join(format!("{}.wasm", component.name));
        // Rewriting an unchanged file would rebuild the binary that embeds it.
        if fs::read(&file).ok().as_ref() != Some(&component.bytes) {
            fs::write(file, component.bytes)?;
        }
    }
    Ok(fs::write(dist().join("digests.txt"), digests()?)?)
}

fn digests() -> Result<String> {
    let mut record =
        String::from("# Written by `cargo xtask plugins`: name, SHA-256 of the sources, SHA-256 of the component.\n");
    for name in names()? {
        let own = [format!("plugins/{name}/Cargo.toml"), format!("plugins/{name}/src")];
        let mut sources = Sha256::new();
        for path in COMMON_SOURCES.into_iter().chain(own.iter().map(String::as_str)) {
            add_tree(&mut sources, Path::new(path))?;
        }
        let component = Sha256::digest(fs::read(dist().join(format!("{name}.wasm")))?);
        record += &format!("{name} {} {}\n", hex(&sources.finalize()), hex(&component));
    }
    Ok(record)
}

fn add_tree(digest: &mut Sha256, path: &Path) -> Result<()> {
    let full = root().join(path);
    if full.is_dir() {
        let mut children =
            fs::read_dir(full)?.map(|entry| Ok(path.join(entry?.file_name()))).collect::<Result<Vec<_>>>()?;
        children.sort();
        return children.iter().try_for_each(|child| add_tree(digest, child));
    }
    // A checkout may have CRLF line ends.
    let text = fs::read_to_string(full)?.replace("\r\n", "\n");
    digest.update(format!("{}\0{text}\0", path.display()));
    Ok(())
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shipped_plugins_are_built_from_these_sources() {
        let recorded = fs::read_to_string(dist().join("digests.txt")).unwrap();
        assert_eq!(recorded.replace("\r\n", "\n"), digests().unwrap(), "run `cargo xtask plugins`");
    }

    #[test]
    fn the_shipped_plugins_hold_no_path_of_a_build_machine() {
        for name in names().unwrap() {
            let bytes = fs::read(dist().join(format!("{name}.wasm"))).unwrap();
            let text = String::from_utf8_lossy(&bytes);
            for trace in ["/home/", "/root/", "/.cargo/", "/.cache/", "/registry/", &format!("{}/", root().display())] {
                assert!(!text.contains(trace), "{name}.wasm holds {trace}");
            }
        }
    }
}
