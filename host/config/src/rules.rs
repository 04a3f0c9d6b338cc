//! `[rules]`: what the owner says that logic must do, for reviews and scenarios to hold it to.

use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Condition, TagId, Tags, Writer};

use crate::condition::Unresolved;
use crate::file::{Item, Place, Problems, Section};
use crate::station::DAY;
use crate::{Config, Plan};

const KEYS: [&str; 8] = ["description", "when", "never", "always", "within", "output", "max_changes", "per"];

/// One `[rules.NAME]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    /// Its name.
    pub name: Arc<str>,
    /// What it is for, or nothing.
    pub description: String,
    /// It applies while this holds, and always if this is empty.
    pub when: Condition,
    /// What it asks.
    pub demand: Demand,
    /// For how long a `never` or an `always` may be untrue.
    pub within: Duration,
}

/// What a rule asks.
#[derive(Clone, Debug, PartialEq)]
pub enum Demand<C = Condition, T = TagId> {
    /// The parts of this are not all true together.
    Never(C),
    /// All of this is true.
    Always(C),
    /// An output does not change too often.
    Rate {
        /// Which.
        output: T,
        /// The most changes that are allowed.
        max_changes: u32,
        /// In any stretch of this length.
        per: Duration,
    },
}

impl Rule {
    /// Every tag that it looks at.
    pub fn tags(&self) -> impl Iterator<Item = TagId> {
        let (terms, output) = match &self.demand {
            Demand::Never(condition) | Demand::Always(condition) => (&condition.0[..], None),
            Demand::Rate { output, .. } => (&[][..], Some(*output)),
        };
        self.when.0.iter().chain(terms).map(|(tag, _)| *tag).chain(output)
    }
}

#[derive(Debug)]
pub(crate) struct RuleConfig {
    name: Arc<str>,
    place: Place,
    description: String,
    when: Option<Unresolved>,
    demand: Demand<Unresolved, (String, Place)>,
    within: Duration,
}

impl RuleConfig {
    pub(crate) fn read(item: &Item<'_>) -> Option<Self> {
        item.name("rule");
        let before = item.problems.count();
        let section = item.section(&KEYS)?;
        let is_misspelt = item.problems.has_errors_since(before);
        section.refuse_without(&["within"], &["never", "always"]);
        section.refuse_without(&["max_changes", "per"], &["output"]);
        let demand = match ["never", "always", "output"].map(|key| section.get(key)) {
            [Some(never), None, None] => Demand::Never(Unresolved::read(&never)),
            [None, Some(always), None] => Demand::Always(Unresolved::read(&always)),
            [None, None, Some(output)] => rate(&section, &output)?,
            [None, None, None] if is_misspelt => return None,
            _ => {
                let message = format!("rule `{}` must ask for exactly one thing", item.key);
                return item.problems.error(item.key_place, message, "give it one of `never`, `always` and `output`");
            }
        };
        Some(Self {
            name: item.key.as_str().into(),
            place: item.key_place.clone(),
            description: section.read("description", Item::text).unwrap_or_default().to_owned(),
            when: section.get("when").as_ref().map(Unresolved::read),
            within: section.read("within", |item| item.duration(Duration::ZERO..=DAY * 366)).unwrap_or_default(),
            demand,
        })
    }

    pub(crate) fn wire(&self, config: &Config, tags: &Tags, problems: &Problems) -> Option<Rule> {
        let resolve = |condition: &Unresolved| condition.resolve(config, tags, problems);
        let when = self.when.as_ref().map_or(Some(Condition::default()), resolve);
        let demand = match &self.demand {
            Demand::Never(condition) => Demand::Never(resolve(condition)?),
            Demand::Always(condition) => Demand::Always(resolve(condition)?),
            Demand::Rate { output: (name, place), max_changes, per } => match tags.named(name) {
                Some(tag) => Demand::Rate { output: tag.id, max_changes: *max_changes, per: *per },
                None if config.broken_tags.contains(name) => return None,
                None => return problems.unknown_tag(place, name, tags),
            },
        };
        let (name, description) = (self.name.clone(), self.description.clone());
        Some(Rule { name, description, when: when?, demand, within: self.within })
    }
}

pub(crate) fn check_reach(rules: &[RuleConfig], plan: &Plan, problems: &Problems) {
    let outputs = || plan.tags.iter().filter(|tag| matches!(tag.writer, Writer::Logic { .. })).map(|tag| tag.id);
    let reach = std::cell::LazyCell::new(|| plan.with_watchers(outputs().collect()));
    for RuleConfig { name, place, .. } in rules {
        if plan.rules.iter().any(|rule| rule.name == *name && !rule.tags().any(|tag| reach.contains(&tag))) {
            let message = format!("rule `{name}` names no tag that logic bears on, so no review looks at it");
            problems.warn(place, message, "name an output in it, or make it an alarm");
        }
    }
}

fn rate(section: &Section<'_>, output: &Item<'_>) -> Option<Demand<Unresolved, (String, Place)>> {
    let max_changes = section.require("max_changes", "6").and_then(|item| item.integer(1..=100_000));
    let per = section.require("per", "\"1min\"").and_then(|item| item.duration(Duration::from_millis(1)..=DAY * 366));
    let output = (output.text()?.to_owned(), output.place().clone());
    Some(Demand::Rate { output, max_changes: max_changes?, per: per? })
}
