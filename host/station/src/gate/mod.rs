//! The one gate: every write and force from outside passes here.

mod devices;
mod interlocks;
mod set_points;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bumpless_alarms::{Action, Engine, Order};
use bumpless_config::Authority;
use bumpless_config::alarms::ALARM_LIST;
use bumpless_journal::{Entry, Journal, Kind as Event};
use bumpless_model::{Gate, Kind, Origin, Refusal, Tag, TagId, Verdict, Writer, duration};
use bumpless_scan::{Clock, Force, Hub, Receipt, utc_now};
use bumpless_store::Store;
use parking_lot::Mutex;
use tracing::{info, warn};

use crate::alarms::Alarms;
use crate::audit;
use crate::edges::Directory;

/// How long a write may wait for the scan to work off earlier ones.
const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct StationGate {
    hub: Arc<Hub>,
    clock: Arc<Clock>,
    store: Store,
    journal: Journal,
    alarms: Arc<Alarms>,
    directory: Arc<Directory>,
    authority: Mutex<Arc<[Authority]>>,
    /// What the database holds.
    stored: Mutex<HashMap<String, (Kind, f64)>>,
    /// Held from storing to applying, so that the last value stored is the last one applied.
    storing: tokio::sync::Mutex<()>,
    /// Commands to one device take turns, so that each is judged when it can be sent.
    turns: Mutex<HashMap<Arc<str>, Arc<tokio::sync::Mutex<()>>>>,
    is_closed: AtomicBool,
}

impl StationGate {
    pub(crate) fn new(
        hub: Arc<Hub>,
        clock: Arc<Clock>,
        store: Store,
        journal: Journal,
        alarms: Arc<Alarms>,
        directory: Arc<Directory>,
        stored: HashMap<String, (Kind, f64)>,
    ) -> Self {
        Self {
            hub,
            clock,
            store,
            journal,
            alarms,
            directory,
            authority: Mutex::default(),
            stored: Mutex::new(stored),
            storing: Default::default(),
            turns: Mutex::default(),
            is_closed: AtomicBool::new(false),
        }
    }

    pub(crate) fn set_authority(&self, rules: Arc<[Authority]>) {
        *self.authority.lock() = rules;
    }

    pub(crate) fn close(&self) {
        self.is_closed.store(true, Ordering::Relaxed);
    }

    /// Ready once the write or its refusal is in the journal too, unless the disk is failing.
    pub(crate) async fn write(&self, origin: &Origin, writes: &[(TagId, f64)]) -> Result<Receipt, Refusal> {
        self.pass(origin, writes, None).await
    }

    /// With `expires` it is a command, as in [`Gate::command`].
    async fn pass(
        &self,
        origin: &Origin,
        writes: &[(TagId, f64)],
        expires: Option<Duration>,
    ) -> Result<Receipt, Refusal> {
        let mut taken = Vec::new();
        let result = self.try_write(origin, writes, expires, &mut taken).await;
        if let Err(refusal) = &result {
            // An output that its device has taken must show that, whatever became of the rest.
            self.hub.write(&taken, utc_now());
            writes.iter().for_each(|(tag, value)| self.refuse(origin, Some(*tag), Some(*value), &refusal.to_string()));
        }
        self.journal.flush().await;
        result
    }

    fn refuse(&self, origin: &Origin, tag: Option<TagId>, value: Option<f64>, reason: &str) {
        let Some(tag) = tag.and_then(|id| self.hub.tags().get(id).cloned()) else {
            return audit::refusal(&self.journal, Event::Command, "", origin, "a write", reason);
        };
        let value = value.map(|value| format!("{} to ", tag.format(value))).unwrap_or_default();
        let what = format!("a write of {value}`{}`", tag.name);
        audit::refusal(&self.journal, event_for(&tag), &tag.name, origin, &what, reason);
    }

    fn record(&self, origin: &Origin, event: Event, tag: &Tag, text: &str, [old, new]: [Option<f64>; 2]) -> bool {
        let [old, new] = [old, new].map(|value| value.map(|value| tag.kind.to_json(value)));
        self.journal.record(Entry::new(utc_now(), event, &tag.name, text).by(origin).change(old, new))
    }

    /// The tags, if all the writes are allowed at present.
    fn admit(
        &self,
        origin: &Origin,
        writes: &[(TagId, f64)],
        expires: Option<Duration>,
    ) -> Result<Vec<Arc<Tag>>, Refusal> {
        let known = self.hub.tags();
        let gone = || Refusal::Unknown("that tag has just been removed".into());
        let tags: Vec<Arc<Tag>> =
            writes.iter().map(|(id, _)| known.get(*id).cloned().ok_or_else(gone)).collect::<Result<_, _>>()?;
        tags.iter().try_for_each(|tag| check_writable(tag))?;
        tags.iter().try_for_each(|tag| self.check_authority(origin, tag))?;
        tags.iter().zip(writes).try_for_each(|(tag, (_, value))| check_value(tag, *value))?;
        if let Some(expires) = expires {
            tags.iter().try_for_each(|tag| self.check_command(tag, expires))?;
        }
        tags.iter()
            .zip(writes)
            .try_for_each(|(tag, (_, value))| self.check_interlocks(tag, *value, expires.is_some()))?;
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

    async fn try_write(
        &self,
        origin: &Origin,
        writes: &[(TagId, f64)],
        expires: Option<Duration>,
        taken: &mut Vec<(TagId, f64)>,
    ) -> Result<Receipt, Refusal> {
        let tags = self.admit(origin, writes, expires)?;
        let values = || tags.iter().zip(writes).map(|(tag, (_, value))| (tag, *value));
        tokio::time::timeout(PATIENCE, self.hub.room_for(writes))
            .await
            .map_err(|_| Refusal::Busy("earlier writes are still waiting for their scans; write less often".into()))?;

        for (tag, _) in values().filter(|(_, value)| *value != 0.0) {
            let Some(alarms) = Engine::acknowledged_by(&tag.name) else { continue };
            let order = Order { action: Action::Acknowledge, origin: origin.clone(), time: utc_now(), why: "".into() };
            self.alarms.try_to_obey(vec![alarms.to_owned()], order).await?;
        }
        let old: Vec<f64> = tags.iter().map(|tag| self.set_value(tag)).collect();
        for (tag, value) in values() {
            if let Some(expires) = expires.filter(|_| self.is_held_by_interlocks(tag)) {
                self.command_guarded(tag, value, expires).await?;
            } else if let Some(device) =
                tag.commands.as_ref().or(tag.confirmed_by.as_ref().filter(|_| expires.is_some()))
            {
                self.send(device, origin, (tag, value), expires).await?;
                taken.extend(tag.commands.is_none().then_some((tag.id, value)));
            }
        }
        let _in_order = if tags.iter().any(|tag| tag.retain) { Some(self.storing.lock().await) } else { None };
        self.check_open()?;
        self.store(values().filter(|(tag, _)| tag.retain).collect()).await?;
        for ((tag, value), old) in values().zip(old).filter(|((tag, _), _)| tag.commands.is_none()) {
            // A guarded command has been applied already.
            let is_applied = expires.is_some() && self.is_held_by_interlocks(tag);
            self.record_write(origin, tag, if is_applied { old } else { self.set_value(tag) }, value);
        }
        // A tag that is read back shows what its device says, not what it was told.
        let own: Vec<_> =
            values().filter(|(tag, _)| tag.writer == Writer::Gate).map(|(tag, value)| (tag.id, value)).collect();
        Ok(self.hub.write(&own, utc_now()))
    }

    fn set_value(&self, tag: &Tag) -> f64 {
        self.hub.view().set_point(tag.id).filter(|_| !tag.pulse).unwrap_or(tag.initial)
    }

    fn record_write(&self, origin: &Origin, tag: &Tag, before: f64, value: f64) {
        // A Modbus master often writes all its values over and over. An acknowledgement has an entry of its own.
        if (before == value && *origin.sender == *"modbus") || Engine::acknowledged_by(&tag.name).is_some() {
            return;
        }
        let text = format!("`{}` set from {} to {}", tag.name, tag.format(before), tag.format(value));
        if self.record(origin, event_for(tag), tag, &text, [Some(before), Some(value)]) {
            info!("{text} by {origin}");
        }
    }

    pub(crate) fn force(
        &self,
        origin: &Origin,
        tag: &Tag,
        value: f64,
        lasting: Option<Duration>,
    ) -> Result<Receipt, Refusal> {
        self.check_open()?;
        // The fail-safe value is always allowed, even where it lies outside the range.
        if tag.failsafe.value() != Some(value) || tag.writable {
            check_value(tag, value)?;
        }
        let span = lasting.map(|span| format!(" for {}", duration::format(span))).unwrap_or_default();
        let (text, before) =
            (format!("`{}` forced to {}{span}", tag.name, tag.format(value)), self.hub.view().sample(tag.id));
        warn!("{text} by {origin}");
        self.record(origin, Event::Force, tag, &text, [before.good(), Some(value)]);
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
        let forced = self.hub.view().forces().find(|(forced, _)| *forced == tag.id).map(|(_, force)| force.value);
        if forced.is_some() {
            let text = format!("`{}` unforced", tag.name);
            info!("{text} by {origin}");
            self.record(origin, Event::Force, tag, &text, [forced, None]);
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

    fn command<'a>(&'a self, origin: &'a Origin, writes: &'a [(TagId, f64)], expires: Duration) -> Verdict<'a> {
        Box::pin(async move { self.pass(origin, writes, Some(expires)).await.map(drop) })
    }

    fn check(&self, origin: &Origin, tag: TagId, value: f64) -> Result<(), Refusal> {
        let admitted = self.admit(origin, &[(tag, value)], Some(Duration::MAX)).map(drop);
        admitted.inspect_err(|refusal| self.refuse(origin, Some(tag), Some(value), &refusal.to_string()))
    }

    fn note_refusal(&self, origin: &Origin, tag: Option<TagId>, reason: &str) {
        self.refuse(origin, tag, None, reason);
    }

    fn note(&self, origin: &Origin, what: &str) {
        info!("{what}, by {origin}");
        self.journal.record(Entry::new(utc_now(), Event::Note, "", what).by(origin));
    }
}

fn event_for(tag: &Tag) -> Event {
    if tag.pulse || tag.commands.is_some() { Event::Command } else { Event::Set }
}

pub(crate) fn check_writable(tag: &Tag) -> Result<(), Refusal> {
    let remedy = match &tag.writer {
        _ if tag.writable => return Ok(()),
        Writer::Gate => "give it `writable = true` in station.toml".to_owned(),
        Writer::Device(list) if **list == *ALARM_LIST => "it shows an alarm; see `bumpless ack`".to_owned(),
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
