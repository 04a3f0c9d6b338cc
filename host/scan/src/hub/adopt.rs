//! Moves the table to another plan's tags, and leaves alone what did not change.

use std::sync::Arc;

use bumpless_model::{Sample, Tag, TagId, Tags, Utc, Writer};

use super::{Cell, Hub, Table};

impl Hub {
    /// Takes on these tags. `stored` gives the value of a new one that was retained.
    pub fn adopt(&self, tags: Arc<Tags>, stored: impl Fn(&Tag) -> Option<f64>, time: Utc) {
        let old = self.edit(|table| {
            let old = std::mem::replace(&mut table.tags, tags.clone());
            for gone in old.iter().filter(|tag| tags.get(tag.id).is_none()) {
                table.forces.remove(&gone.id);
                *table.cell_mut(gone.id) = Cell::default();
                table.resend(gone.id);
            }
            let mut concerns_logic = false;
            for tag in tags.iter() {
                let before = old.get(tag.id);
                if before.is_none_or(|before| !Arc::ptr_eq(before, tag) && before != tag) {
                    table.redefine(
                        before.map(Arc::as_ref),
                        tag,
                        if before.is_none() { stored(tag) } else { None },
                        time,
                    );
                    concerns_logic |= matches!(tag.writer, Writer::Logic { .. });
                }
            }
            // A task may have published a tag before the table knew it as that task's.
            if concerns_logic {
                table.tasks.iter_mut().for_each(|task| task.feed.ask_to_publish_again());
            }
            old
        });
        // Freeing many tags takes a while, so it happens outside the lock.
        drop(old);
    }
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
