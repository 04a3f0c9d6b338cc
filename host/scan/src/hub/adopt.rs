//! Moves the table to another plan's tags, and leaves alone what did not change. At a stop, no plan follows.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use bumpless_config::Plan;
use bumpless_config::interlocks::InterlocksPlan;
use bumpless_model::{Quality, Sample, Tag, TagId, Tags, Utc, Writer};

use super::{Cell, Hub, Table};

impl Hub {
    /// Takes on a plan's tags and interlocks. `stored` gives the value of a new tag that was retained.
    pub fn adopt_plan(&self, plan: &Plan, stored: impl Fn(&Tag) -> Option<f64>, time: Utc) {
        self.take_on(plan.tags.clone(), &plan.interlocks, stored, time);
    }

    /// The same for tags with no interlocks.
    pub fn adopt(&self, tags: Arc<Tags>, stored: impl Fn(&Tag) -> Option<f64>, time: Utc) {
        self.take_on(tags, &Arc::default(), stored, time);
    }

    fn take_on(
        &self,
        tags: Arc<Tags>,
        interlocks: &Arc<InterlocksPlan>,
        stored: impl Fn(&Tag) -> Option<f64>,
        time: Utc,
    ) {
        let old = self.edit(|table| {
            table.adopt_interlocks(interlocks, &tags);
            let old = std::mem::replace(&mut table.tags, tags.clone());
            let (renamed, mut heirlooms) = (renamed_devices(&old, &tags), HashMap::new());
            for gone in old.iter().filter(|tag| tags.get(tag.id).is_none()) {
                if let Some(device) = device_of(gone).filter(|device| gone.source != 0 || renamed.contains_key(device))
                {
                    let device = renamed.get(device).unwrap_or(&device);
                    heirlooms.insert((*device, gone.source), (gone.kind, table.cell(gone.id).natural));
                }
                table.forces.remove(&gone.id);
                *table.cell_mut(gone.id) = Cell::default();
                table.resend(gone.id);
            }
            let mut concerns_logic = false;
            for tag in tags.iter() {
                let before = old.get(tag.id);
                if before.is_none_or(|before| !Arc::ptr_eq(before, tag) && before != tag) {
                    // A new name, for a tag or for its device, changes nothing about what is read.
                    let inherited = device_of(tag).and_then(|device| match before {
                        None => heirlooms.get(&(device, tag.source)).copied(),
                        Some(before) => (before.source == tag.source
                            && renamed.get(device_of(before)?) == Some(&device))
                        .then(|| (before.kind, table.cell(tag.id).natural)),
                    });
                    if let Some((_, sample)) = inherited.filter(|(kind, _)| *kind == tag.kind) {
                        table.store(tag.id, sample);
                        table.resend(tag.id);
                        continue;
                    }
                    table.redefine(
                        before.map(Arc::as_ref),
                        tag,
                        if before.is_none() { stored(tag) } else { None },
                        time,
                    );
                    concerns_logic |= matches!(tag.writer, Writer::Logic { .. });
                }
            }
            table.guard_handed_over(&old);
            // A task may have published a tag before the table knew it as that task's.
            if concerns_logic {
                table.tasks.iter_mut().for_each(|task| task.feed.ask_to_publish_again());
            }
            old
        });
        // Freeing many tags takes a while, so it happens outside the lock.
        drop(old);
    }

    /// Shows the values that a stop gives these outputs, once the tasks have stopped. Set points stay as they are,
    /// and so does a tag that shows what its device reports.
    pub fn fail_safe(&self, outputs: &[(TagId, f64)], time: Utc) {
        self.edit(|table| {
            table.stop_guarding();
            for &(id, value) in outputs {
                let is_read = table.tags.get(id).is_none_or(|tag| device_of(tag).is_some());
                if !is_read && table.cell(id).shown.good().is_some_and(|shown| shown != value) {
                    table.show(id, Sample { value, quality: Quality::GOOD, time });
                }
            }
        });
    }
}

fn device_of(tag: &Tag) -> Option<&str> {
    if let Writer::Device(device) = &tag.writer { Some(device) } else { None }
}

/// Each device that is gone, with the new one that is asked for its tags in the same way.
fn renamed_devices<'a>(old: &'a Tags, new: &'a Tags) -> HashMap<&'a str, &'a str> {
    let moved = |tag: &'a Arc<Tag>| {
        let before = old.get(tag.id).filter(|before| before.source == tag.source && before.writer != tag.writer)?;
        device_of(before).zip(device_of(tag))
    };
    let mut renamed: HashMap<_, _> = new.iter().filter_map(moved).collect();
    if !renamed.is_empty() {
        let [before, after]: [HashSet<&str>; 2] =
            [old, new].map(|tags| tags.iter().filter_map(|tag| device_of(tag)).collect());
        renamed.retain(|from, to| !after.contains(from) && !before.contains(to));
    }
    renamed
}

impl Table {
    fn redefine(&mut self, before: Option<&Tag>, tag: &Tag, stored: Option<f64>, time: Utc) {
        let is_new = before.is_none();
        let before = before.filter(|before| before.kind.converts_to(tag.kind));
        if before.is_none() {
            self.forces.remove(&tag.id);
        }
        let cell = self.cell(tag.id);
        let keeps_value = match (before.map(|before| &before.writer), &tag.writer) {
            (Some(Writer::Gate), Writer::Gate) => cell.is_set && tag.writable && !tag.pulse,
            // Whatever it was holds until the logic's first scan, so that no device sees a blip.
            (Some(_), Writer::Logic { .. }) => tag.kind.holds(cell.natural.value),
            // A swap's new output may be published before its tag is known.
            (None, Writer::Logic { .. }) => is_new && cell.shown.time != Utc::default(),
            (Some(writer), now) => {
                writer == now && before.is_some_and(|before| (before.kind, before.source) == (tag.kind, tag.source))
            }
            (None, _) => false,
        };
        if !keeps_value {
            let value = stored.unwrap_or(tag.initial);
            self.cell_mut(tag.id).is_set = stored.is_some();
            self.store(tag.id, Sample { value, quality: tag.initial_quality, time });
        }
        if !keeps_value || before.is_none_or(|before| before.writer != tag.writer) {
            self.resend(tag.id);
        }
    }

    pub(super) fn resend(&mut self, tag: TagId) {
        let (sample, force) = (self.cell(tag).natural, self.force_on(tag));
        self.tasks.iter_mut().for_each(|task| task.feed.reset(tag, sample, force));
    }
}
