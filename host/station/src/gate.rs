//! The one gate: every write and force from outside passes here.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bumpless_config::Authority;
use bumpless_model::{Gate, Kind, Origin, Refusal, Tag, TagId, Verdict, Writer, duration};
use bumpless_scan::{Clock, Force, Hub, Receipt, utc_now};
use bumpless_store::{Store, Write};
use parking_lot::Mutex;
use tracing::{info, warn};

use crate::edges::Directory;

/// How long a write may wait for the scan to work off earlier ones.
const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct StationGate {
    hub: Arc<Hub>,
    clock: Arc<Clock>,
    store: Store,
    directory: Arc<Directory>,
    authority: Mutex<Arc<[Authority]>>,
    /// What the database holds.
    stored: Mutex<HashMap<String, (Kind, f64)>>,
    /// Held from storing to applying, so that the last value stored is the last one applied.
    storing: tokio::sync::Mutex<()>,
    is_closed: AtomicBool,
}

impl StationGate {
    pub(crate) fn new(
        hub: Arc<Hub>,
        clock: Arc<Clock>,
        store: Store,
        directory: Arc<Directory>,
        stored: HashMap<String, (Kind, f64)>,
    ) -> Self {
        Self {
            hub,
            clock,
            store,
            directory,
            authority: Mutex::default(),
            stored: Mutex::new(stored),
            storing: Default::default(),
            is_closed: AtomicBool::new(false),
        }
    }

    pub(crate) fn set_authority(&self, rules: Arc<[Authority]>) {
        *self.authority.lock() = rules;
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

    /// The tags, if all the writes are allowed at present.
    fn admit(&self, origin: &Origin, writes: &[(TagId, f64)]) -> Result<Vec<Arc<Tag>>, Refusal> {
        let known = self.hub.tags();
        let gone = || Refusal::Unknown("that tag has just been removed".into());
        let tags: Vec<Arc<Tag>> =
            writes.iter().map(|(id, _)| known.get(*id).cloned().ok_or_else(gone)).collect::<Result<_, _>>()?;
        tags.iter().try_for_each(|tag| check_writable(tag))?;
        tags.iter().try_for_each(|tag| self.check_authority(origin, tag))?;
        tags.iter().zip(writes).try_for_each(|(tag, (_, value))| check_value(tag, *value))?;
        self.check_open().map(|()| tags)
    }

    fn check_authority(&self, origin: &Origin, tag: &Tag) -> Result<(), Refusal> {
        let rules = self.authority.lock().clone();
        for rule in rules.iter().filter(|rule| rule.covers(origin, tag.id)) {
            let view = self.hub.view();
            let unmet = match rule.needs.as_ref().map(|needs| needs.unmet(|tag| view.sample(tag))) {
                Some(None) => continue,
                unmet => unmet.flatten().and_then(|(id, wanted)| Some((view.tags().get(id)?, wanted))),
            };
            let reason = unmet.map_or("cannot be judged, since a tag of it is missing".into(), |(other, wanted)| {
                format!("needs `{}` to be {}, with good quality", other.name, wanted.describe(other))
            });
            return Err(Refusal::LockedOut(format!(
                "`{}` is locked out: `authority.{}` {reason}",
                tag.name, rule.name
            )));
        }
        Ok(())
    }

    async fn try_write(&self, origin: &Origin, writes: &[(TagId, f64)]) -> Result<Receipt, Refusal> {
        let tags = self.admit(origin, writes)?;
        let values = || tags.iter().zip(writes).map(|(tag, (_, value))| (tag, *value));
        tokio::time::timeout(PATIENCE, self.hub.room_for(writes))
            .await
            .map_err(|_| Refusal::Busy("earlier writes are still waiting for their scans; write less often".into()))?;

        for (tag, value) in values() {
            let Some(device) = &tag.commands else { continue };
            self.directory.link_of(device)?.command(tag.id, value).await?;
            info!("device `{device}` has taken {} for `{}` from {origin}", tag.format(value), tag.name);
        }
        let _in_order = if tags.iter().any(|tag| tag.retain) { Some(self.storing.lock().await) } else { None };
        self.check_open()?;
        self.store(values().filter(|(tag, _)| tag.retain).collect()).await?;
        for (tag, value) in values().filter(|(tag, _)| tag.commands.is_none()) {
            let before = self.hub.view().sample(tag.id).value;
            // SCADA often writes the same value over and over.
            if before != value || (tag.pulse && value != 0.0) {
                info!("`{}` set from {} to {} by {origin}", tag.name, tag.format(before), tag.format(value));
            }
        }
        // A tag that is read back shows what its device says, not what it was told.
        let own: Vec<_> =
            values().filter(|(tag, _)| tag.writer == Writer::Gate).map(|(tag, value)| (tag.id, value)).collect();
        Ok(self.hub.write(&own, utc_now()))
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

    fn check(&self, origin: &Origin, tag: TagId, value: f64) -> Result<(), Refusal> {
        self.admit(origin, &[(tag, value)])
            .map(drop)
            .inspect_err(|refusal| warn!("refused a write by {origin}: {refusal}"))
    }

    fn note_refusal(&self, origin: &Origin, tag: Option<TagId>, reason: &str) {
        let tag = tag.and_then(|id| Some(format!(" of `{}`", self.hub.tags().get(id)?.name))).unwrap_or_default();
        warn!("refused a write{tag} by {origin}: {reason}");
    }

    fn note(&self, origin: &Origin, what: &str) {
        info!("{what}, by {origin}");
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
