//! `[recorder]`

use bumpless_model::text;

use crate::Plan;
use crate::file::{Item, Place, Problems, Section};

/// With no `memory`, all logic shares this much, within the bounds for each.
const SHARED_MEMORY: usize = 4 << 20;
const LEAST_MEMORY: usize = 16 << 10;
const MOST_MEMORY: usize = 1 << 20;
/// As in the file format.
const LARGEST_RECORDING: u64 = 256 << 20;

/// What the flight recorder keeps.
#[derive(Clone, Debug)]
pub struct RecorderPlan {
    /// Whether it records at all.
    pub enabled: bool,
    /// The bytes for each logic, if the file says.
    pub memory: Option<usize>,
    /// How many recordings stay on disk.
    pub keep: usize,
    /// The bytes that they may take together.
    pub max_size: u64,
    /// Names or patterns of the alarms that save one.
    alarms: Vec<(String, Place)>,
    /// Where `memory` is given, or else `max_size`.
    size_place: Option<Place>,
}

impl RecorderPlan {
    pub(crate) fn read(root: &Section<'_>) -> Self {
        let section = root.read("recorder", |item| item.section(&["enabled", "memory", "alarms", "keep", "max_size"]));
        let get = |key| section.as_ref()?.get(key);
        let alarms = get("alarms").map(|names| names.list()).unwrap_or_default();
        let alarm = |item: &Item<'_>| Some((item.text()?.to_owned(), item.place().clone()));
        Self {
            enabled: get("enabled").and_then(|item| item.bool()).unwrap_or(true),
            memory: get("memory").and_then(|item| item.size(LEAST_MEMORY as u64..=64 << 20)).map(|size| size as usize),
            keep: get("keep").and_then(|item| item.integer(2..=1000u16)).map_or(20, usize::from),
            max_size: get("max_size").and_then(|item| item.size(1 << 20..=1 << 40)).unwrap_or(64 << 20),
            alarms: alarms.iter().filter_map(alarm).collect(),
            size_place: get("memory").or_else(|| get("max_size")).map(|item| item.place().clone()),
        }
    }

    /// The bytes for each logic, in a station that has this many.
    pub fn memory_for(&self, logic: usize) -> usize {
        self.memory.unwrap_or((SHARED_MEMORY / logic.max(1)).clamp(LEAST_MEMORY, MOST_MEMORY))
    }

    /// Whether an instance that was made under the one plan will do under the other.
    pub fn records_like(&self, other: &Self) -> bool {
        (self.enabled, self.memory) == (other.enabled, other.memory)
    }

    /// Whether this alarm saves a recording.
    pub fn watches(&self, alarm: &str) -> bool {
        self.alarms.iter().any(|(pattern, _)| text::matches(pattern, alarm))
    }

    /// Otherwise it would show only on the day of a fault, with the rings full.
    pub(crate) fn check_size(&self, logic: usize, problems: &Problems) {
        let (rings, limit) = (self.memory_for(logic) as u64 * logic as u64, self.max_size.min(LARGEST_RECORDING));
        if let Some(place) = self.size_place.as_ref().filter(|_| self.enabled && rings >= limit) {
            let (rings_mib, limit_mib) = (rings.div_ceil(1 << 20), limit >> 20);
            let message = format!(
                "a recording may be too large to save: the rings hold {rings_mib} MiB, and it must stay below {limit_mib} MiB"
            );
            let remedy =
                if rings < LARGEST_RECORDING { "raise `max_size`, or lower `memory`" } else { "lower `memory`" };
            problems.warn(place, message, remedy);
        }
    }

    pub(crate) fn check_alarms(&self, plan: &Plan, problems: &Problems) {
        let names = || plan.alarms.alarms.iter().map(|alarm| &*alarm.name);
        for (pattern, place) in &self.alarms {
            if !names().any(|name| text::matches(pattern, name)) {
                problems.refuse(place, format!("there is no alarm `{pattern}`"), text::suggest(pattern, names()));
            }
        }
    }
}
