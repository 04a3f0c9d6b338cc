//! The keys of `[mqtt]` that name tags.

use bumpless_model::{Kind, Tag, Tags, text};

use super::BD_SEQ;
use crate::file::{Item, Place, Problems, Section, Value};

/// These change all the time, or only with the connection itself.
const RESTLESS: [&str; 2] = ["task.", "server."];

type Pattern = (String, Place);

/// Which tags are reported, how finely, and which may be written.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Selection {
    tags: Option<Vec<Pattern>>,
    exclude: Vec<Pattern>,
    deadbands: Vec<(Pattern, f64)>,
    commands: Vec<Pattern>,
}

impl Selection {
    pub(super) fn read(section: &Section<'_>) -> Self {
        let pattern = |item: &Item<'_>| Some((item.text()?.trim().to_owned(), item.place().clone()));
        let patterns = |list: &Item<'_>| Some(list.list().iter().filter_map(pattern).collect::<Vec<_>>());
        let band = |item: Item<'_>| {
            let band = item.value(if item.as_text().is_some() { Kind::Duration } else { Kind::Real })?;
            let band = if band >= 0.0 { band } else { item.wrong("write a number from 0 up")? };
            Some(((item.key, item.key_place.clone()), band))
        };
        let deadbands = section.get("deadband").map(|table| table.dotted_entries(|_| false)).unwrap_or_default();
        let commands = section.read("commands", |item| match item.node.value {
            Value::List(_) => patterns(item),
            _ => item.bool()?.then(|| vec![("*".to_owned(), item.place().clone())]),
        });
        Self {
            tags: section.read("tags", patterns),
            exclude: section.read("exclude", patterns).unwrap_or_default(),
            deadbands: deadbands.into_iter().filter_map(band).collect(),
            commands: commands.unwrap_or_default(),
        }
    }

    /// Whether this tag is reported.
    pub fn includes(&self, tag: &Tag) -> bool {
        let is_usual = || !RESTLESS.iter().any(|prefix| tag.name.starts_with(prefix));
        self.tags.as_ref().map_or_else(is_usual, |patterns| fits(patterns, tag))
            && !fits(&self.exclude, tag)
            && tag.name != BD_SEQ
    }

    /// A smaller change from the last reported value is not reported. A later pattern outranks an earlier one.
    pub fn deadband(&self, tag: &Tag) -> f64 {
        let found = self.deadbands.iter().rfind(|((pattern, _), _)| text::matches(pattern, &tag.name));
        found.filter(|_| tag.kind != Kind::Bool && tag.states.is_empty()).map_or(0.0, |(_, band)| *band)
    }

    /// Whether a command for this tag is passed to the gate.
    pub fn commands(&self, tag: &Tag) -> bool {
        fits(&self.commands, tag)
    }

    /// Only warnings, since a swap that takes an output away must not be stopped by them.
    pub(super) fn check(&self, tags: &Tags, problems: &Problems) {
        let bands = self.deadbands.iter().map(|(pattern, _)| pattern);
        for (pattern, place) in self.tags.iter().flatten().chain(&self.exclude).chain(&self.commands).chain(bands) {
            if !tags.iter().any(|tag| text::matches(pattern, &tag.name)) {
                let remedy = tags.nearest(pattern).map(|nearest| format!("did you mean `{nearest}`?"));
                problems.warn(place, format!("no tag matches `{pattern}`"), remedy.unwrap_or("remove it".into()));
            }
        }
    }
}

fn fits(patterns: &[Pattern], tag: &Tag) -> bool {
    patterns.iter().any(|(pattern, _)| text::matches(pattern, &tag.name))
}
