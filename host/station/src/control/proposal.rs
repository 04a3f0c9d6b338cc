//! A swap before it goes live: its checks, its preview, its shadow, and the wait for a go-ahead.

use std::sync::{Arc, Weak};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use bumpless_config::file::{Problem, Report, Severity};
use bumpless_config::{LogicConfig, LogicPlan, Plan};
use bumpless_model::plugin::{Field, Instance};
use bumpless_model::{Digest, Fault, Origin, Tags};
use bumpless_scan::{Serial, Shadow, Snapshot};

use super::Control;
use crate::report::{Fate, LogicChange, Outcome, PluginInfo, SwapReport, Waiting};
use crate::{Loaded, SwapOptions, instantiate, preview};

#[derive(Clone)]
pub(crate) struct Candidate {
    pub(crate) logic: String,
    pub(crate) plugin: Loaded,
}

/// Logic that is to change in one scan.
#[derive(Clone)]
pub(crate) struct Proposal {
    pub(crate) candidates: Vec<Candidate>,
    pub(crate) options: SwapOptions,
    pub(crate) origin: Origin,
    /// For a rollback, the version that it returns to.
    pub(crate) returns_to: Option<bumpless_store::Version>,
}

impl Proposal {
    /// The same plugin is another candidate if it is cold, say, or takes other logic along.
    fn digest(&self) -> Digest {
        let plugins: Vec<_> = self.candidates.iter().map(|each| (&each.logic, each.plugin.info().sha256)).collect();
        let returns_to = self.returns_to.as_ref().map(|version| version.id);
        Digest::of(format!("{plugins:?} {:?} {returns_to:?}", self.options).as_bytes())
    }

    /// The retained fields that this change would lose, and that no flag has given up.
    ///
    /// A rollback often leaves fields behind that only the later version has. As long as the earlier
    /// one gets all of its own, those are set aside on disk, and nothing is lost.
    pub(super) fn losses(&self, change: &LogicChange) -> Vec<String> {
        let gets_its_own = change.state.iter().all(|field| !field.retained || field.change != Fate::New);
        let is_harmless = self.options.may_drop() || (self.returns_to.is_some() && gets_its_own);
        if is_harmless { Vec::new() } else { preview::retained_dropped(&change.state) }
    }
}

/// A proposal that is in shadow, or waits for a go-ahead. Any other change to its logic ends it.
pub(crate) struct Trial {
    proposal: Proposal,
    stage: Stage,
}

enum Stage {
    /// The token is alive while the shadow runs.
    Shadow(Weak<()>),
    Waiting(SwapReport),
}

impl Trial {
    pub(super) fn is_open(&self) -> bool {
        self.token().is_none_or(|token| token.strong_count() > 0)
    }

    pub(super) fn plugins(&self) -> impl Iterator<Item = &Loaded> {
        self.proposal.candidates.iter().map(|candidate| &candidate.plugin)
    }

    fn token(&self) -> Option<&Weak<()>> {
        if let Stage::Shadow(token) = &self.stage { Some(token) } else { None }
    }

    fn candidate(&self, logic: &str) -> Option<&Candidate> {
        self.proposal.candidates.iter().find(|candidate| candidate.logic == logic)
    }
}

/// A proposal that fits the station.
pub(super) struct Fit {
    pub(super) plan: Plan,
    pub(super) report: Report,
    /// Each candidate's logic, as a position in the plan.
    pub(super) positions: Vec<usize>,
}

impl Fit {
    pub(super) fn logic(&self) -> impl Iterator<Item = (&LogicConfig, &LogicPlan)> {
        self.positions.iter().map(|&index| (&self.plan.config.logic[index], &self.plan.logic[index]))
    }
}

/// Shadows that their task has begun to feed.
pub(crate) struct Shadows {
    pub(crate) report: SwapReport,
    pub(crate) shadows: Vec<Shadow>,
    pub(crate) tags: Arc<Tags>,
    pub(crate) token: Arc<()>,
}

pub(super) fn cannot_take_over(logic: &str, fault: &Fault) -> anyhow::Error {
    anyhow!(
        "the new version of `{logic}` cannot take over the state, and the old one runs on: in `restore` or `save`, {fault}"
    )
}

pub(super) fn would_drop(logic: &str, fields: &[String]) -> anyhow::Error {
    anyhow!(
        "the new version of `{logic}` would drop retained state: `{}`; carry it with `#[state(was = \"...\")]`, or give it up with `--drop-retained`",
        bumpless_model::text::shortened(&fields.join("`, `"), 1000)
    )
}

impl Control {
    pub(super) fn fit(&mut self, proposal: &Proposal) -> Result<Fit> {
        let (config, mut manifests, mut positions) =
            (self.plan.config.clone(), self.live_manifests(), Vec::<usize>::new());
        // A shadow or a wait for a go-ahead may have outlasted the signer.
        let policy = self.shared.library.policy();
        for Candidate { logic, plugin } in &proposal.candidates {
            plugin.under(&policy)?;
            let index = self.plan.find_logic(logic).map_err(anyhow::Error::msg)?;
            ensure!(!positions.contains(&index), "logic `{logic}` is named twice; name it once");
            if let Some(other) = positions
                .first()
                .map(|&first| &config.logic[first])
                .filter(|other| other.task != config.logic[index].task)
            {
                bail!(
                    "`{}` and `{logic}` run in different tasks, so they share no scan to switch in; swap them one by one, or move them into one task",
                    other.name
                );
            }
            manifests[index] = Some(plugin.manifest().clone());
            positions.push(index);
        }
        ensure!(!positions.is_empty(), "there is nothing to swap; name a logic and a plugin");
        let (plan, report) = self.wire(&manifests);
        let errors = report.0.iter().filter(|problem| problem.severity == Severity::Error);
        let is_misfit = positions.iter().any(|&index| plan.logic[index].manifest.is_none());
        let errors =
            Report(errors.filter(|problem| is_misfit || !self.known_errors.0.contains(problem)).cloned().collect());
        ensure!(errors.0.is_empty(), "the new plugin does not fit the wiring, so nothing was swapped:\n\n{errors}");
        self.may_prune = true;
        Ok(Fit { plan, report, positions })
    }

    /// A warm instance that is not to go live, and so is not recorded.
    pub(super) fn warm_instance(
        &self,
        logic: &LogicConfig,
        wiring: &LogicPlan,
        plugin: &Loaded,
        is_cold: bool,
    ) -> Result<Box<dyn Instance>> {
        self.warm(logic, instantiate(&self.shared.folder, logic, wiring, plugin), is_cold)
    }

    /// Runs an instance's state calls once, so that they take no page faults on the scan thread.
    /// It is offered the fields that were set aside; the live state comes later, and wins.
    pub(super) fn warm(
        &self,
        logic: &LogicConfig,
        instance: Result<Box<dyn Instance>, Box<Problem>>,
        is_cold: bool,
    ) -> Result<Box<dyn Instance>> {
        let mut instance = instance.map_err(|problem| anyhow!("nothing was changed: {}", problem.one_line()))?;
        let orphans = self.deployments.get(&logic.name).filter(|_| !is_cold).map_or(&[][..], |it| it.orphans());
        let mut warm = || {
            let fields = instance.save()?;
            instance.restore(&fields)?;
            if orphans.is_empty() { Ok(()) } else { instance.restore(orphans).map(drop) }
        };
        warm().map_err(|fault| cannot_take_over(&logic.name, &fault))?;
        Ok(instance)
    }

    /// The state that a swap would carry now.
    pub(crate) fn present_state(
        &mut self,
        logic: &LogicConfig,
        tap: Option<Box<bumpless_scan::Tap>>,
    ) -> Result<Snapshot> {
        let running = self.copy_state(logic, tap)?;
        Ok(running.unwrap_or_else(|| Snapshot {
            fields: self.deployment(&logic.name).retained_in_use(),
            ..Snapshot::default()
        }))
    }

    /// An earlier version cannot know what a later one renamed, so a rollback undoes that for it.
    pub(super) fn renames_to_undo(&self, logic: &LogicConfig, proposal: &Proposal) -> Vec<(String, String)> {
        let target = proposal.returns_to.as_ref().zip(self.deployments.get(&logic.name));
        target.map(|(target, deployment)| deployment.renames_since(target.id)).unwrap_or_default()
    }

    /// Tries the state on a spare instance.
    pub(super) fn describe(
        &self,
        logic: &LogicConfig,
        wiring: &LogicPlan,
        plugin: &Loaded,
        state: &[Field],
        is_cold: bool,
    ) -> Result<LogicChange> {
        let mut change = self.outline(logic, plugin);
        let mut spare = self.warm_instance(logic, wiring, plugin, is_cold)?;
        change.state =
            preview::state(state, &mut *spare, is_cold).map_err(|fault| cannot_take_over(&logic.name, &fault))?;
        Ok(change)
    }

    pub(super) fn outline(&self, logic: &LogicConfig, plugin: &Loaded) -> LogicChange {
        let old = self.live(logic).map(|live| &live.plugin);
        LogicChange {
            logic: logic.name.to_string(),
            old: old.map(Loaded::info),
            new: plugin.info(),
            ports: old.map(|old| preview::ports(old.manifest(), plugin.manifest())).unwrap_or_default(),
            state: Vec::new(),
            probation: None,
            notes: Vec::new(),
            shadow: None,
        }
    }

    pub(crate) fn preview(&mut self, proposal: &Proposal) -> Result<SwapReport> {
        let fit = self.fit(proposal)?;
        let mut changes = Vec::new();
        for ((logic, wiring), candidate) in fit.logic().zip(&proposal.candidates) {
            let mut state = self.present_state(logic, None)?;
            Field::undo_renames(&mut state.fields, &self.renames_to_undo(logic, proposal));
            let mut change = self.describe(logic, wiring, &candidate.plugin, &state.fields, proposal.options.cold)?;
            if !proposal.losses(&change).is_empty() {
                change.notes.push("it would drop retained state, so the swap needs `--drop-retained`".into());
            }
            changes.push(change);
        }
        Ok(SwapReport { outcome: Outcome::Preview, reason: None, switch_time: None, logic: changes })
    }

    pub(super) fn lossless_preview(&mut self, proposal: &Proposal) -> Result<SwapReport> {
        let report = self.preview(proposal)?;
        for change in &report.logic {
            let losses = proposal.losses(change);
            ensure!(losses.is_empty(), would_drop(&change.logic, &losses));
        }
        Ok(report)
    }

    pub(crate) fn begin_shadow(&mut self, proposal: &Proposal, length: Duration) -> Result<Shadows> {
        // Whatever would refuse the swap should do so now, not after the shadow.
        let report = self.lossless_preview(proposal)?;
        let (fit, live, mut shadows) = (self.fit(proposal)?, self.plan.clone(), Vec::new());
        for (((logic, wiring), candidate), &index) in fit.logic().zip(&proposal.candidates).zip(&fit.positions) {
            let period = live
                .config
                .tasks
                .iter()
                .find(|task| task.name == logic.task)
                .map(|task| task.period)
                .unwrap_or_default();
            let version = self.version(
                Serial(0),
                logic,
                wiring,
                Some(self.warm_instance(logic, wiring, &candidate.plugin, proposal.options.cold)?),
            )?;
            let (mut shadow, tap) = Shadow::new(version, &live.logic[index], length, period);
            let mut state = self.present_state(logic, Some(tap))?;
            Field::undo_renames(&mut state.fields, &self.renames_to_undo(logic, proposal));
            if !proposal.options.cold {
                shadow.begin(&state).map_err(|fault| cannot_take_over(&logic.name, &fault))?;
            }
            self.withdraw_trials(&logic.name);
            shadows.push(shadow);
        }
        let token = Arc::new(());
        self.trials.push(Trial { proposal: proposal.clone(), stage: Stage::Shadow(Arc::downgrade(&token)) });
        Ok(Shadows { report, shadows, tags: fit.plan.tags.clone(), token })
    }

    /// Ends a shadow, and leaves its proposal to wait for a go-ahead if that is the outcome.
    pub(crate) fn end_shadow(&mut self, token: &Arc<()>, tried: &SwapReport) -> Result<()> {
        let position =
            self.trials.iter().position(|trial| trial.token().is_some_and(|own| own.ptr_eq(&Arc::downgrade(token))));
        let trial = self.trials.remove(
            position.context("the logic was changed during the shadow, so its result no longer holds; run it again")?,
        );
        if tried.outcome == Outcome::Waiting {
            self.trials.push(Trial { stage: Stage::Waiting(tried.clone()), ..trial });
        }
        Ok(())
    }

    /// Takes away the proposal that waits for a go-ahead for this logic, unless another one is `meant`.
    pub(crate) fn take_waiting(&mut self, logic: &str, meant: Option<Digest>) -> Result<Proposal> {
        self.plan.find_logic(logic).map_err(anyhow::Error::msg)?;
        let position = self.trials.iter().position(|trial| trial.token().is_none() && trial.candidate(logic).is_some());
        let position =
            position.with_context(|| format!("no candidate waits for `{logic}`; try one with `swap --shadow`"))?;
        ensure!(
            meant.is_none_or(|digest| digest == self.trials[position].proposal.digest()),
            "another candidate waits for `{logic}` by now, so nothing was done; look at that one first"
        );
        Ok(self.trials.remove(position).proposal)
    }

    pub(crate) fn waiting(&self, logic: &str) -> Option<Waiting> {
        self.trials.iter().filter(|trial| trial.candidate(logic).is_some()).find_map(|Trial { proposal, stage }| {
            let Stage::Waiting(report) = stage else { return None };
            Some(Waiting { digest: proposal.digest(), cold: proposal.options.cold, report: report.clone() })
        })
    }

    pub(super) fn withdraw_trials(&mut self, logic: &str) {
        self.trials.retain(|trial| trial.candidate(logic).is_none());
    }

    pub(super) fn on_trial(&self, logic: &str, is_in_shadow: bool) -> Option<PluginInfo> {
        let mut trials = self.trials.iter().filter(|trial| trial.is_open() && trial.token().is_some() == is_in_shadow);
        trials.find_map(|trial| Some(trial.candidate(logic)?.plugin.info()))
    }
}
