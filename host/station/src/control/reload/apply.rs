//! The half of a reload that changes things.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use bumpless_config::{LogicConfig, Plan, TaskPlan};
use bumpless_model::Origin;
use bumpless_scan::{Entry, Objection, Saved, Snapshot};
use tracing::info;

use super::{Rehearsed, Step};
use crate::control::{Control, Release};
use crate::edges::Ports;

/// What one task is to take on.
#[derive(Default)]
struct Parcel {
    entries: Vec<Entry>,
    /// For each entry, its release, and the cause if it has no instance.
    releases: Vec<(Release, Option<String>)>,
    end_probation: Vec<Arc<str>>,
}

impl Control {
    /// Returns the versions that are new.
    pub(super) fn apply(
        &mut self,
        rehearsed: Rehearsed,
        ports: Ports,
        origin: &Origin,
    ) -> Result<Vec<(Arc<str>, i64)>> {
        let Rehearsed { lineup, steps, end_probation, .. } = rehearsed;
        let (old, first_new_id) = (self.plan.clone(), self.last_version_id + 1);
        let is_new = |task: &&TaskPlan| old.config.tasks.iter().all(|known| known.name != task.name);
        lineup
            .plan
            .config
            .tasks
            .iter()
            .filter(is_new)
            .try_for_each(|task| self.start_task(task, &lineup.plan.config.settings))?;
        self.adopt(lineup.plan, lineup.wiring_report);
        self.store_set_points(&old);
        self.follow_signers(&lineup.picks);
        let plan = self.plan.clone();
        self.on_disk = plan
            .config
            .logic
            .iter()
            .zip(&lineup.picks)
            .map(|(logic, pick)| (logic.name.clone(), pick.on_disk))
            .collect();
        self.tighten_interlocks()?;
        self.edges.apply(&plan.config, ports)?;

        // Logic that moves to another task must first have left its old one, and brought its state along.
        let old_task =
            |logic: &LogicConfig| old.find_logic(&logic.name).ok().map(|index| &old.config.logic[index].task);
        let moves = |step: &Step| {
            old_task(&plan.config.logic[step.index]).is_some_and(|task| *task != plan.config.logic[step.index].task)
        };
        let (moving, staying): (Vec<Step>, Vec<Step>) = steps.into_iter().partition(moves);
        let mut departed = HashMap::new();
        for (steps, is_first_round) in [(staying, true), (moving, false)] {
            let mut parcels: HashMap<Arc<str>, Parcel> = HashMap::new();
            for step in steps {
                let logic = &plan.config.logic[step.index];
                let mut release =
                    self.release_for(logic, &step.plugin, lineup.picks[step.index].is_pinned, "reload", origin);
                release.record.renames.extend_from_slice(&step.renames);
                let (entry, trouble) =
                    self.entry(&plan, step, &release, is_first_round, departed.remove(&logic.name))?;
                let parcel = parcels.entry(logic.task.clone()).or_default();
                parcel.entries.push(entry);
                parcel.releases.push((release, trouble));
            }
            for logic in old.config.logic.iter().filter(|logic| is_first_round && end_probation.contains(&logic.name)) {
                parcels.entry(logic.task.clone()).or_default().end_probation.push(logic.name.clone());
            }
            for task in self.tasks.iter().map(|task| task.name.clone()).collect::<Vec<_>>() {
                let differs = task_differs(&old, &plan, &task) || self.shared.hub.has_new_interlocks(&task);
                let parcel = parcels.remove(&task).or_else(|| (is_first_round && differs).then(Parcel::default));
                if let Some(parcel) = parcel {
                    self.deliver(&old, &task, parcel, &mut departed)?;
                }
            }
        }

        for task in old.config.tasks.iter().filter(|task| plan.config.tasks.iter().all(|kept| kept.name != task.name)) {
            self.stop_task(&task.name)?;
        }
        for logic in old.config.logic.iter().filter(|logic| plan.find_logic(&logic.name).is_err()) {
            self.withdraw_trials(&logic.name);
            self.deployment(&logic.name).handle_stopped(None);
        }
        let live = plan.config.logic.iter().filter_map(|logic| Some((logic.name.clone(), self.live(logic)?.record.id)));
        Ok(live.filter(|(_, id)| *id >= first_new_id).collect())
    }

    /// The second part is why the entry has no instance, if it has none.
    fn entry(
        &mut self,
        plan: &Plan,
        mut step: Step,
        release: &Release,
        stays: bool,
        brought: Option<Snapshot>,
    ) -> Result<(Entry, Option<String>)> {
        let (logic, wiring) = (&plan.config.logic[step.index], &plan.logic[step.index]);
        let carry = stays && self.live(logic).is_some();
        let restored = match &brought {
            _ if carry => Ok(()),
            Some(state) => step.instance.restore(&state.fields).map(drop).map_err(|fault| fault.to_string()),
            None => self.restore_retained(logic, &mut *step.instance).map_err(|error| error.to_string()),
        };
        let mut version = self.version(release.serial, logic, wiring, restored.is_ok().then_some(step.instance))?;
        version.pace = brought.unwrap_or_default().pace;
        let mut entry = Entry::new(logic.name.clone(), version);
        // The rehearsal has settled what may be dropped.
        (entry.carry, entry.may_drop, entry.state) = (carry, true, self.deployment(&logic.name).retained_in_use());
        entry.probation = if step.has_probation { logic.probation } else { Default::default() };
        Ok((entry, restored.err()))
    }

    fn deliver(
        &mut self,
        old: &Plan,
        task: &Arc<str>,
        mut parcel: Parcel,
        departed: &mut HashMap<Arc<str>, Snapshot>,
    ) -> Result<()> {
        let plan = self.plan.clone();
        let mut change = self.change_to(&plan, task, parcel.entries);
        change.settings = plan
            .config
            .tasks
            .iter()
            .find(|kept| kept.name == *task)
            .map(|task| (task.clone(), plan.config.settings.clone()));
        change.positions = Some(members(&plan, task).cloned().zip(0..).collect());
        change.end_probation = parcel.end_probation;
        loop {
            change = self.send_change(task, change)?;
            // Its state has moved on since the rehearsal. The rest must go ahead, so this logic counts as faulted.
            let Some((position, objection)) = change.objection.take() else { break };
            change.entries[position].give_up();
            parcel.releases[position].1 = Some(match objection {
                Objection::Fault(fault) => fault.to_string(),
                Objection::Drops(_) => "it would drop retained state".into(),
            });
        }
        for (entry, (release, trouble)) in change.entries.iter().zip(parcel.releases) {
            if self.deployment(&entry.logic).live.as_ref().is_none_or(|live| live.serial != release.serial) {
                info!("logic `{}` runs {}", entry.logic, release.plugin.info());
            }
            self.withdraw_trials(&entry.logic);
            self.deployment(&entry.logic).handle_installed(release, entry.standby());
            trouble.into_iter().for_each(|cause| self.handle_fault(&entry.logic, cause));
        }
        for logic in members(old, task).filter(|name| !members(&plan, task).any(|kept| kept == *name)) {
            let (Some(state), Some(live)) = (change.take_state(logic), &self.deployment(logic).live) else { continue };
            let saved = Saved::new(logic.clone(), live.serial, state.fields.clone());
            self.handle_saved(vec![saved]);
            departed.insert(logic.clone(), state);
        }
        Ok(())
    }
}

fn members<'a>(plan: &'a Plan, task: &'a str) -> impl Iterator<Item = &'a Arc<str>> {
    plan.config.logic.iter().filter(move |logic| *logic.task == *task).map(|logic| &logic.name)
}

fn task_differs(old: &Plan, new: &Plan, task: &str) -> bool {
    let own = |plan: &Plan| plan.config.tasks.iter().find(|own| *own.name == *task).cloned();
    own(old) != own(new) || old.config.settings != new.config.settings || !members(old, task).eq(members(new, task))
}
