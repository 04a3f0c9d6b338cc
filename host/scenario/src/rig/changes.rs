//! Starts, restarts and swaps.

use std::cmp::Reverse;
use std::sync::Arc;

use bumpless_config::Plan;
use bumpless_config::alarms::ALARM_LIST;
use bumpless_config::file::Problems;
use bumpless_model::{Quality, Sample, Tag, Writer};
use bumpless_scan::{Change, Entry, Hub, Objection, Order, Reply, Serial};
use bumpless_station::{BackOff, Loaded, instantiate_metered};

use super::{Cycle, Rig};

impl Rig<'_> {
    /// Fills an empty hub, given the values of retained tags and of the devices' tags.
    pub(super) fn bring_up(
        &mut self,
        stored: impl Fn(&Tag) -> Option<f64>,
        from_device: impl Fn(&Tag) -> (f64, Quality),
    ) -> Result<(), String> {
        let (config, time) = (self.plan.config.clone(), self.utc());
        self.hub.tick(self.now, time);
        self.hub.adopt_plan(&self.plan, stored, time);
        for tag in self.plan.tags.iter() {
            if let Writer::Device(device) = &tag.writer
                && **device != *ALARM_LIST
            {
                let (value, quality) = from_device(tag);
                self.hub.publish(device, [(tag.id, Sample { value, quality, time })]);
            }
        }
        self.start_alarms();
        // As in a live station, all tasks make their first scan together.
        let deadline = self.now + config.tasks.iter().map(|task| task.period).min().unwrap_or_default();
        for plan in &config.tasks {
            let mut task = self.hub.add_task(plan, &config.settings, None);
            let own = (0..config.logic.len()).filter(|&index| config.logic[index].task == plan.name);
            let entries = own.map(|index| self.restored_entry(index)).collect::<Result<_, _>>()?;
            task.load(self.change_to(&self.plan, &plan.name, entries));
            self.tasks.push(Cycle { task, deadline, scans: 0 });
        }
        self.tasks.sort_by_key(|cycle| Reverse(cycle.task.plan().priority));
        Ok(())
    }

    /// A clean stop and start.
    pub(crate) fn restart(&mut self) -> Result<(), String> {
        (0..self.tasks.len()).for_each(|task| drop(self.order(task, Order::Stop)));
        self.tasks.clear();
        for logic in &mut self.logic {
            (logic.fallback, logic.restart_at, logic.back_off) = (None, None, BackOff::default());
        }
        let old: Hub = std::mem::take(&mut self.hub);
        self.hub.tick(self.now, self.utc());
        self.hub.recall_starts(old.take_starts().unwrap_or_default());
        let old = old.view();
        self.bring_up(
            |tag| old.set_point(tag.id).filter(|_| tag.retain),
            |tag| (old.sample(tag.id).value, old.sample(tag.id).quality),
        )
    }

    pub(super) fn restart_faulted(&mut self) {
        for index in 0..self.logic.len() {
            if self.logic[index].restart_at.take_if(|time| *time <= self.now).is_none() {
                continue;
            }
            let task = self.plan.config.logic[index].task.clone();
            match self.restored_entry(index) {
                Ok(entry) => drop(self.send(&task, self.change_to(&self.plan, &task, vec![entry]))),
                Err(cause) => self.handle_fault(index, cause),
            }
        }
    }

    /// The logic of each task switches together.
    pub(crate) fn swap(&mut self, swaps: &[(usize, Loaded)]) -> Result<(), String> {
        let (config, plan) = (self.plan.config.clone(), self.wire(swaps));
        for task in config.tasks.iter().map(|task| &task.name) {
            let own: Vec<_> = swaps.iter().filter(|(index, _)| config.logic[*index].task == *task).collect();
            let (mut entries, mut releases) = (Vec::new(), Vec::new());
            for (index, plugin) in own {
                self.last_serial += 1;
                let release = (Serial(self.last_serial), plugin.clone());
                let mut entry = self.entry(&plan, *index, &release, &[])?;
                (entry.carry, entry.probation) = (true, config.logic[*index].probation);
                entry.state = self.logic[*index].retained.clone();
                entries.push(entry);
                releases.push((*index, release));
            }
            let Some(change) = self.send(task, self.change_to(&plan, task, entries)) else { continue };
            if let Some((position, objection)) = &change.objection {
                return Err(refusal(&change.entries[*position].logic, objection));
            }
            for (entry, (index, release)) in change.entries.iter().zip(releases) {
                let logic = &mut self.logic[index];
                let earlier = [logic.fallback.take(), Some(std::mem::replace(&mut logic.live, release))];
                logic.fallback = earlier.into_iter().flatten().find(|(serial, _)| Some(*serial) == entry.fallback);
                (logic.restart_at, logic.back_off) = (None, BackOff::default());
            }
        }
        self.adopt(plan);
        Ok(())
    }

    /// The plan for the live plugins, apart from `swaps`. Reading the scenario has shown that they fit.
    pub(super) fn wire(&mut self, swaps: &[(usize, Loaded)]) -> Plan {
        let mut manifests: Vec<_> = self.logic.iter().map(|logic| Some(logic.live.1.manifest().clone())).collect();
        swaps.iter().for_each(|(index, plugin)| manifests[*index] = Some(plugin.manifest().clone()));
        self.plan.config.wire(&manifests, &mut self.ids, &Problems::default())
    }

    pub(super) fn adopt(&mut self, plan: Plan) {
        self.hub.adopt_plan(&plan, |_| None, self.utc());
        // It goes straight to the task, since this may be called while that task's events are being handled.
        for Cycle { task, .. } in self.tasks.iter_mut() {
            let name = task.plan().name.clone();
            if self.hub.has_new_interlocks(&name) {
                task.load(self.hub.change(&name, plan.tags_written_by(&name)));
            }
        }
        self.plan = plan;
        self.alarms.adopt(&self.plan, &self.hub, self.moment());
    }

    fn restored_entry(&self, index: usize) -> Result<Entry, String> {
        self.entry(&self.plan, index, &self.logic[index].live, &self.logic[index].retained)
    }

    fn entry(
        &self,
        plan: &Plan,
        index: usize,
        (serial, plugin): &(Serial, Loaded),
        retained: &[bumpless_model::plugin::Field],
    ) -> Result<Entry, String> {
        let (logic, wiring) = (&plan.config.logic[index], &plan.logic[index]);
        if wiring.manifest.is_none() {
            return Err(format!("the plugin of logic `{}` no longer fits its wiring", logic.name));
        }
        let meter = Some(self.logic[index].meter.clone());
        let mut instance =
            instantiate_metered(self.folder, logic, wiring, plugin, meter).map_err(|problem| problem.one_line())?;
        if !retained.is_empty() {
            let cannot = |fault| format!("logic `{}` cannot restore its retained state: {fault}", logic.name);
            instance.restore(retained).map_err(cannot)?;
        }
        let version = self.hub.version(*serial, logic, wiring, Some(instance));
        Ok(Entry::new(logic.name.clone(), version.ok_or_else(|| format!("task `{}` is not running", logic.task))?))
    }

    fn change_to(&self, plan: &Plan, task: &str, entries: Vec<Entry>) -> Box<Change> {
        let mut change = self.hub.change(task, plan.tags_written_by(task));
        change.entries = entries;
        change
    }

    fn send(&mut self, task: &Arc<str>, change: Box<Change>) -> Option<Box<Change>> {
        let task = self.tasks.iter().position(|cycle| cycle.task.plan().name == *task)?;
        match self.order(task, Order::Change(change))? {
            Reply::Changed(change) => Some(change),
            _ => None,
        }
    }

    pub(super) fn order(&mut self, task: usize, order: Order) -> Option<Reply> {
        self.tasks[task].task.obey(order);
        self.tasks[task].task.send_events();
        self.collect(task)
    }
}

fn refusal(logic: &str, objection: &Objection) -> String {
    let cause = match objection {
        Objection::Fault(fault) => format!("the new version cannot take over the state: {fault}"),
        Objection::Drops(fields) => {
            format!("it would drop retained state: `{}`; carry it with `#[state(was = \"...\")]`", fields.join("`, `"))
        }
    };
    format!("the swap of `{logic}` was refused, as {cause}")
}
