//! Embeds the SDK and the plugin contract, which `new` copies into each crate.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

const SOURCES: [&str; 5] = ["sdk/Cargo.toml", "sdk/src", "sdk/macros/Cargo.toml", "sdk/macros/src", "wit"];

fn main() -> Result<(), Box<dyn Error>> {
    let root = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("../..");
    let mut files = Vec::new();
    for source in SOURCES {
        println!("cargo::rerun-if-changed={}", root.join(source).display());
        gather(&root, source.into(), &mut files)?;
    }
    files.sort();
    let entries: String =
        files.iter().map(|file| format!("({file:?}, include_str!({:?})),", root.join(file))).collect();
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("sdk.rs"), format!("&[{entries}]"))?)
}

fn gather(root: &Path, path: PathBuf, files: &mut Vec<PathBuf>) -> io::Result<()> {
    if root.join(&path).is_dir() {
        return fs::read_dir(root.join(&path))?
            .try_for_each(|entry| gather(root, path.join(entry?.file_name()), files));
    }
    if path.extension().is_some_and(|extension| ["rs", "toml", "wit"].iter().any(|known| extension == *known)) {
        files.push(path);
    }
    Ok(())
}
