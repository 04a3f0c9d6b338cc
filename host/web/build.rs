//! Lists the panel's files, so that they are built into the program.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

const TYPES: [(&str, &str); 4] = [
    ("html", "text/html; charset=utf-8"),
    ("js", "text/javascript; charset=utf-8"),
    ("css", "text/css; charset=utf-8"),
    ("svg", "image/svg+xml"),
];

fn list(folder: &Path, prefix: &str, rows: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(folder).into_iter().flatten() {
        let path = entry?.path();
        let name = format!("{prefix}/{}", path.file_name().unwrap_or_default().display());
        if path.is_dir() {
            list(&path, &name, rows)?;
        } else if let Some((_, kind)) = TYPES.iter().find(|(end, _)| path.extension().is_some_and(|own| own == *end)) {
            rows.push(format!(
                "({name:?}, {kind:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/panel\", {name:?}))),"
            ));
        }
    }
    Ok(())
}

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=panel");
    let mut rows = Vec::new();
    list(Path::new("panel"), "", &mut rows)?;
    rows.sort();
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    fs::write(out.join("files.rs"), format!("&[\n{}\n]", rows.join("\n")))
}
