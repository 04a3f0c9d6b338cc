//! Alarm states that the journal's file will not take are kept in `station.db`. Without them, an alarm would arise
//! anew at the next start, and be sent again.

use std::collections::BTreeMap;
use std::sync::Arc;

use bumpless_store::{Store, Write};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::States;

#[derive(Serialize, Deserialize)]
struct Unjournalled {
    /// They are newer than the journal's file for as long as that has this many commits.
    commits: i64,
    states: BTreeMap<String, Option<String>>,
}

/// The second place for the states of alarms.
pub struct Spare {
    store: Store,
    /// What the store holds or has been handed, unless that has failed.
    held: Arc<Mutex<Option<Option<String>>>>,
}

impl Spare {
    /// `unjournalled` is what the store held at the start.
    pub fn new(store: Store, unjournalled: Option<String>) -> Self {
        Self { store, held: Arc::new(Mutex::new(Some(unjournalled))) }
    }

    /// The states that a file with this many commits lacks.
    pub(crate) fn states(&self, commits: i64) -> States {
        let held = self.held.lock().clone().flatten().and_then(|json| serde_json::from_str::<Unjournalled>(&json).ok());
        let states = held.filter(|held| held.commits == commits).into_iter().flat_map(|held| held.states);
        states.map(|(name, state)| (name.into(), state)).collect()
    }

    /// Keeps these states and no others. Only the last call of a run waits for the disk.
    pub(crate) fn keep<'a>(
        &self,
        commits: i64,
        states: impl Iterator<Item = (&'a Arc<str>, &'a Option<String>)>,
        is_last: bool,
    ) {
        let states: BTreeMap<_, _> = states.map(|(name, state)| (name.to_string(), state.clone())).collect();
        let json =
            (!states.is_empty()).then(|| serde_json::to_string(&Unjournalled { commits, states }).ok()).flatten();
        let is_held = self.held.lock().replace(json.clone()).is_some_and(|held| held == json);
        if is_held && (!is_last || json.is_none()) {
            return;
        }
        let (writes, held) = (vec![Write::Unjournalled(json)], self.held.clone());
        if is_last {
            // A failure shows in the store's health.
            let _ = self.store.finish(writes);
        } else {
            self.store.commit(writes, move |result| drop(held.lock().take_if(|_| result.is_err())));
        }
    }
}
