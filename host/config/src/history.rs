//! `[history]`, and the tag keys that go with it.

use std::time::Duration;

use bumpless_model::{Kind, Tag};

use crate::Plan;
use crate::file::{Item, Place, Problems, Section};
use crate::station::DAY;

/// Its keys at the top of the file.
pub(crate) const KEYS: &[&str] = &["history"];
pub(crate) const TAG_KEYS: &[&str] = &["history", "history_deadband"];

/// Which trends are kept.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct HistoryPlan {
    /// How they are stored.
    pub storage: Storage,
    /// One for each tag that asks for it.
    pub trends: Vec<TrendPlan>,
    /// The unwired outputs among them, which are known only once the plugins are.
    outputs: Vec<(String, Place)>,
}

/// How long, how much and how often.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Storage {
    /// The running time after which a sample is deleted.
    pub keep: Duration,
    /// The bytes beyond which the oldest samples are deleted.
    pub max_size: u64,
    /// The time from one write to the next.
    pub flush: Duration,
}

impl Default for Storage {
    fn default() -> Self {
        Self { keep: 365 * DAY, max_size: 512 << 20, flush: Duration::from_secs(5) }
    }
}

/// One tag's trend.
#[derive(Clone, Debug, PartialEq)]
pub struct TrendPlan {
    /// The tag's name.
    pub tag: String,
    /// A smaller change from the last stored value is not stored.
    pub deadband: f64,
}

impl HistoryPlan {
    pub(crate) fn read(root: &Section<'_>) -> Self {
        let section = root.read("history", |item| item.section(&["keep", "max_size", "flush"]));
        let (get, usual) = (|key| section.as_ref()?.get(key), Storage::default());
        let storage = Storage {
            keep: get("keep").and_then(|item| item.duration(DAY / 24..=36_500 * DAY)).unwrap_or(usual.keep),
            max_size: get("max_size").and_then(|item| item.size(1 << 20..=1 << 40)).unwrap_or(usual.max_size),
            flush: get("flush")
                .and_then(|item| item.duration(Duration::from_millis(100)..=DAY / 24))
                .unwrap_or(usual.flush),
        };
        Self { storage, ..Self::default() }
    }

    pub(crate) fn add_tag(&mut self, section: &Section<'_>, tag: &Tag) {
        self.add(section, tag.kind);
    }

    pub(crate) fn add_output(&mut self, section: &Section<'_>) {
        let has_unit = section.get("history_deadband").is_some_and(|item| item.as_text().is_some());
        self.add(section, if has_unit { Kind::Duration } else { Kind::Real });
        self.outputs.push((section.item.key.clone(), section.item.key_place.clone()));
    }

    fn add(&mut self, section: &Section<'_>, kind: Kind) {
        section.refuse_without(&["history_deadband"], &["history"]);
        let deadband = section.read("history_deadband", |item| match kind {
            Kind::Bool => item.error("a bool has no dead band", "remove `history_deadband`"),
            Kind::Duration => item.value(kind),
            _ => Some(item.number()?).filter(|band| *band >= 0.0).or_else(|| item.wrong("write a number from 0 up")),
        });
        if section.read("history", Item::bool) == Some(true) {
            self.trends.push(TrendPlan { tag: section.item.key.clone(), deadband: deadband.unwrap_or(0.0) });
        }
    }

    /// Warns of each trend of an unwired output that its plugin does not have. That must not stop a swap.
    pub(crate) fn check_outputs(&self, plan: &Plan, problems: &Problems) {
        let are_all_known = plan.logic.iter().all(|logic| logic.manifest.is_some());
        for (name, place) in self.outputs.iter().filter(|(name, _)| are_all_known && plan.tags.named(name).is_none()) {
            let remedy = match plan.tags.nearest(name) {
                Some(nearest) => format!("did you mean `{nearest}`?"),
                None => {
                    "`bumpless inspect PLUGIN` lists the outputs; for a wired one, give `history` to its tag".into()
                }
            };
            problems.warn(place, format!("there is no unwired output `{name}`, so it has no trend"), remedy);
        }
    }
}
