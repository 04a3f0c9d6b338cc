//! What a device's outputs should be, and which changes have yet to be sent.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};

use bumpless_config::iec104::link::Output;
use bumpless_model::{Kind, Quality, Sample, TagId};

use crate::codec::{Ioa, PointKind, Reading, Setting};

/// Every edge of a bool is sent, so that no pulse is lost, unless this many are waiting.
const MAX_EDGES: usize = 8;

/// What commands a tag's value, if the output's kind of command can say it.
pub(super) fn setting(output: &Output, value: f64) -> Option<Setting> {
    let number = match (output.kind, output.command) {
        (Kind::Bool, PointKind::Double | PointKind::Step) => value + 1.0,
        (Kind::Bool, _) => value,
        _ => output.scaling.to_raw(value),
    };
    Setting::new(output.command, number)
}

/// A set point that is out of reach goes as far as it can, as logic would expect of an actuator.
fn limited(output: &Output, value: f64) -> Option<Setting> {
    let nearest = Reading::new(output.command, output.scaling.to_raw(value), Quality::GOOD).value.number();
    Setting::new(output.command, nearest).filter(|_| output.command.is_measurand())
}

pub(super) fn failsafe(output: &Output) -> Option<Setting> {
    output.failsafe.and_then(|value| setting(output, value).or_else(|| limited(output, value)))
}

struct Entry {
    output: Output,
    /// There is none until the tag's writer has had its first say.
    wanted: Option<Setting>,
    /// The last that left, whatever became of it. It is not sent again.
    sent: Option<Setting>,
    is_confirmed: bool,
    queued: usize,
    is_limited: bool,
    /// No tag has it any more, and it stays only to be failed safe.
    is_retired: bool,
}

#[derive(Default)]
pub(super) struct Outputs {
    entries: BTreeMap<Ioa, Entry>,
    by_tag: HashMap<TagId, Ioa>,
    queue: VecDeque<(Ioa, Setting)>,
    /// While the link is down only the latest value counts: a pulse that is long past must not come late.
    is_up: bool,
}

impl Outputs {
    /// Fails safe each output that is neither among the new ones nor `inherited` by another link.
    pub(super) fn adopt(&mut self, outputs: &[Output], inherited: &HashSet<Ioa>) {
        let mut old = std::mem::take(&mut self.entries);
        for output in outputs {
            let (wanted, sent, is_confirmed, queued, is_limited, is_retired) = Default::default();
            let new = Entry { output: output.clone(), wanted, sent, is_confirmed, queued, is_limited, is_retired };
            let kept = old.remove(&output.ioa).filter(|entry| {
                !entry.is_retired
                    && (entry.output.command, entry.output.is_followed) == (output.command, output.is_followed)
            });
            self.entries
                .insert(output.ioa, if let Some(kept) = kept { Entry { output: new.output, ..kept } } else { new });
        }
        self.queue.retain(|(ioa, _)| self.entries.get(ioa).is_some_and(|entry| entry.queued > 0));
        for (ioa, mut entry) in old.into_iter().filter(|(ioa, _)| !inherited.contains(ioa)) {
            if let Some(safe) = failsafe(&entry.output).filter(|_| !entry.is_retired) {
                (entry.wanted, entry.sent) = (Some(safe), None);
            }
            if entry.wanted.is_some() && entry.wanted != entry.sent {
                self.entries.insert(ioa, Entry { queued: 0, is_retired: true, ..entry });
            }
        }
        self.by_tag = outputs.iter().map(|output| (output.tag, output.ioa)).collect();
        self.catch_up();
    }

    pub(super) fn of_tag(&self, tag: TagId) -> Option<&Output> {
        Some(&self.entries.get(self.by_tag.get(&tag)?)?.output)
    }

    /// Whether the device has confirmed the latest value, with no other still on its way.
    pub(super) fn has_arrived(&self, tag: TagId) -> Option<bool> {
        let entry = self.entries.get(self.by_tag.get(&tag)?)?;
        Some(entry.is_confirmed && entry.queued == 0 && entry.wanted.is_some() && entry.wanted == entry.sent)
    }

    /// Returns a complaint if the value has just ceased to fit.
    pub(super) fn handle(&mut self, tag: TagId, sample: Sample) -> Option<String> {
        let entry = self.entries.get_mut(self.by_tag.get(&tag)?)?;
        let output = &entry.output;
        let value = sample.good().or(output.failsafe).filter(|_| !sample.quality.has(Quality::WAITING))?;
        let exact = setting(output, value);
        let is_news = !std::mem::replace(&mut entry.is_limited, exact.is_none()) && exact.is_none();
        let complaint =
            is_news.then(|| format!("`{}` is {value}, which does not fit a {} command", output.name, output.command));
        if let Some(setting) = exact.or_else(|| limited(output, value))
            && entry.wanted.replace(setting) != Some(setting)
            && self.is_up
        {
            let ioa = output.ioa;
            self.enqueue(ioa, setting);
        }
        complaint
    }

    /// Leaves only the fail-safe value of each output that an interlock has tripped, in the place of its oldest edge.
    pub(super) fn handle_trips(&mut self, is_tripped: &impl Fn(TagId) -> bool) {
        if self.queue.len() < 2 {
            return;
        }
        for (ioa, entry) in self.entries.iter_mut().filter(|(_, entry)| entry.queued > 1) {
            let Some(safe) = entry.wanted.filter(|_| entry.wanted == failsafe(&entry.output)) else { continue };
            if is_tripped(entry.output.tag) {
                let mut is_first = true;
                self.queue.retain(|(other, _)| other != ioa || std::mem::take(&mut is_first));
                self.queue.iter_mut().filter(|(other, _)| other == ioa).for_each(|(_, edge)| *edge = safe);
                entry.queued = 1;
            }
        }
    }

    pub(super) fn handle_up(&mut self, resend: bool) {
        self.is_up = true;
        let taken = self.entries.values_mut().filter(|entry| resend && entry.is_confirmed && !entry.is_retired);
        taken.for_each(|entry| entry.sent = None);
        self.catch_up();
    }

    pub(super) fn handle_down(&mut self) {
        self.is_up = false;
        self.queue.clear();
        self.entries.values_mut().for_each(|entry| entry.queued = 0);
    }

    pub(super) fn next(&mut self) -> Option<(Output, Setting)> {
        let (ioa, setting) = self.queue.pop_front()?;
        let entry = self.entries.get_mut(&ioa)?;
        (entry.queued, entry.sent, entry.is_confirmed) = (entry.queued - 1, Some(setting), false);
        Some((entry.output.clone(), setting))
    }

    pub(super) fn handle_confirmed(&mut self, ioa: Ioa) {
        self.entries.entry(ioa).and_modify(|entry| entry.is_confirmed = true);
    }

    /// It was only selected, so sending it later is no repetition.
    pub(super) fn handle_unsent(&mut self, ioa: Ioa) {
        self.entries.entry(ioa).and_modify(|entry| entry.sent = None);
    }

    /// The names of the outputs whose latest value has not been sent.
    pub(super) fn behind(&self) -> impl Iterator<Item = &str> {
        let is_behind = |entry: &&Entry| entry.wanted.is_some() && entry.wanted != entry.sent;
        self.entries.values().filter(is_behind).map(|entry| &*entry.output.name)
    }

    /// Queues what is behind. Break comes before make.
    fn catch_up(&mut self) {
        let idle = self.entries.values().filter(|entry| self.is_up && entry.queued == 0 && entry.wanted != entry.sent);
        let mut due: Vec<_> = idle
            .filter_map(|entry| Some((entry.wanted != failsafe(&entry.output), entry.output.ioa, entry.wanted?)))
            .collect();
        due.sort_by_key(|(is_make, ..)| *is_make);
        due.into_iter().for_each(|(_, ioa, setting)| self.enqueue(ioa, setting));
    }

    fn enqueue(&mut self, ioa: Ioa, setting: Setting) {
        let Some(entry) = self.entries.get_mut(&ioa) else { return };
        if entry.output.kind != Kind::Bool && entry.queued > 0 {
            return self.queue.iter_mut().filter(|queued| queued.0 == ioa).for_each(|queued| queued.1 = setting);
        }
        entry.queued += 1;
        self.queue.push_back((ioa, setting));
        if entry.queued > MAX_EDGES {
            // The oldest pulse away from safety goes, so that nothing stays on longer than was asked.
            let (safe, mut dropped) = (failsafe(&entry.output), 0);
            self.queue.retain(|&(other, edge)| {
                let goes = other == ioa && (dropped == 1 || (dropped == 0 && Some(edge) != safe));
                dropped += usize::from(goes);
                !goes
            });
            entry.queued -= dropped;
        }
    }
}
