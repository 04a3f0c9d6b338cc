//! `new`

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Result, anyhow, bail, ensure};
use bumpless_model::text::{cause, printable};

use crate::Context;

/// Each file with its path in this project. The SDK is in no registry, so every crate gets a copy.
const SDK: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/sdk.rs"));

const TEMPLATE: [(&str, &str); 5] = [
    ("Cargo.toml", include_str!("template/Cargo.toml.in")),
    ("src/lib.rs", include_str!("template/lib.rs.in")),
    ("station.toml", include_str!("template/station.toml.in")),
    ("tests/fill.toml", include_str!("template/fill.toml.in")),
    (".gitignore", "/target\n/state\n/*.wasm\n/plot.svg\n"),
];

pub(super) fn run(path: &Path, context: &Context) -> Result<()> {
    let name = crate_name(path)?;
    let folder = context.station.join(path);
    let is_vacant =
        folder.read_dir().map_or(folder.symlink_metadata().is_err(), |mut entries| entries.next().is_none());
    ensure!(is_vacant, "{} already exists, and nothing was overwritten; choose another name", path.display());

    let own = TEMPLATE.map(|(file, text)| (folder.join(file), text.replace("{{name}}", name)));
    let sdk = SDK.iter().map(|(file, text)| (folder.join("vendor").join(file), without_tests(file, text).to_owned()));
    for (file, text) in own.into_iter().chain(sdk) {
        let cannot = |error| anyhow!("cannot write {}: {}; choose another folder", file.display(), cause(&error));
        create(&file, &text).map_err(cannot)?;
    }
    let folder = folder.strip_prefix(".").unwrap_or(&folder).to_string_lossy();
    context.print(&serde_json::json!({ "name": name, "folder": folder }), || {
        format!(
            "Created the plugin `{name}`, with its logic in src/lib.rs. Next, in {}:\n  \
             bumpless build    makes {name}.wasm\n  \
             bumpless test     runs the scenarios in tests/\n  \
             bumpless dev      runs the station, and swaps in each edit that you save",
            printable(&folder)
        )
    })
}

/// The name must serve for a Cargo package, for a logic, and as a bare key in TOML.
fn crate_name(path: &Path) -> Result<&str> {
    let name = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
    let is_allowed = |letter: char| letter.is_ascii_lowercase() || letter.is_ascii_digit() || "-_".contains(letter);
    if name.len() > 64 || !name.starts_with(|letter: char| letter.is_ascii_lowercase()) || !name.chars().all(is_allowed)
    {
        bail!(
            "`{}` cannot name a plugin; start with a letter, and use at most 64 of a to z in lower case, \
             digits, `-` and `_`, as in `tank-filler`",
            printable(&path.file_name().unwrap_or(path.as_os_str()).to_string_lossy())
        );
    }
    let is_taken = ["bumpless-sdk", "bumpless-sdk-macros"].contains(&name.replace('_', "-").as_str());
    ensure!(!is_taken, "`{name}` cannot name a plugin, because the SDK has that name; choose another");
    Ok(name)
}

fn without_tests<'a>(file: &str, text: &'a str) -> &'a str {
    text.split_once("\n[dev-dependencies]").filter(|_| file.ends_with("Cargo.toml")).map_or(text, |(rest, _)| rest)
}

fn create(file: &Path, text: &str) -> io::Result<()> {
    file.parent().map(fs::create_dir_all).transpose()?;
    fs::File::create_new(file)?.write_all(text.as_bytes())
}
