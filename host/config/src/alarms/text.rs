//! An alarm's text, with tags in braces.

use std::sync::Arc;

use bumpless_model::{Condition, Kind, Quality, Sample, Tag, TagId, Tags};

use crate::Config;
use crate::file::{Item, Place, Problems};

const MAX_LETTERS: usize = 4000;

#[derive(Clone, Debug, PartialEq)]
enum Part<T> {
    Words(String),
    /// A tag, and its number of decimals.
    Value(T, Option<usize>),
}

/// A text as it was written.
#[derive(Debug)]
pub(super) struct Wording(Vec<Part<String>>, Place);

impl Wording {
    pub(super) fn read(item: &Item<'_>) -> Option<Self> {
        Some(Self(item.parsed(parse)?, item.place().clone()))
    }

    pub(super) fn resolve(&self, config: &Config, tags: &Tags, problems: &Problems) -> Text {
        let resolve = |part: &Part<String>| match part {
            Part::Words(words) => Some(Part::Words(words.clone())),
            Part::Value(name, decimals) => match tags.named(name) {
                Some(tag) => Some(Part::Value(tag.clone(), *decimals)),
                None if config.broken_tags.contains(name) => None,
                None => problems.unknown_tag(&self.1, name, tags),
            },
        };
        Text(self.0.iter().map(|part| resolve(part).unwrap_or_else(|| Part::Words("?".into()))).collect())
    }
}

fn parse(mut rest: &str) -> Result<Vec<Part<String>>, String> {
    if rest.chars().count() > MAX_LETTERS {
        return Err(format!("shorten it to {MAX_LETTERS} characters"));
    }
    let remedy = || "write a tag's value as {level} or {level:.1}, and a brace itself as {{ or }}".to_owned();
    let mut parts = Vec::new();
    while let Some(brace) = rest.find(['{', '}']) {
        let (words, tail) = rest.split_at(brace);
        if tail.starts_with("{{") || tail.starts_with("}}") {
            parts.push(Part::Words(rest[..=brace].to_owned()));
            rest = &tail[2..];
            continue;
        }
        let (inside, tail) = tail.strip_prefix('{').and_then(|tail| tail.split_once('}')).ok_or_else(remedy)?;
        let (name, decimals) = match inside.split_once(":.") {
            Some((name, decimals)) => (name, Some(decimals.parse().ok().filter(|it| *it <= 9).ok_or_else(remedy)?)),
            None => (inside, None),
        };
        let name = Some(name.trim()).filter(|name| bumpless_model::text::is_name(name)).ok_or_else(remedy)?;
        parts.extend([Part::Words(words.to_owned()), Part::Value(name.to_owned(), decimals)]);
        rest = tail;
    }
    parts.push(Part::Words(rest.to_owned()));
    Ok(parts)
}

/// A text that takes in the values of tags.
#[derive(Clone, Debug, PartialEq)]
pub struct Text(Vec<Part<Arc<Tag>>>);

impl Text {
    /// For an alarm that has none of its own.
    pub(super) fn describing(name: &str, when: Option<&Condition>, tags: &Tags) -> Self {
        let terms = when.iter().flat_map(|when| &when.0).filter_map(|(id, wanted)| Some((tags.get(*id)?, wanted)));
        let terms: Vec<_> = terms.map(|(tag, wanted)| format!("{} is {}", tag.name, wanted.describe(tag))).collect();
        Self::plain(format!("{name}: {}", terms.join(" and ")))
    }

    pub(super) fn plain(words: String) -> Self {
        Self(vec![Part::Words(words)])
    }

    /// The tags in it.
    pub fn tags(&self) -> impl Iterator<Item = TagId> {
        self.0.iter().filter_map(|part| if let Part::Value(tag, _) = part { Some(tag.id) } else { None })
    }

    /// The text with these values.
    pub fn fill(&self, sample: impl Fn(TagId) -> Sample) -> String {
        let fill = |part: &Part<Arc<Tag>>| match part {
            Part::Words(words) => words.clone(),
            Part::Value(tag, decimals) => match sample(tag.id) {
                Sample { quality, .. } if quality.has(Quality::INVALID) => "?".into(),
                Sample { value, quality, .. } if quality.is_good() => show(tag, value, *decimals),
                Sample { value, .. } => format!("{} (stale)", show(tag, value, *decimals)),
            },
        };
        self.0.iter().map(fill).collect()
    }
}

fn show(tag: &Tag, value: f64, decimals: Option<usize>) -> String {
    match decimals {
        Some(decimals) => format!("{value:.decimals$}"),
        // Scaling leaves a tail of digits that no instrument has measured.
        None if tag.kind == Kind::Real && value.abs() < 1e5 => {
            tag.format(format!("{value:.5e}").parse().unwrap_or(value))
        }
        None if tag.kind == Kind::Real => tag.format((value * 10.0).round() / 10.0),
        None => tag.format(value),
    }
}
