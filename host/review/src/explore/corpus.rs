//! The runs that are worth going on from, since each ended in something new.
//!
//! A plugin has no source to be instrumented. But a scan's fuel is an exact count of its instructions, so a new count
//! means a new path through the code.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use bumpless_model::Kind;
use bumpless_model::plugin::{Field, Value};
use bumpless_scenario::Ruling;
use fastrand::Rng;

use crate::run::Scan;
use crate::script::{Script, Step};
use crate::stage::Stage;

const MOST_STEPS: usize = 40;
const MOST_SCANS: u64 = 600;
const MOST_ENTRIES: usize = 1000;
const DWELLING_RUNS: u32 = 4;

/// How much is new in a scan.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum News {
    /// Known things, put together anew.
    Mixture,
    /// An output, a state field or a rule has a value that it never had.
    Value,
}

#[derive(Default)]
pub(super) struct Corpus {
    seen: HashSet<u64>,
    /// By their news, each with how often it has been gone on from.
    entries: [Vec<(Script, u32)>; 2],
    /// It comes before all others, this many more times.
    urgent: Option<(Script, u32)>,
}

impl Corpus {
    pub(super) fn behaviours(&self) -> usize {
        self.seen.len()
    }

    fn is_new(&mut self, feature: impl Hash) -> bool {
        let mut hasher = DefaultHasher::new();
        feature.hash(&mut hasher);
        self.seen.insert(hasher.finish())
    }

    /// Takes in small values, each with its position.
    fn news(&mut self, what: u8, values: &[(usize, i64)]) -> Option<News> {
        self.is_new((what, values)).then(|| {
            let fresh = values.iter().filter(|value| self.is_new((what, **value))).count();
            if fresh > 0 { News::Value } else { News::Mixture }
        })
    }

    pub(super) fn news_of_scan(&mut self, scan: &Scan, stage: &Stage<'_>) -> Option<News> {
        let outputs = stage.outputs.iter().zip(&scan.outputs).enumerate();
        let outputs = outputs.filter(|(_, (tag, _))| tag.kind == Kind::Bool || !tag.states.is_empty());
        let outputs = outputs.map(|(index, (_, it))| (index, if it.quality.is_good() { it.value as i64 } else { -1 }));
        let rulings = scan.rulings.iter().enumerate().map(|(index, ruling)| match ruling {
            Ruling::Idle | Ruling::Broken => (index, -2),
            Ruling::Kept => (index, -1),
            Ruling::Pending(eighths) => (index, i64::from(*eighths)),
        });
        let path = self.is_new(scan.fuel).then_some(News::Mixture);
        path.max(self.news(0, &outputs.collect::<Vec<_>>())).max(self.news(1, &rulings.collect::<Vec<_>>()))
    }

    pub(super) fn news_of_state(&mut self, state: &[Field]) -> Option<News> {
        let small = |(index, field): (usize, &Field)| match &field.value {
            Value::Bool(bit) => Some((index, i64::from(*bit))),
            Value::Int(whole) => Some((index, (*whole).clamp(-1, 8))),
            Value::Text(text) if text.len() < 32 => Some((index, text.bytes().map(i64::from).sum::<i64>() % 61)),
            _ => None,
        };
        self.news(2, &state.iter().enumerate().filter_map(small).collect::<Vec<_>>())
    }

    /// Swaps are left out, since they change nothing and cost much.
    pub(super) fn add(&mut self, script: &Script, news: News, rng: &mut Rng) {
        let script = Script::new(script.steps.iter().map(|step| Step { swap: false, ..step.clone() }).collect());
        let entries = &mut self.entries[news as usize];
        if script.steps.len() <= MOST_STEPS && script.scans() <= MOST_SCANS {
            if entries.len() == MOST_ENTRIES {
                entries.swap_remove(rng.usize(..MOST_ENTRIES));
            }
            entries.push((script, 0));
        }
    }

    /// For what is too rare to be left to chance.
    pub(super) fn dwell_on(&mut self, script: &Script) {
        self.urgent = Some((script.clone(), DWELLING_RUNS));
    }

    /// The short and the untried are preferred.
    pub(super) fn choose(&mut self, rng: &mut Rng) -> Option<Vec<Step>> {
        if let Some((script, runs @ 1..)) = &mut self.urgent {
            *runs -= 1;
            return Some(script.steps.clone());
        }
        let entries = &mut self.entries[usize::from(rng.bool())];
        let rivals = (0..3).filter_map(|_| rng.choice(0..entries.len()));
        let best = rivals.min_by_key(|index| (entries[*index].0.scans() + 50) * u64::from(entries[*index].1 + 1))?;
        entries[best].1 += 1;
        Some(entries[best].0.steps.clone())
    }

    /// Those that brought new values, shuffled, and then the others.
    pub(super) fn scripts(&self) -> impl Iterator<Item = &Script> {
        let mut best: Vec<_> = self.entries[News::Value as usize].iter().collect();
        Rng::with_seed(0).shuffle(&mut best);
        best.into_iter().chain(&self.entries[News::Mixture as usize]).map(|(script, _)| script)
    }
}
