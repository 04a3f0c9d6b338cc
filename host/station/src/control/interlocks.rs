//! Keeps the tasks' interlocks in step with the plan, and tells what they do.

use std::time::Duration;

use anyhow::Result;
use bumpless_config::interlocks::Interlock;
use bumpless_journal::{Entry, Kind};
use bumpless_model::TagId;
use bumpless_model::plugin::{Field, Value};
use bumpless_scan::{Intervention, RecentStarts, View, utc_now};
use bumpless_store::{Contents, Write};
use tracing::{error, warn};

use super::Control;
use crate::report::{InterlockStatus, InterventionStatus};

/// The starts are stored as the retained state of a logic with this name, which no real one can have.
const STARTS: &str = "(starts)";

/// Takes the stored starts out of a database's contents.
pub(super) fn stored_starts(contents: &mut Contents) -> RecentStarts {
    let now = utc_now();
    let left =
        |end: &[u8; 8]| u64::try_from(i64::from_le_bytes(*end).saturating_sub(now.0)).ok().map(Duration::from_nanos);
    let starts = |field: Field| match field.value {
        Value::Bytes(bytes) => Some((field.name, bytes.as_chunks::<8>().0.iter().filter_map(left).collect())),
        _ => None,
    };
    contents.retained.remove(STARTS).into_iter().flatten().filter_map(starts).collect()
}

impl Control {
    /// A swap or a rollback can change what `needs` mean in any task, since they may name a plugin's ports and states.
    pub(super) fn update_interlocks(&mut self) {
        let plan = self.plan.clone();
        for task in plan.config.tasks.iter().map(|task| &task.name) {
            if self.shared.hub.has_new_interlocks(task)
                && let Err(error) = self.send_change(task, self.change_to(&plan, task, Vec::new()))
            {
                error!("task `{task}` keeps its old interlocks: {error:#}");
            }
        }
    }

    /// It comes before a reload's links change, since those may put an output on the wire for the first time.
    pub(super) fn tighten_interlocks(&mut self) -> Result<()> {
        let plan = self.plan.clone();
        for task in plan.config.tasks.iter().map(|task| &task.name) {
            if self.shared.hub.has_new_interlocks(task) {
                self.send_change(task, self.shared.hub.tighten(task, plan.tags_written_by(task)))?;
            }
        }
        Ok(())
    }

    /// Each start is stored as the time at which it ceases to count.
    pub(super) fn store_starts(&self) {
        let (Some(starts), now) = (self.shared.hub.take_starts(), utc_now()) else { return };
        let field = |(name, left): (String, Vec<Duration>)| {
            let bytes = left.iter().flat_map(|left| now.after(*left).0.to_le_bytes()).collect();
            Field { name, value: Value::Bytes(bytes), retained: true }
        };
        self.store(vec![Write::Retained(STARTS.into(), starts.into_iter().map(field).collect())], Vec::new());
    }

    /// The journal folds a flood, and the log is then spared too.
    pub(super) fn record_interventions(&self) {
        for intervention in self.shared.hub.take_interventions() {
            let Intervention { interlock, output, asked, allowed, since, .. } = &intervention;
            let text = intervention.describe(&self.plan.tags);
            let [asked, allowed] = [asked, allowed].map(|value| self.json(*output, *value));
            if self.shared.journal.record(Entry::new(*since, Kind::Interlock, interlock, &text).change(asked, allowed))
            {
                warn!("{text}");
            }
        }
    }

    pub(super) fn interlock_status(&self, view: &View<'_>) -> Vec<InterlockStatus> {
        let name = |tag: TagId| self.plan.tags.get(tag).map(|tag| tag.name.clone());
        let in_effect = |intervention: &Intervention| InterventionStatus {
            output: name(intervention.output).unwrap_or_default(),
            asked: self.json(intervention.output, intervention.asked),
            allowed: self.json(intervention.output, intervention.allowed),
            rule: intervention.reason.name().into(),
            tag: intervention.reason.tag().and_then(name),
            reason: intervention.reason.describe(&self.plan.tags),
            since: intervention.since,
        };
        let status = |interlock: &Interlock| {
            let own = view.interventions().filter(|intervention| intervention.interlock == interlock.name);
            let interventions: Vec<_> = own.map(in_effect).collect();
            InterlockStatus {
                name: interlock.name.to_string(),
                description: interlock.description.clone(),
                outputs: interlock.outputs.iter().copied().filter_map(name).collect(),
                active: !interventions.is_empty(),
                count: view.sample(interlock.count).value as u64,
                interventions,
            }
        };
        self.plan.interlocks.list.iter().map(status).collect()
    }

    fn json(&self, tag: TagId, value: f64) -> serde_json::Value {
        self.plan.tags.get(tag).map(|tag| tag.kind.to_json(value)).unwrap_or_default()
    }
}
