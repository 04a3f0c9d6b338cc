//! What each logic runs at a start.

use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use bumpless_config::file::Problem;
use bumpless_config::{LogicConfig, LogicPlan};
use bumpless_model::Origin;
use bumpless_model::plugin::{Field, Instance};
use bumpless_scan::{Entry, Serial, Task};
use tracing::{error, info, warn};

use super::lineup::Pick;
use super::{Control, Release};

impl Control {
    /// Gives a task that has not scanned yet its logic.
    pub(super) fn load(&mut self, task: &mut Task, picks: &[Pick], origin: &Origin) -> Result<()> {
        let (plan, name) = (self.plan.clone(), task.plan().name.clone());
        // Logic that was on probation starts with its proven version, which the unproven one then replaces.
        let (mut first, mut unproven) = (Vec::new(), Vec::new());
        for (index, logic) in plan.config.logic.iter().enumerate().filter(|(_, logic)| logic.task == name) {
            let wiring = &plan.logic[index];
            self.on_disk.insert(logic.name.clone(), picks[index].on_disk);
            let (release, instance) = match self.first_instance(logic, wiring, &picks[index], origin) {
                Ok(started) => started,
                // Its entry holds its outputs safe until it is given a fix.
                Err(trouble) => {
                    error!(
                        "logic `{}` is not running, and its outputs fail safe until a `swap` or a `reload`: {trouble:#}",
                        logic.name
                    );
                    self.deployment(&logic.name).handle_stopped(Some(format!("{trouble:#}")));
                    first.push(Entry::new(logic.name.clone(), self.version(Serial(0), logic, wiring, None)?));
                    continue;
                }
            };
            let mut entry =
                Entry::new(logic.name.clone(), self.version(release.serial, logic, wiring, Some(instance))?);
            let mut standby = None;
            if let Some((proven, proven_entry, length)) = self.proven_version(index, &release) {
                info!("logic `{}` is still on probation, with {} standing by", logic.name, proven.plugin.info());
                (standby, entry.probation) = (Some((proven.serial, length)), length);
                self.deployment(&logic.name).handle_installed(proven, None);
                unproven.push(std::mem::replace(&mut entry, proven_entry));
            }
            first.push(entry);
            self.deployment(&logic.name).handle_installed(release, standby);
        }
        [first, unproven].into_iter().for_each(|entries| task.load(self.change_to(&plan, &name, entries)));
        Ok(())
    }

    fn first_instance(
        &mut self,
        logic: &LogicConfig,
        wiring: &LogicPlan,
        pick: &Pick,
        origin: &Origin,
    ) -> Result<(Release, Box<dyn Instance>)> {
        let plugin = pick
            .plugin
            .as_ref()
            .map_err(|report| anyhow!(report.0.iter().map(Problem::one_line).collect::<String>()))?;
        ensure!(wiring.manifest.is_some(), "its plugin does not fit its wiring; `bumpless check` says where");
        let instance = self.shared.recorded_instance(&self.plan.config, logic, wiring, plugin);
        let mut instance = instance.map_err(|problem| anyhow!(problem.one_line()))?;
        self.restore_retained(logic, &mut *instance)?;
        let release = self.release_for(logic, plugin, pick.is_pinned, "start", origin);
        if self.deployment(&logic.name).history.last().is_none_or(|last| last.id != release.record.id) {
            self.shared.library.keep(plugin).unwrap_or_else(|error| warn!("{error:#}"));
        }
        self.keep_signature(plugin);
        self.record_signer(logic, plugin, &pick.passed_over, origin);
        Ok((release, instance))
    }

    /// The version that stood by when the station stopped, if it can do so again.
    fn proven_version(&mut self, index: usize, unproven: &Release) -> Option<(Release, Entry, Duration)> {
        let ((id, milliseconds), plan) = (unproven.record.probation?, self.plan.clone());
        let logic = &plan.config.logic[index];
        let deployment = self.deployment(&logic.name);
        let record = deployment.history.iter().find(|version| version.id == id)?.clone();
        let mut state = deployment.retained().to_vec();
        Field::undo_renames(&mut state, &deployment.renames_since(id));

        let policy = self.shared.library.policy().resuming(Some(&record));
        let plugin = self.stored_plugin(logic, &record, &policy).ok().filter(|it| it.digest() == record.sha256)?;
        let mut manifests: Vec<_> = plan.logic.iter().map(|wiring| wiring.manifest.clone()).collect();
        manifests[index] = Some(plugin.manifest().clone());
        let (fallen_back, report) = self.wire(&manifests);
        let wiring = Some(&fallen_back.logic[index]).filter(|_| report.errors() == 0)?;
        let mut instance = self.shared.recorded_instance(&plan.config, logic, wiring, &plugin).ok()?;
        instance.restore(&state).ok()?;
        let entry = Entry::new(logic.name.clone(), self.version(Serial(id), logic, wiring, Some(instance)).ok()?);
        Some((Release { serial: Serial(id), record, plugin }, entry, Duration::from_millis(milliseconds)))
    }
}
