//! The manual as it is installed: the README, and all that its links lead to.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use pulldown_cmark::{Event, Options, Parser, Tag};

use super::copy;
use crate::root;

/// What building or running an example leaves in its folder.
const LEFTOVERS: [&str; 4] = ["target", "state", "node_modules", "__pycache__"];

pub(super) fn copy_into(folder: &Path) -> Result<()> {
    let root = root().canonicalize()?;
    let mut waiting = ["README.md", "docs", "LICENSE-MIT", "LICENSE-APACHE"].map(|name| root.join(name)).to_vec();
    let mut seen = BTreeSet::new();
    while let Some(path) = waiting.pop() {
        let path = path.canonicalize().with_context(|| format!("the manual links to {}", path.display()))?;
        if !seen.insert(path.clone()) {
            continue;
        }
        if path.is_dir() {
            for entry in fs::read_dir(&path)? {
                let name = entry?.file_name().to_string_lossy().into_owned();
                if !(name.starts_with('.') || name.ends_with(".wasm") || LEFTOVERS.contains(&name.as_str())) {
                    waiting.push(path.join(name));
                }
            }
            continue;
        }
        copy(&path, &folder.join(path.strip_prefix(&root).context("the manual links out of the repository")?))?;
        if path.extension().is_some_and(|extension| extension == "md") {
            waiting.extend(links(&fs::read_to_string(&path)?).map(|link| path.with_file_name(link)));
        }
    }
    Ok(())
}

fn links(page: &str) -> impl Iterator<Item = String> {
    Parser::new_ext(page, Options::ENABLE_TABLES).filter_map(|event| {
        let Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) = event else { return None };
        dest_url.split('#').next().filter(|file| !file.is_empty() && !file.contains(':')).map(str::to_owned)
    })
}
