//! The other files that station.toml names, found without reading the rest of the station.

use std::path::Path;
use std::sync::Arc;

use super::{settings, signals};
use crate::Config;
use crate::file::{Item, Node, Problems, Report, Section, Source};
use crate::trust::Trust;

impl Config {
    /// Each logic's `plugin`.
    pub fn plugins_named(source: &Arc<Source>) -> Vec<String> {
        named(source, |root| {
            let logic = root.get("logic").map(|table| table.entries()).unwrap_or_default();
            logic.iter().filter_map(|logic| logic.peek("plugin", "")).collect()
        })
    }

    /// Its allowed signers. It fails if the file is not TOML, since it may then have `[trust]` or not.
    pub fn trust_named(source: &Arc<Source>, folder: &Path) -> Result<Option<Arc<Trust>>, Report> {
        let problems = Problems::default();
        let Some(root) = Node::parse(source, &problems) else { return Err(problems.into_report()) };
        let root = Item::new(&root, &problems).section(&[]);
        Ok(root.and_then(|root| Trust::read(&root, folder, &settings(&root).timezone)))
    }

    /// The paths of its signal lists.
    pub fn lists_named(source: &Arc<Source>) -> Vec<String> {
        named(source, signals::paths)
    }
}

/// What is wrong is left for [`Config::parse`] to report.
fn named(source: &Arc<Source>, pick: for<'a> fn(&Section<'a>) -> Vec<Item<'a>>) -> Vec<String> {
    let ignored = Problems::default();
    let root = Node::parse(source, &ignored);
    let items = root.as_ref().and_then(|root| Item::new(root, &ignored).section(&[])).map(|root| pick(&root));
    items.iter().flatten().filter_map(|item| Some(item.text()?.trim().to_owned())).collect()
}
