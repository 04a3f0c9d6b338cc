//! Switches to new versions between two scans.

use anyhow::{Context, Result, anyhow};
use bumpless_config::LogicConfig;
use bumpless_journal::{Entry as Event, Kind};
use bumpless_recording::Cause;
use bumpless_scan::{Entry, Objection, utc_now};
use bumpless_store::Version;
use tracing::info;

use super::proposal::{cannot_take_over, would_drop};
use super::{Control, Proposal, Release};
use crate::report::{Outcome, SwapReport, VersionInfo};
use crate::{Loaded, audit, preview};

impl Proposal {
    /// What it is in the journal.
    pub(crate) fn kind(&self) -> Kind {
        if self.returns_to.is_some() { Kind::Rollback } else { Kind::Swap }
    }
}

impl Control {
    /// `answer` is called once the new versions have scanned and are stored, or have failed to.
    pub(crate) fn swap(&mut self, proposal: &Proposal, answer: impl FnOnce(Result<SwapReport>) + Send + 'static) {
        match self.switch(proposal) {
            Ok((report, releases)) => {
                let versions =
                    releases.into_iter().map(|release| (release.record.logic.into(), release.record.id)).collect();
                self.acknowledge_later(versions, |result| answer(result.map(|()| report)));
            }
            Err(error) => {
                for candidate in &proposal.candidates {
                    let (kind, origin) = (proposal.kind(), &proposal.origin);
                    audit::refusal(&self.shared.journal, kind, &candidate.logic, origin, "a swap", &error);
                }
                answer(Err(error));
            }
        }
    }

    fn switch(&mut self, proposal: &Proposal) -> Result<(SwapReport, Vec<Release>)> {
        let sets_aside = proposal.returns_to.is_some() && !proposal.options.may_drop();
        if sets_aside {
            self.lossless_preview(proposal)?;
        }
        let (fit, options) = (self.fit(proposal)?, &proposal.options);
        let (mut entries, mut releases, mut old_states) = (Vec::new(), Vec::new(), Vec::new());
        for ((logic, wiring), candidate) in fit.logic().zip(&proposal.candidates) {
            let instance = self.shared.recorded_instance(&fit.plan.config, logic, wiring, &candidate.plugin);
            let instance = self.warm(logic, instance, options.cold)?;
            self.shared.library.keep(&candidate.plugin)?;
            let release = self.swapped_release(logic, &candidate.plugin, proposal);
            let mut entry =
                Entry::new(logic.name.clone(), self.version(release.serial, logic, wiring, Some(instance))?);
            (entry.carry, entry.may_drop) = (!options.cold, options.may_drop() || sets_aside);
            entry.renames = self.renames_to_undo(logic, proposal);
            entry.probation = options.probation.unwrap_or(logic.probation);
            entry.state = self.deployment(&logic.name).retained_in_use();
            old_states.push(if options.cold { Some(self.present_state(logic, None)?.fields) } else { None });
            entries.push(entry);
            releases.push(release);
        }

        let task = fit.plan.config.logic[fit.positions[0]].task.clone();
        let change = self.send_change(&task, self.change_to(&fit.plan, &task, entries))?;
        match &change.objection {
            Some((position, Objection::Fault(fault))) => {
                return Err(cannot_take_over(&change.entries[*position].logic, fault));
            }
            Some((position, Objection::Drops(fields))) => {
                return Err(would_drop(&change.entries[*position].logic, fields));
            }
            None => {}
        }

        let mut changes = Vec::new();
        for ((((logic, wiring), entry), release), old_state) in
            fit.logic().zip(&change.entries).zip(&mut releases).zip(old_states)
        {
            let state = old_state.as_ref().unwrap_or(&entry.state);
            let described = self.describe(logic, wiring, &release.plugin, state, options.cold);
            let mut described = described.unwrap_or_else(|_| self.outline(logic, &release.plugin));
            described.probation = entry.fallback.map(|_| entry.probation.as_secs_f64());
            if entry.carry && !entry.was_running {
                described.notes.push(
                    "no version was running, or its `save` failed, so only the last retained state was carried".into(),
                );
            }
            let renames = preview::renames(&described.state);
            if let Some((state, reason)) = self.hindrance(wiring, &self.shared.hub.view()) {
                described
                    .notes
                    .push(format!("it has not run yet, since the logic is {state}: {}", reason.unwrap_or_default()));
            }
            let surplus = if sets_aside { preview::retained_dropped(&described.state) } else { Vec::new() };
            if !surplus.is_empty() {
                described.notes.push("the dropped retained fields stay on disk, for a version that uses them".into());
            }
            changes.push(described);
            // A rollback that came meanwhile has taken a later id.
            if self.deployment(&logic.name).history.last().is_some_and(|last| last.id > release.record.id) {
                *release = Release { serial: release.serial, ..self.swapped_release(logic, &release.plugin, proposal) };
            }
            release.record.renames.extend(renames);
            info!(
                "logic `{}` changed to {} in a {} by {}",
                logic.name,
                release.plugin.info(),
                release.record.how,
                proposal.origin
            );
            self.record_swap(logic, release, proposal);
            self.withdraw_trials(&logic.name);
            let deployment = self.deployment(&logic.name);
            deployment.handle_installed(release.clone(), entry.standby());
            if options.may_drop() {
                deployment.forget_orphans();
            }
            deployment.set_aside(entry.state.iter().filter(|field| surplus.contains(&field.name)).cloned());
        }
        self.adopt(fit.plan, fit.report);
        let switch_time = self
            .tasks
            .iter()
            .find(|running| running.name == task)
            .map(|running| running.timing.last_change().as_secs_f64());
        self.update_interlocks();
        Ok((SwapReport { outcome: Outcome::Live, reason: None, switch_time, logic: changes }, releases))
    }

    fn record_swap(&self, logic: &LogicConfig, release: &Release, proposal: &Proposal) {
        let (plugin, why) = (release.plugin.info(), &proposal.options.why);
        let (cold, colon) =
            (if proposal.options.cold { ", with no state" } else { "" }, if why.is_empty() { "" } else { ": " });
        let text = format!("logic `{}` changed to {plugin} from {}{cold}{colon}{why}", logic.name, plugin.source);
        let old = self.live(logic).map(|live| live.plugin.info().to_string());
        let event = Event::new(utc_now(), proposal.kind(), &logic.name, text);
        if proposal.returns_to.is_some() {
            self.shared.record_mishap(Cause::Rollback, &logic.name, &format!("by {}{colon}{why}", proposal.origin));
        }
        self.shared.journal.record(event.by(&proposal.origin).change(old, plugin.to_string()));
    }

    fn swapped_release(&mut self, logic: &LogicConfig, plugin: &Loaded, proposal: &Proposal) -> Release {
        let mut release = self.new_release(logic, plugin, proposal.kind().name(), &proposal.origin);
        release.record.why = proposal.options.why.clone();
        release.record.outranks = Some(logic.plugin.clone());
        if let Some(target) = &proposal.returns_to {
            // A further rollback goes further back, not to the version that was just left.
            (release.record.previous, release.record.renames) = (target.previous, target.renames.clone());
        }
        release
    }

    /// The version that a rollback returns to: the one before, or the one that `wanted` names.
    pub(crate) fn rollback_target(&self, logic: &str, wanted: Option<&str>) -> Result<Version> {
        self.plan.find_logic(logic).map_err(anyhow::Error::msg)?;
        let deployment = self.deployments.get(logic);
        let Some(wanted) = wanted else {
            let previous = deployment.and_then(|deployment| deployment.previous());
            return previous.cloned().with_context(|| {
                format!("logic `{logic}` has no previous version to return to; see `bumpless versions`")
            });
        };
        let is_wanted = |version: &&Version| {
            version.id.to_string() == wanted || (wanted.len() >= 8 && version.sha256.to_string().starts_with(wanted))
        };
        let found = deployment.and_then(|deployment| deployment.history.iter().rfind(is_wanted));
        found.cloned().ok_or_else(|| {
            anyhow!("logic `{logic}` has no version `{wanted}`; take a number or a digest from `bumpless versions`")
        })
    }

    /// The newest first.
    pub(crate) fn versions(&self, only: Option<&str>) -> Result<Vec<VersionInfo>> {
        only.map(|logic| self.plan.find_logic(logic)).transpose().map_err(anyhow::Error::msg)?;
        let chosen = self.plan.config.logic.iter().filter(|logic| only.is_none_or(|only| *logic.name == *only));
        let versions = chosen.filter_map(|logic| self.deployments.get(&logic.name)).flat_map(|deployment| {
            let is_live = |version: &Version| deployment.live.as_ref().is_some_and(|live| live.record.id == version.id);
            deployment
                .history
                .iter()
                .rev()
                .map(move |version| VersionInfo { live: is_live(version), version: version.clone() })
        });
        Ok(versions.collect())
    }
}
