//! The tags that are reported, and which of their changes are worth a report.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use bumpless_config::mqtt::Selection;
use bumpless_model::{Sample, Tag, TagId, Tags};

use crate::backlog::{Backlog, Change, Subject};

pub(crate) struct Metric {
    pub(crate) tag: Arc<Tag>,
    /// Its place in the birth.
    pub(crate) alias: u64,
    /// `commands` names it. The gate has the last word.
    pub(crate) takes_commands: bool,
    pub(crate) present: Sample,
    /// The last birth has said all that its unsent changes would.
    pub(crate) is_told: bool,
    reported: Option<Sample>,
    deadband: f64,
    subject: Arc<Subject>,
}

#[derive(Default)]
pub(crate) struct Metrics {
    list: Vec<Metric>,
    by_id: HashMap<TagId, usize>,
    by_name: HashMap<String, usize>,
    /// Until a birth is out, an alias may stand for another tag than its sender thinks.
    is_announced: bool,
    /// Those that have been reported since the start, and are no longer.
    pub(crate) withdrawn: BTreeSet<String>,
}

impl Metrics {
    /// Each needs a first sample before a birth.
    pub(crate) fn new(tags: &Tags, selection: &Selection) -> Self {
        let metric = |(tag, alias): (&Arc<Tag>, u64)| Metric {
            alias,
            takes_commands: selection.commands(tag),
            present: Sample::default(),
            is_told: false,
            reported: None,
            deadband: selection.deadband(tag),
            subject: Arc::new(Subject { name: tag.name.clone(), kind: tag.kind }),
            tag: tag.clone(),
        };
        let list: Vec<_> = tags.iter().filter(|tag| selection.includes(tag)).zip(1..).map(metric).collect();
        let places = || list.iter().map(|metric| &metric.tag).zip(0..);
        Self {
            by_id: places().map(|(tag, place)| (tag.id, place)).collect(),
            by_name: places().map(|(tag, place)| (tag.name.clone(), place)).collect(),
            is_announced: false,
            withdrawn: BTreeSet::new(),
            list,
        }
    }

    /// Whether these would make the same, and so need no new birth.
    pub(crate) fn fit(&self, tags: &Tags, selection: &Selection) -> bool {
        let selected = tags.iter().filter(|tag| selection.includes(tag));
        let facts = self.iter().map(|metric| (&metric.tag, metric.takes_commands, metric.deadband));
        facts.eq(selected.map(|tag| (tag, selection.commands(tag), selection.deadband(tag))))
    }

    /// Goes on from what others have reported, so that a first sample is a change only if it differs.
    pub(crate) fn succeed(&mut self, mut old: Self) {
        for metric in &old.list {
            match self.place_of(&metric.subject) {
                Some(place) => self.list[place].reported = metric.reported,
                None => drop(old.withdrawn.insert(metric.tag.name.clone())),
            }
        }
        self.withdrawn = old.withdrawn.into_iter().filter(|name| self.named(name).is_none()).collect();
    }

    /// The same for changes from before a restart.
    pub(crate) fn recall(&mut self, backlog: &Backlog) {
        for change in backlog.from(0) {
            if let Some(place) = self.place_of(&change.subject) {
                self.list[place].reported = Some(change.sample);
            }
        }
    }

    /// Gives a change if the sample is one.
    pub(crate) fn take(&mut self, tag: TagId, sample: Sample) -> Option<Change> {
        let metric = &mut self.list[*self.by_id.get(&tag)?];
        metric.present = sample;
        let reported = metric.reported.get_or_insert(sample);
        let has_moved = sample.value != reported.value && (sample.value - reported.value).abs() >= metric.deadband;
        (has_moved || sample.quality != reported.quality).then(|| {
            *reported = sample;
            Change { subject: metric.subject.clone(), sample }
        })
    }

    pub(crate) fn handle_birth(&mut self) {
        self.list.iter_mut().for_each(|metric| (metric.is_told, metric.reported) = (false, Some(metric.present)));
        self.is_announced = true;
    }

    /// Marks those whose only change before the birth was to what the birth has.
    pub(crate) fn find_told<'a>(&mut self, unsent: impl Iterator<Item = &'a Change>) {
        self.list.iter_mut().for_each(|metric| metric.is_told = true);
        for change in unsent {
            if let Some(place) = self.place_of(&change.subject) {
                self.list[place].is_told &= self.list[place].present == change.sample;
            }
        }
    }

    #[cfg(test)]
    pub(crate) fn allow_commands(&mut self) {
        self.list.iter_mut().for_each(|metric| metric.takes_commands = true);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Metric> {
        self.list.iter()
    }

    pub(crate) fn named(&self, name: &str) -> Option<&Metric> {
        Some(&self.list[*self.by_name.get(name)?])
    }

    pub(crate) fn aliased(&self, alias: u64) -> Option<&Metric> {
        self.list.get(usize::try_from(alias.checked_sub(1)?).ok()?).filter(|_| self.is_announced)
    }

    /// None if the tag is gone or has another type by now.
    pub(crate) fn of(&self, subject: &Subject) -> Option<&Metric> {
        Some(&self.list[self.place_of(subject)?])
    }

    fn place_of(&self, subject: &Subject) -> Option<usize> {
        self.by_name.get(&subject.name).copied().filter(|place| self.list[*place].tag.kind == subject.kind)
    }
}
