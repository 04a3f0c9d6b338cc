//! Takes in what the last run left, when the disk has yielded it only after the alarms began.

use std::collections::HashMap;
use std::sync::Arc;

use bumpless_journal::Kind;

use super::{Engine, Moment};
use crate::alarm::Alarm;
use crate::{Record, State};

impl Engine {
    /// Joins stored states with what has happened since the start. Returns the alarms whose occurrence in this run
    /// has turned out to be no news.
    pub fn recall(&mut self, stored: HashMap<Arc<str>, Record>, now: Moment) -> Vec<Arc<str>> {
        let (mut recalled, mut stale) = (Vec::new(), Vec::new());
        if self.alarms.is_empty() {
            self.stored = stored;
            return stale;
        }
        for (name, old) in stored {
            let index = match self.positions.get(&name) {
                Some(&index) => index,
                None if old.reported && old.state() != State::Normal => {
                    self.add(Alarm::new(self.plan.runtime.alarm(&name), Record::default(), now))
                }
                None => {
                    self.effects.records.push((name, None));
                    continue;
                }
            };
            let alarm = &mut self.alarms[index];
            let (before, has_arisen) = (alarm.record.state(), alarm.record.arose.is_some());
            let live = &mut alarm.record;
            if !has_arisen || (live.active && old.active) || old.out_of_service.is_some() {
                (*live, alarm.differs_since) = (old, None);
                recalled.push(index);
                stale.push(name);
            } else if old.shelved.as_ref().is_some_and(|shelf| shelf.until > now.utc) {
                (live.shelved, live.unacked, live.muted) = (old.shelved, false, live.active);
                self.effects.settled.push(name.clone());
                stale.push(name);
            }
            if has_arisen && before != alarm.record.state() {
                let text = "has its stored state again, now that the journal can be read";
                self.effects.entries.push(alarm.entry(Kind::Alarm, text, before, now));
            }
            alarm.time_shelving(now);
            self.due.insert(index);
        }
        self.tell_again(recalled, now);
        self.handle_time(now);
        stale
    }
}
