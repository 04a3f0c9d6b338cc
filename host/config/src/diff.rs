//! What a reload would change, in the file's own terms.

use std::collections::{BTreeMap, HashMap};
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::file::{Section, Value};
use crate::{Config, notify};

/// One key that is added, removed or changed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Difference {
    /// Its path, such as `tasks.main.period`.
    pub key: String,
    /// Its value until now.
    pub old: Option<String>,
    /// Its value from now on.
    pub new: Option<String>,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.old, &self.new) {
            (Some(old), Some(new)) => write!(f, "changed  {}: {old} -> {new}", self.key),
            (None, Some(new)) => write!(f, "added    {} = {new}", self.key),
            (old, None) => write!(f, "removed  {} = {}", self.key, old.as_deref().unwrap_or_default()),
        }
    }
}

/// Every key that differs. Comments, layout, the order of all but logic, and the file that a tag stands in do not count.
pub fn differences(old: &Config, new: &Config) -> Vec<Difference> {
    let [mut before, after] = [(old, new), (new, old)].map(|(config, other)| {
        let mut keys = tag_keys(config, other);
        keys.extend(config.keys.clone());
        keys
    });
    let mut differences: Vec<Difference> =
        after.into_iter().map(|(key, value)| Difference { old: before.remove(&key), new: Some(value), key }).collect();
    differences.retain(|difference| difference.old != difference.new);
    differences.extend(before.into_iter().map(|(key, value)| Difference { key, old: Some(value), new: None }));
    differences.sort_by(|a, b| a.key.cmp(&b.key));
    for Difference { key, old, new } in &mut differences {
        [*old, *new] = [old.take(), new.take()].map(|value| Some(notify::shown(key, value?)));
    }

    let order = |config: &Config, other: &Config| {
        let names = config.logic.iter().map(|logic| &*logic.name);
        names.filter(|name| other.logic.iter().any(|logic| *logic.name == **name)).collect::<Vec<_>>().join(", ")
    };
    let (old, new) = (order(old, new), order(new, old));
    differences.extend((old != new).then(|| Difference {
        key: "the order of logic".into(),
        old: Some(old),
        new: Some(new),
    }));
    differences
}

/// The keys of the tags that are not declared alike in both.
fn tag_keys(config: &Config, other: &Config) -> BTreeMap<String, String> {
    let others: HashMap<&str, _> = other.declared.tags().map(|tag| (tag.name(), tag)).collect();
    let differing =
        config.declared.tags().filter(|tag| others.get(tag.name()).is_none_or(|it| !it.keys().eq(tag.keys())));
    differing
        .flat_map(|tag| tag.keys().map(move |(key, value)| (format!("tags.{}.{key}", tag.name()), value.to_string())))
        .collect()
}

/// Every key of a station's main file but those of its tags.
pub(crate) fn keys(root: &Section<'_>) -> BTreeMap<String, String> {
    let mut keys = BTreeMap::new();
    for item in root.keys().filter(|key| *key != "tags").filter_map(|key| root.get(key)) {
        flatten(&item.key, &item.node.value, &mut keys);
    }
    keys
}

fn flatten(path: &str, value: &Value, keys: &mut BTreeMap<String, String>) {
    let Value::Table(entries) = value else {
        keys.insert(path.to_owned(), written(value));
        return;
    };
    for entry in entries {
        flatten(&format!("{path}.{}", entry.key), &entry.node.value, keys);
    }
}

fn written(value: &Value) -> String {
    match value {
        Value::Text(text) => format!("\"{text}\""),
        Value::List(nodes) => {
            format!("[{}]", nodes.iter().map(|node| written(&node.value)).collect::<Vec<_>>().join(", "))
        }
        other => other.describe(),
    }
}
