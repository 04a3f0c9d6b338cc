//! The one syntax of conditions: each tag with a value, a comparison, `"good"` or `"bad"`.

use bumpless_model::{Comparison, Condition, Tag, Tags, Test, Wanted};

use crate::Config;
use crate::file::{Entry, Item, Problems, Value};

impl Item<'_> {
    /// What a condition asks of this tag.
    pub fn wanted(&self, tag: &Tag) -> Option<Wanted> {
        if !matches!(self.node.value, Value::Text(_)) {
            return Some(Wanted::Value(Test { comparison: Comparison::Equal, value: self.value(tag.kind)? }));
        }
        // A state of the same name comes first.
        self.parsed(|text| match (Test::parse(tag, text), text.to_lowercase().as_str()) {
            (Ok(test), _) => Ok(Wanted::Value(test)),
            (_, "good") => Ok(Wanted::Good),
            (_, "bad") => Ok(Wanted::Bad),
            (Err(remedy), _) => Err(format!("{remedy}, alone or after <, <=, >, >= or !=; or \"good\" or \"bad\"")),
        })
    }
}

/// A condition as it was written. Its tags are known only once the plugins are.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Unresolved(Entry);

impl Unresolved {
    pub(crate) fn read(item: &Item<'_>) -> Self {
        Self(Entry { key: item.key.clone(), place: item.key_place.clone(), node: item.node.clone() })
    }

    /// `None` if any part of it is wrong.
    pub(crate) fn resolve(&self, config: &Config, tags: &Tags, problems: &Problems) -> Option<Condition> {
        let item = Item::new(&self.0, problems);
        if item.node.value == Value::Table(Vec::new()) {
            return item
                .error(format!("`{}` names no tag", item.key), "write a condition, as in `{ level = \"< 50\" }`");
        }
        let term = |item: &Item<'_>| match tags.named(&item.key) {
            Some(tag) => Some((tag.id, item.wanted(tag)?)),
            None if config.broken_tags.contains(&item.key) => None,
            None => problems.unknown_tag(item.key_place, &item.key, tags),
        };
        let terms: Vec<_> = item.dotted_entries(|_| false).iter().map(term).collect();
        terms.into_iter().collect::<Option<Vec<_>>>().filter(|terms| !terms.is_empty()).map(Condition)
    }
}
