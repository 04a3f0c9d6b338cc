//! All of a station's alarms. It does no I/O and reads no clock, and its work follows the changes.

mod adopt;
mod recall;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::alarms::{AlarmsPlan, Trigger};
use bumpless_journal::Entry;
use bumpless_model::{Quality, Sample, TagId, Trouble, Utc};
use bumpless_notify::Notice;

use crate::alarm::Alarm;
use crate::judge::Verdict;
use crate::{Action, AlarmStatus, Order, Record};

/// The time, by both clocks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moment {
    /// Delays and shelvings count this.
    pub monotonic: Duration,
    /// Time stamps show this.
    pub utc: Utc,
}

/// What is to be done about the alarms' changes, each list in order.
#[derive(Debug, Default)]
pub struct Effects {
    /// New values of their tags.
    pub tags: Vec<(TagId, Sample)>,
    /// For the journal.
    pub entries: Vec<Entry>,
    /// To be stored, or with `None` forgotten.
    pub records: Vec<(Arc<str>, Option<Record>)>,
    /// Alarms whose escalation ends. These come before the notices.
    pub settled: Vec<Arc<str>>,
    /// Alarms that have arisen, each with its text.
    pub raised: Vec<(Arc<str>, String)>,
    /// To be told.
    pub notices: Vec<Notice>,
}

/// All of a station's alarms.
#[derive(Default)]
pub struct Engine {
    plan: Arc<AlarmsPlan>,
    /// Those of the plan, and then those for troubles that it does not know.
    alarms: Vec<Alarm>,
    positions: HashMap<Arc<str>, usize>,
    /// What the last run left, until there is a plan.
    stored: HashMap<Arc<str>, Record>,
    samples: HashMap<TagId, Sample>,
    /// Tags that are false only because their writer has had no say yet.
    unheard: HashSet<TagId>,
    readers: HashMap<TagId, Vec<usize>>,
    /// The alarms that must be judged, and those that must be at some time.
    due: BTreeSet<usize>,
    timers: BTreeSet<(Duration, usize)>,
    /// The alarms that stand for a trouble and have not been told that it is gone.
    troubled: BTreeSet<usize>,
    /// Troubles of which it is too early to say that they are gone.
    undecided: Vec<&'static str>,
    active: HashSet<usize>,
    unacked: HashSet<usize>,
    effects: Effects,
}

impl Engine {
    /// It has no alarms until it has a plan.
    pub fn new(stored: HashMap<Arc<str>, Record>) -> Self {
        Self { stored, ..Self::default() }
    }

    /// Takes in changes, in order. Those with one time stamp count as simultaneous; a second of one tag does not.
    pub fn handle_samples(&mut self, samples: &[(TagId, Sample)], now: Moment) {
        let (mut seen, mut time) = (HashSet::new(), None);
        for &(tag, sample) in samples {
            if time.replace(sample.time).is_some_and(|time| time != sample.time) || seen.contains(&tag) {
                self.judge_due(now);
                seen.clear();
            }
            seen.insert(tag);
            self.take(tag, sample);
        }
        self.handle_time(now);
    }

    /// Takes in present values, all at once.
    pub fn handle_snapshot(&mut self, samples: &[(TagId, Sample)], now: Moment) {
        samples.iter().for_each(|(tag, sample)| self.take(*tag, *sample));
        self.handle_time(now);
    }

    /// Says that these tags, if they are false, really are: a device has been given up on, or a logic cannot run.
    pub fn handle_down(&mut self, tags: impl IntoIterator<Item = TagId>, now: Moment) {
        for tag in tags {
            if self.unheard.remove(&tag) {
                self.due.extend(self.readers.get(&tag).into_iter().flatten());
            }
        }
        self.handle_time(now);
    }

    /// Names the troubles that cannot be judged yet, as after a start. Their alarms stay active meanwhile.
    pub fn set_undecided(&mut self, troubles: Vec<&'static str>) {
        self.undecided = troubles;
    }

    /// Takes in all that is wrong with the runtime at present.
    pub fn handle_troubles(&mut self, troubles: impl IntoIterator<Item = Trouble>, now: Moment) {
        let mut gone = std::mem::take(&mut self.troubled);
        for Trouble { name, text } in troubles {
            let index = self.position_for_trouble(&name, now);
            if std::mem::replace(&mut self.alarms[index].trouble, (Verdict::Yes, text)).0 != Verdict::Yes {
                self.due.insert(index);
            }
            gone.remove(&index);
            self.troubled.insert(index);
        }
        let is_undecided = |alarm: &Alarm| alarm.record.active && self.undecided.contains(&&*alarm.plan.name);
        self.troubled.extend(gone.extract_if(.., |index| is_undecided(&self.alarms[*index])));
        gone.iter().for_each(|index| self.alarms[*index].trouble.0 = Verdict::No);
        self.due.extend(gone);
        self.handle_time(now);
    }

    /// Lets delays and shelvings run out.
    pub fn handle_time(&mut self, now: Moment) {
        self.due.extend(self.timers.range(..=(now.monotonic, usize::MAX)).map(|(_, index)| *index));
        self.judge_due(now);
    }

    /// When [`Self::handle_time`] next has something to do.
    pub fn deadline(&self) -> Option<Duration> {
        self.timers.first().map(|(time, _)| *time)
    }

    /// Carries out an order, unless it acknowledges the occurrence `seen` and another has arisen since.
    /// Its entry for the journal is the caller's business, who has it from [`Record::obey`].
    pub fn obey(&mut self, name: &str, order: &Order, seen: Option<Utc>, now: Moment) {
        let Some(&index) = self.positions.get(name) else { return };
        let alarm = &mut self.alarms[index];
        if (order.action != Action::Acknowledge || alarm.record.arose == seen)
            && alarm.record.obey(name, order).is_some()
        {
            if matches!(order.action, Action::Shelve(_) | Action::Unshelve) {
                alarm.time_shelving(now);
            }
            self.effects.settled.extend((!alarm.record.unacked).then(|| alarm.plan.name.clone()));
        }
        self.due.insert(index);
        self.handle_time(now);
    }

    /// Each alarm's name and state.
    pub fn records(&self) -> impl Iterator<Item = (&Arc<str>, &Record)> {
        self.alarms.iter().map(|alarm| (&alarm.plan.name, &alarm.record))
    }

    /// The pattern for the alarms that a write of this tag acknowledges.
    pub fn acknowledged_by(tag: &str) -> Option<&str> {
        tag.strip_prefix("alarm.")?.strip_suffix(".ack").map(|name| if name == "all" { "*" } else { name })
    }

    /// The alarms whose names are wanted, in the order of the plan.
    pub fn list(&self, is_wanted: impl Fn(&str) -> bool) -> Vec<AlarmStatus> {
        self.alarms.iter().filter(|alarm| is_wanted(&alarm.plan.name)).map(Alarm::status).collect()
    }

    /// What has gathered since the last call.
    pub fn take_effects(&mut self) -> Effects {
        std::mem::take(&mut self.effects)
    }

    fn take(&mut self, tag: TagId, sample: Sample) {
        if sample.value != 0.0 {
            self.unheard.remove(&tag);
        }
        self.samples.insert(tag, sample);
        self.due.extend(self.readers.get(&tag).into_iter().flatten());
    }

    fn position_for_trouble(&mut self, name: &str, now: Moment) -> usize {
        match self.positions.get(name) {
            Some(&index) if self.alarms[index].plan.trigger == Trigger::Reported => index,
            // One of the station's own has that name.
            Some(_) => self.position_for_trouble(&format!("runtime.{name}"), now),
            None => self.add(Alarm::new(self.plan.runtime.alarm(name), Record::default(), now)),
        }
    }

    fn judge_due(&mut self, now: Moment) {
        while let Some(index) = self.due.pop_first() {
            let alarm = &mut self.alarms[index];
            alarm.deadline.map(|time| self.timers.remove(&(time, index)));
            let sample =
                |tag| self.samples.get(&tag).filter(|_| !self.unheard.contains(&tag)).copied().unwrap_or_default();
            alarm.judge(&sample, now, &mut self.effects);
            self.timers.extend(alarm.deadline.map(|time| (time, index)));
            if alarm.record != alarm.saved {
                alarm.saved = alarm.record.clone();
                self.effects.records.push((alarm.plan.name.clone(), Some(alarm.record.clone())));
            }
            let Record { active, unacked, muted, .. } = alarm.record;
            for (members, is_member) in [(&mut self.active, active && !muted), (&mut self.unacked, unacked)] {
                let _ = if is_member { members.insert(index) } else { members.remove(&index) };
            }
            let tags = [(alarm.plan.tag, active), (alarm.plan.ack_tags.map(|tags| tags.unacked), unacked)];
            tags.into_iter().for_each(|(tag, value)| self.show(tag, value.into(), now));
        }
        self.show(self.plan.all.map(|(active, _)| active), self.active.len() as f64, now);
        self.show(self.plan.all.map(|(_, tags)| tags.unacked), self.unacked.len() as f64, now);
    }

    /// Later alarms see it at once, so that a suppression is never late.
    fn show(&mut self, tag: Option<TagId>, value: f64, now: Moment) {
        if let Some(tag) = tag.filter(|tag| self.samples.get(tag).is_none_or(|shown| shown.value != value)) {
            let sample = Sample { value, quality: Quality::GOOD, time: now.utc };
            self.take(tag, sample);
            self.effects.tags.push((tag, sample));
        }
    }
}
