//! Takes on the next plan between two scans.

use bumpless_model::plugin::Field;

use super::logic::Fallback;
use super::{Logic, Task, Version};
use crate::{Change, Entry, Objection, Serial};

impl Task {
    pub(super) fn change(&mut self, change: &mut Change) {
        // The hub expects the new ring from now on, whatever becomes of the rest.
        if let Some(reports) = change.reports.take() {
            self.image.reports = reports;
        }
        self.image.refresh();
        for (position, entry) in change.entries.iter_mut().enumerate().filter(|(_, entry)| entry.carry) {
            if let Err(objection) = self.carry_state(entry) {
                change.objection = Some((position, objection));
                return;
            }
        }

        // From here on nothing can fail.
        if let Some(guards) = &mut change.guards {
            self.guards.hand_over(guards, &mut self.image);
            if let Some(now) = self.last_scan.filter(|_| change.enforces_at_once) {
                self.guards.enforce(now.monotonic, &mut self.image);
                self.publish(&now);
            }
        }
        if let Some((plan, settings)) = &mut change.settings {
            std::mem::swap(&mut self.plan, plan);
            std::mem::swap(&mut self.settings, settings);
            (self.sweep, self.offsets) = Default::default();
        }
        for name in &change.end_probation {
            if let Some(group) = self.position(name).and_then(|index| self.logic[index].group()) {
                self.end_group(group);
            }
        }
        let group = change.entries.iter().find_map(|entry| Some(entry.version.as_ref()?.serial)).unwrap_or_default();
        for entry in &mut change.entries {
            self.install(entry, group, change.positions.is_none());
        }
        if let Some(positions) = &change.positions {
            change.removed.extend(self.logic.extract_if(.., |logic| !positions.contains_key(&logic.name)));
            self.logic.sort_by_cached_key(|logic| positions[&logic.name]);
            // A tag may have passed from any logic to any other.
            self.image.own_only(self.logic.iter().flat_map(|logic| logic.live.written()).map(|(slot, _)| slot));
        }
    }

    fn carry_state(&mut self, entry: &mut Entry) -> Result<(), Objection> {
        let running = self.position(&entry.logic).and_then(|index| self.snapshot(index));
        let Some(version) = &mut entry.version else { return Ok(()) };
        if let Some(snapshot) = running {
            (entry.state, version.pace, entry.was_running) = (snapshot.fields, snapshot.pace, true);
        }
        Field::undo_renames(&mut entry.state, &entry.renames);
        let Some(instance) = &mut version.instance else { return Ok(()) };
        let used = instance.restore(&entry.state).map_err(Objection::Fault)?;
        let dropped = if entry.may_drop { Vec::new() } else { Field::retained_but_unused(&entry.state, &used) };
        if dropped.is_empty() {
            Ok(())
        } else {
            Err(Objection::Drops(dropped.into_iter().map(|field| field.name.clone()).collect()))
        }
    }

    /// With `takes_tags` false, the caller settles afterwards which tags the task writes.
    fn install(&mut self, entry: &mut Entry, group: Serial, takes_tags: bool) {
        let Some(version) = entry.version.take() else { return };
        let Some(index) = self.position(&entry.logic) else {
            self.logic.push(Logic {
                name: entry.logic.clone(),
                live: version,
                fallback: None,
                tap: None,
                is_due: true,
            });
            return self.hand_over_tags(self.logic.len() - 1, None);
        };
        self.replace_tap(index, None);
        let previous = self.logic[index].switch(version);
        if takes_tags {
            self.hand_over_tags(index, Some(&previous));
        }

        // The last proven version stays the fallback, and stays bound to those it was swapped with.
        let earlier = self.logic[index].fallback.take();
        let earlier_group = earlier.as_ref().map(|fallback| fallback.group);
        let (proven, unproven) = match earlier {
            Some(fallback) => (fallback.version, Some(previous)),
            None => (previous, None),
        };
        entry.retired[0] = unproven;
        if entry.probation.is_zero() || proven.instance.is_none() {
            entry.retired[1] = Some(proven);
            return earlier_group.into_iter().for_each(|group| self.end_group(group));
        }
        entry.fallback = Some(proven.serial);
        self.logic[index].fallback = Some(Fallback { version: proven, remaining: entry.probation, group });
        if let Some(earlier_group) = earlier_group {
            let bound = self
                .logic
                .iter_mut()
                .flat_map(|logic| &mut logic.fallback)
                .filter(|other| other.group == earlier_group);
            bound.for_each(|other| other.group = group);
        }
    }

    /// Tags that both versions write keep their values.
    pub(super) fn hand_over_tags(&mut self, index: usize, previous: Option<&Version>) {
        let live = &self.logic[index].live;
        if let Some(previous) = previous.filter(|previous| !previous.written().eq(live.written())) {
            let kept: std::collections::HashSet<_> = live.written().collect();
            previous.written().filter(|written| !kept.contains(written)).for_each(|(slot, _)| self.image.disown(slot));
        }
        live.written().for_each(|(slot, _)| self.image.own(slot));
    }
}
