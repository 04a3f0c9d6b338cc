//! Embeds the SDK and the plugin contract, which `new` copies into each crate, and the stations that `init` writes.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

const SOURCES: [&str; 5] = ["sdk/Cargo.toml", "sdk/src", "sdk/macros/Cargo.toml", "sdk/macros/src", "wit"];

fn main() -> Result<(), Box<dyn Error>> {
    let root = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("../..");
    let is_source = |file: &Path| file.extension().is_some_and(|end| ["rs", "toml", "wit"].iter().any(|it| end == *it));
    embed(&root, &SOURCES, is_source, "include_str", "sdk.rs")?;
    embed(&root, &["stations"], |_| true, "include_bytes", "stations.rs")
}

/// Writes a list of paths, each with its file's contents.
fn embed(
    root: &Path,
    sources: &[&str],
    is_wanted: impl Fn(&Path) -> bool,
    include: &str,
    list: &str,
) -> Result<(), Box<dyn Error>> {
    let mut files = Vec::new();
    for source in sources {
        println!("cargo::rerun-if-changed={}", root.join(source).display());
        gather(root, source.into(), &mut files)?;
    }
    files.retain(|file| is_wanted(file));
    files.sort();
    let entries: String = files.iter().map(|file| format!("({file:?}, {include}!({:?})),", root.join(file))).collect();
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join(list), format!("&[{entries}]"))?)
}

fn gather(root: &Path, path: PathBuf, files: &mut Vec<PathBuf>) -> io::Result<()> {
    // A station that was run in the checkout has left its users and its journal there.
    let is_state = path.ends_with("state") && root.join(&path).with_file_name("station.toml").exists();
    if is_state || path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b".")) {
        return Ok(());
    }
    if root.join(&path).is_dir() {
        return fs::read_dir(root.join(&path))?
            .try_for_each(|entry| gather(root, path.join(entry?.file_name()), files));
    }
    files.push(path);
    Ok(())
}
