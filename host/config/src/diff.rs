//! What a reload would change, in the file's own terms.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Config;
use crate::file::{Entry, Node, Problems, Value};

/// One key that is added, removed or changed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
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

/// Every key that differs. Comments, layout and the order of all but logic do not count.
pub fn differences(old: &Config, new: &Config) -> Vec<Difference> {
    let (mut before, after) = (keys(old), keys(new));
    let mut differences: Vec<Difference> =
        after.into_iter().map(|(key, value)| Difference { old: before.remove(&key), new: Some(value), key }).collect();
    differences.retain(|difference| difference.old != difference.new);
    differences.extend(before.into_iter().map(|(key, value)| Difference { key, old: Some(value), new: None }));
    differences.sort_by(|a, b| a.key.cmp(&b.key));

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

fn keys(config: &Config) -> BTreeMap<String, String> {
    let mut keys = BTreeMap::new();
    if let Some(Entry { node, .. }) = Node::parse(&config.source, &Problems::default()) {
        flatten("", &node.value, &mut keys);
    }
    keys
}

fn flatten(path: &str, value: &Value, keys: &mut BTreeMap<String, String>) {
    let Value::Table(entries) = value else {
        keys.insert(path.trim_start_matches('.').to_owned(), written(value));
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
