//! How large a station may be. Each count is checked before the work that it would cost.

use crate::STATION_FILE;
use crate::file::{Item, Problem, Problems, Section, Value};

/// The tags that are declared, and apart from those the outputs of all logic.
const MAX_TAGS: usize = 200_000;
const MAX_ENTRIES: [(&str, usize); 7] = [
    ("tasks", 64),
    // Each takes a few of the 65,530 mappings that Linux allows a process.
    ("logic", 5_000),
    ("links", 1_000),
    ("devices", 10_000),
    ("alarms", 50_000),
    ("interlocks", 10_000),
    ("contacts", 1_000),
];
const REMEDY: &str = "spread them over several stations";

pub(crate) fn check_sections(root: &Section<'_>) -> Option<()> {
    let check = |table: Item<'_>, limit: usize| match &table.node.value {
        Value::Table(entries) if entries.len() > limit => {
            table.error(excess(entries.len(), &format!("entries in `[{}]`", table.key), limit), REMEDY)
        }
        _ => Some(()),
    };
    MAX_ENTRIES.into_iter().try_for_each(|(key, limit)| root.get(key).map_or(Some(()), |table| check(table, limit)))
}

pub(crate) fn check_tags(count: usize, what: &str, problems: &Problems) -> Option<()> {
    if count > MAX_TAGS {
        problems.add(Problem::in_file(STATION_FILE, excess(count, what, MAX_TAGS), REMEDY));
    }
    (count <= MAX_TAGS).then_some(())
}

fn excess(count: usize, what: &str, limit: usize) -> String {
    format!("the station has {count} {what}, and the limit is {limit}")
}
