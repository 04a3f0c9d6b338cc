//! The licences of the libraries in the binary, and in the plugins that it embeds.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use anyhow::{Context, Result, ensure};
use bumpless_toolchain::shell;
use serde_json::Value;

use super::{WASM, cargo, dependencies, walk};

const HEAD: &str =
    "Bumpless holds the Rust standard library (MIT OR Apache-2.0), SQLite and the IANA time zone database
(both in the public domain), and these crates. Their own licence files follow the list.\n\n";

const NAMES: [&str; 6] = ["LICENSE", "LICENCE", "COPYING", "COPYRIGHT", "NOTICE", "UNLICENSE"];

/// Each as `NAME vVERSION`. Macros are among them, since their code ends up in the binary.
fn built_into(packages: &[String], target: &str) -> Result<BTreeSet<String>> {
    let mut command = cargo("tree");
    command.args(["--edges=normal", "--prefix=none", "--target", target]);
    let tree = shell::read(command.args(packages.iter().map(|name| format!("--package={name}"))))?;
    Ok(tree.lines().map(|line| line.split(' ').take(2).collect::<Vec<_>>().join(" ")).collect())
}

pub(super) fn text(target: &str, metadata: &Value) -> Result<String> {
    let used = &built_into(&["bumpless".into()], target)? | &built_into(&crate::plugins::names()?, WASM)?;
    let (mut list, mut texts) = (BTreeSet::new(), BTreeMap::<String, BTreeSet<String>>::new());
    for (package, folder) in dependencies(metadata) {
        let field = |key: &str| package[key].as_str();
        let title = format!("{} v{}", field("name").unwrap_or_default(), field("version").unwrap_or_default());
        if !used.contains(&title) {
            continue;
        }
        let licence = field("license").with_context(|| format!("{title} names no licence"))?;
        let files = walk(folder)?.into_iter().filter(|file| {
            let name = file.file_name().unwrap_or_default().to_string_lossy().to_uppercase();
            file.is_file() && !name.ends_with(".RS") && NAMES.iter().any(|start| name.starts_with(start))
        });
        let mut note = format!(" (it comes with no licence file; see {})", field("repository").unwrap_or("its source"));
        for file in files {
            let text = String::from_utf8_lossy(&fs::read(file)?).replace("\r\n", "\n").trim_matches('\n').to_owned();
            texts.entry(text).or_default().insert(title.clone());
            note.clear();
        }
        list.insert(format!("{title}: {licence}{note}\n"));
    }
    ensure!(!list.is_empty(), "Cargo lists no dependencies");
    let sections = texts.into_iter().map(|(text, titles)| {
        format!("\n{}\n{}\n\n{text}\n", "=".repeat(80), titles.into_iter().collect::<Vec<_>>().join("\n"))
    });
    Ok([HEAD.to_owned()].into_iter().chain(list).chain(sections).collect())
}
