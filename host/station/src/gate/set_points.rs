//! The stored values of retained tags.

use std::sync::Arc;
use std::time::Duration;

use bumpless_model::{Refusal, Tag};
use bumpless_store::{STUCK, Write};
use tracing::warn;

use super::{StationGate, check_value};

/// How long a write waits for the disk.
const PATIENCE: Duration = Duration::from_secs(10);

impl StationGate {
    /// A retained tag's stored value, if it still fits the tag.
    pub(crate) fn stored(&self, tag: &Tag) -> Option<f64> {
        let (kind, value) = *self.stored.lock().get(&tag.name).filter(|_| tag.retain && tag.writable)?;
        let fits = kind.converts_to(tag.kind) && check_value(tag, value).is_ok();
        if !fits {
            warn!(
                "the stored value of `{}`, {}, no longer fits the tag, so it starts at its `initial`",
                tag.name,
                kind.format(value)
            );
        }
        fits.then_some(value)
    }

    /// The writes that store these values, or with `None` forget the stored one.
    pub(crate) fn retain<'a>(&self, values: impl Iterator<Item = (&'a Tag, Option<f64>)>) -> Vec<Write> {
        let mut stored = self.stored.lock();
        let write = |(tag, value): (&Tag, Option<f64>)| match value {
            Some(value) => {
                stored.insert(tag.name.clone(), (tag.kind, value));
                Some(Write::SetPoint(tag.name.clone(), tag.kind, value))
            }
            None => stored.remove(&tag.name).map(|_| Write::NoSetPoint(tag.name.clone())),
        };
        values.filter_map(write).collect()
    }

    pub(super) async fn store(&self, mut values: Vec<(&Arc<Tag>, f64)>) -> Result<(), Refusal> {
        values.retain(|(tag, value)| self.stored.lock().get(&tag.name) != Some(&(tag.kind, *value)));
        if values.is_empty() {
            return Ok(());
        }
        self.commit(&values).await.map_err(|cause| {
            let remedy = "meanwhile `force` needs no disk";
            Refusal::Failed(format!("the value was not applied, because it cannot be stored: {cause}; {remedy}"))
        })?;
        self.stored.lock().extend(values.into_iter().map(|(tag, value)| (tag.name.clone(), (tag.kind, value))));
        Ok(())
    }

    async fn commit(&self, values: &[(&Arc<Tag>, f64)]) -> Result<(), String> {
        if self.store.health().is_stuck() {
            return Err(STUCK.into());
        }
        let (sender, outcome) = tokio::sync::oneshot::channel();
        let writes = values.iter().map(|(tag, value)| Write::SetPoint(tag.name.clone(), tag.kind, *value)).collect();
        self.store.commit(writes, |result| drop(sender.send(result)));
        if let Ok(Ok(outcome)) = tokio::time::timeout(PATIENCE, outcome).await {
            return outcome.map_err(|error| error.to_string());
        }
        // The disk may yet store what was refused, and a restart must not apply it.
        let undo = |(tag, _): &(&Arc<Tag>, f64)| match self.stored.lock().get(&tag.name) {
            Some(&(kind, value)) => Write::SetPoint(tag.name.clone(), kind, value),
            None => Write::NoSetPoint(tag.name.clone()),
        };
        self.store.commit(values.iter().map(undo).collect(), drop);
        Err(STUCK.into())
    }
}
