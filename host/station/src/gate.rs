//! The one gate: every write and force from outside passes here.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bumpless_model::{Gate, Kind, Origin, Refusal, Tag, TagId, Verdict, Writer, duration};
use bumpless_scan::{Clock, Force, Hub, Receipt, utc_now};
use bumpless_store::{Store, Write};
use parking_lot::Mutex;
use tracing::{info, warn};

/// How long a write may wait for the scan to work off earlier ones.
const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct StationGate {
    hub: Arc<Hub>,
    clock: Arc<Clock>,
    store: Store,
    /// What the database holds.
    stored: Mutex<HashMap<String, (Kind, f64)>>,
    /// Held from storing to applying, so that the last value stored is the last one applied.
    storing: tokio::sync::Mutex<()>,
    is_closed: AtomicBool,
}

impl StationGate {
    pub(crate) fn new(hub: Arc<Hub>, clock: Arc<Clock>, store: Store, stored: HashMap<String, (Kind, f64)>) -> Self {
        Self {
            hub,
            clock,
            store,
            stored: Mutex::new(stored),
            storing: Default::default(),
            is_closed: AtomicBool::new(false),
        }
    }

    pub(crate) fn close(&self) {
        self.is_closed.store(true, Ordering::Relaxed);
    }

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

    pub(crate) async fn write(&self, origin: &Origin, writes: &[(TagId, f64)]) -> Result<Receipt, Refusal> {
        let result = self.try_write(origin, writes).await;
        result.inspect_err(|refusal| warn!("refused a write by {origin}: {refusal}"))
    }

    async fn try_write(&self, origin: &Origin, writes: &[(TagId, f64)]) -> Result<Receipt, Refusal> {
        let known = self.hub.tags();
        let tags = writes
            .iter()
            .map(|(id, _)| known.get(*id).ok_or_else(|| Refusal::Unknown("that tag has just been removed".into())));
        let tags: Vec<&Arc<Tag>> = tags.collect::<Result<_, _>>()?;
        let values = || tags.iter().zip(writes).map(|(tag, (_, value))| (*tag, *value));
        tags.iter().try_for_each(|tag| check_writable(tag))?;
        values().try_for_each(|(tag, value)| check_value(tag, value))?;
        tokio::time::timeout(PATIENCE, self.hub.room_for(writes))
            .await
            .map_err(|_| Refusal::Busy("earlier writes are still waiting for their scans; write less often".into()))?;

        let _in_order = if tags.iter().any(|tag| tag.retain) { Some(self.storing.lock().await) } else { None };
        self.check_open()?;
        self.store(values().filter(|(tag, _)| tag.retain).collect()).await?;
        for (tag, value) in values() {
            let before = self.hub.view().sample(tag.id).value;
            // SCADA often writes the same value over and over.
            if before != value || (tag.pulse && value != 0.0) {
                info!("`{}` set from {} to {} by {origin}", tag.name, tag.format(before), tag.format(value));
            }
        }
        Ok(self.hub.write(writes, utc_now()))
    }

    async fn store(&self, mut values: Vec<(&Arc<Tag>, f64)>) -> Result<(), Refusal> {
        values.retain(|(tag, value)| self.stored.lock().get(&tag.name) != Some(&(tag.kind, *value)));
        if values.is_empty() {
            return Ok(());
        }
        let (sender, outcome) = tokio::sync::oneshot::channel();
        let writes = values.iter().map(|(tag, value)| Write::SetPoint(tag.name.clone(), tag.kind, *value)).collect();
        self.store.commit(writes, |result| drop(sender.send(result)));
        let outcome = outcome.await.map_err(|_| Refusal::Failed("the store has stopped".into()))?;
        outcome.map_err(|error| {
            Refusal::Failed(format!("the value was not applied, because it cannot be stored: {error}"))
        })?;
        self.stored.lock().extend(values.into_iter().map(|(tag, value)| (tag.name.clone(), (tag.kind, value))));
        Ok(())
    }

    pub(crate) fn force(
        &self,
        origin: &Origin,
        tag: &Tag,
        value: f64,
        lasting: Option<Duration>,
    ) -> Result<Receipt, Refusal> {
        // The fail-safe value is always allowed, even where it lies outside the range.
        let fits = if tag.failsafe.value() == Some(value) && !tag.writable { Ok(()) } else { check_value(tag, value) };
        self.check_open().and(fits).inspect_err(|refusal| warn!("refused a force by {origin}: {refusal}"))?;
        let span = lasting.map(|span| format!(" for {}", duration::format(span))).unwrap_or_default();
        warn!("`{}` forced to {}{span} by {origin}", tag.name, tag.format(value));
        let force = Force {
            value,
            by: origin.to_string(),
            since: utc_now(),
            until: lasting.map(|span| self.clock.monotonic() + span),
        };
        Ok(self.hub.force(tag.id, Some(force), utc_now()))
    }

    pub(crate) fn unforce(&self, origin: &Origin, tag: &Tag) -> Result<Receipt, Refusal> {
        self.check_open()?;
        if self.hub.view().forces().any(|(forced, _)| forced == tag.id) {
            info!("`{}` unforced by {origin}", tag.name);
        }
        Ok(self.hub.force(tag.id, None, utc_now()))
    }

    fn check_open(&self) -> Result<(), Refusal> {
        if self.is_closed.load(Ordering::Relaxed) {
            Err(Refusal::Busy("the station is stopping".into()))
        } else {
            Ok(())
        }
    }
}

impl Gate for StationGate {
    fn write<'a>(&'a self, origin: &'a Origin, writes: &'a [(TagId, f64)]) -> Verdict<'a> {
        Box::pin(async move { self.write(origin, writes).await.map(drop) })
    }
}

pub(crate) fn check_writable(tag: &Tag) -> Result<(), Refusal> {
    let remedy = match &tag.writer {
        _ if tag.writable => return Ok(()),
        Writer::Gate => "give it `writable = true` in station.toml".to_owned(),
        Writer::Device(device) => format!("it comes from device `{device}`, and only `force` can override it"),
        Writer::Logic { name, .. } => format!("logic `{name}` writes it, and only `force` can override it"),
        Writer::Runtime => "the runtime writes it".to_owned(),
    };
    Err(Refusal::ReadOnly(format!("`{}` is read-only, not writable; {remedy}", tag.name)))
}

fn check_value(tag: &Tag, value: f64) -> Result<(), Refusal> {
    if !tag.kind.holds(value) {
        Err(Refusal::Value(format!("{value} does not fit `{}`; write {}", tag.name, tag.kind.expects())))
    } else if !tag.range.contains(value) {
        let (value, range) = (tag.kind.format(value), tag.range.describe(tag.kind));
        Err(Refusal::Value(format!("{value} is out of range for `{}`, which takes {range}", tag.name)))
    } else {
        Ok(())
    }
}
