//! Moves the alarms to another plan, at a start or a reload.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::alarms::{AlarmsPlan, Class, Trigger};
use bumpless_journal::{Entry, Kind};
use bumpless_model::TagId;

use super::{Engine, Moment};
use crate::alarm::Alarm;
use crate::{Record, State};

/// A warning that ended before a restart is offered to its contacts again only if it is this recent.
const RECENT: Duration = Duration::from_secs(3600);

impl Engine {
    /// Takes on a plan; an alarm keeps its state with its name. Nothing is judged before the next snapshot.
    /// `unheard` are new tags that say whether a device answers or a logic runs.
    pub fn adopt(&mut self, plan: Arc<AlarmsPlan>, unheard: impl IntoIterator<Item = TagId>, now: Moment) {
        let is_start = self.alarms.is_empty();
        let stored = take(&mut self.stored).into_iter();
        let stored = stored.map(|(name, record)| Alarm::new(plan.runtime.alarm(&name), record, now));
        let mut old: BTreeMap<_, _> =
            take(&mut self.alarms).into_iter().chain(stored).map(|alarm| (alarm.plan.name.clone(), alarm)).collect();
        let (effects, mut still_unheard) = (take(&mut self.effects), take(&mut self.unheard));
        still_unheard.extend(unheard);
        *self = Self { plan: plan.clone(), unheard: still_unheard, effects, ..Self::default() };

        for wanted in &plan.alarms {
            let alarm = old.remove(&wanted.name);
            let mut alarm = alarm.unwrap_or_else(|| Alarm::new(wanted.clone(), Record::default(), now));
            if alarm.plan.trigger != wanted.trigger {
                alarm.differs_since = None;
            }
            alarm.plan = wanted.clone();
            self.add(alarm);
        }
        for (name, mut alarm) in old {
            let state = alarm.record.state();
            if alarm.record.reported && state != State::Normal {
                alarm.plan = plan.runtime.alarm(&name);
                self.add(alarm);
                continue;
            }
            let removal = Entry::new(now.utc, Kind::Alarm, &name, "removed from the station's file");
            self.effects.entries.extend((state != State::Normal).then(|| removal.change(state.name(), ())));
            self.effects.records.extend((alarm.saved != Record::default()).then(|| (name.clone(), None)));
            self.effects.settled.push(name);
        }
        if is_start {
            self.tell_again(0..self.alarms.len(), now);
        }
    }

    /// The tags whose changes it needs.
    pub fn inputs(&self) -> BTreeSet<TagId> {
        let mut inputs: BTreeSet<TagId> = self.readers.keys().copied().collect();
        for (active, acks) in self
            .plan
            .alarms
            .iter()
            .map(|alarm| (alarm.tag, alarm.ack_tags))
            .chain(self.plan.all.map(|(active, acks)| (Some(active), Some(acks))))
        {
            active.into_iter().chain(acks.map(|tags| tags.unacked)).for_each(|own| _ = inputs.remove(&own));
        }
        inputs
    }

    pub(super) fn add(&mut self, mut alarm: Alarm) -> usize {
        let index = self.alarms.len();
        if alarm.plan.handling.class == Class::Warning && take(&mut alarm.record.unacked) {
            self.effects.settled.push(alarm.plan.name.clone());
        }
        for tag in alarm.plan.judged_tags().chain(alarm.plan.text.tags()) {
            self.readers.entry(tag).or_default().push(index);
        }
        self.troubled.extend((alarm.plan.trigger == Trigger::Reported).then_some(index));
        self.positions.insert(alarm.plan.name.clone(), index);
        self.due.insert(index);
        self.alarms.push(alarm);
        index
    }

    /// The last run may have been killed between a change and its message. What was told is not told twice.
    pub(super) fn tell_again(&mut self, alarms: impl IntoIterator<Item = usize>, now: Moment) {
        for alarm in alarms.into_iter().map(|index| &self.alarms[index]).filter(|alarm| alarm.record.arose.is_some()) {
            let Record { active, unacked, muted, arose, .. } = alarm.record;
            let is_recent = arose.is_some_and(|time| time.after(RECENT) > now.utc);
            if unacked || (alarm.plan.handling.class == Class::Warning && !muted && (active || is_recent)) {
                self.effects.notices.extend(alarm.notice());
            }
            self.effects.settled.extend((!unacked).then(|| alarm.plan.name.clone()));
        }
        self.effects.notices.sort_by_key(|notice| notice.time);
    }
}
