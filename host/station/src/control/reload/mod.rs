//! Applies edited station files, whole or not at all.
//!
//! All that can fail is tried first, on spare instances and with the new ports bound. Only then is
//! anything changed.

mod apply;
mod set_points;

use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};
use bumpless_config::file::{Problems, Report, Source};
use bumpless_config::{LogicConfig, LogicPlan, Plan};
use bumpless_journal::{Entry, Kind};
use bumpless_model::Origin;
use bumpless_model::plugin::Instance;
use bumpless_scan::utc_now;
use tracing::{info, warn};

use super::Control;
use super::lineup::{Lineup, Pick};
use super::proposal::would_drop;
use crate::assembly::{self, Configured};
use crate::report::{LogicChange, ReloadReport};
use crate::{Loaded, ReloadOptions, audit, preview};

/// A new signal list can differ in thousands, which would bury the rest of the journal.
const MAX_RECORDED_KEYS: usize = 200;

/// A request to reload, with its plugins compiled beforehand on the client's time.
pub(crate) struct Reload {
    pub(crate) source: Arc<Source>,
    pub(crate) configured: Configured,
    pub(crate) options: ReloadOptions,
    pub(crate) origin: Origin,
}

/// A logic that needs a new instance.
struct Step {
    /// Its position in the new plan.
    index: usize,
    plugin: Loaded,
    instance: Box<dyn Instance>,
    /// The live version can stand by: only the plugin changes.
    has_probation: bool,
    renames: Vec<(String, String)>,
}

struct Rehearsed {
    lineup: Lineup,
    steps: Vec<Step>,
    /// Logic whose fallback does not fit the new files.
    end_probation: Vec<Arc<str>>,
    report: ReloadReport,
}

impl Control {
    /// `answer` is called once any new versions have scanned and are stored.
    pub(crate) fn reload(&mut self, mut request: Reload, answer: impl FnOnce(Result<ReloadReport>) + Send + 'static) {
        let attempt = self.rehearse(&mut request).and_then(|rehearsed| {
            let mut report = rehearsed.report.clone();
            report.applied = !request.options.dry_run;
            if report.applied {
                rehearsed.steps.iter().try_for_each(|step| self.shared.library.keep(&step.plugin))?;
            }
            let ports = self
                .edges
                .bind(&rehearsed.lineup.plan.config, !report.applied)
                .map_err(|error| error.context("nothing was changed"))?;
            Ok((if report.applied { self.apply(rehearsed, ports, &request.origin)? } else { Vec::new() }, report))
        });
        match attempt {
            Ok((versions, report)) => {
                if report.applied {
                    self.record_reload(&report, &request.origin);
                }
                let finish = |result: Result<()>| {
                    answer(result.map(|()| report).map_err(|error| error.context("the files were applied")))
                };
                self.acknowledge_later(versions, finish);
            }
            Err(error) => {
                if !request.options.dry_run {
                    audit::refusal(&self.shared.journal, Kind::Reload, "", &request.origin, "a reload", &error);
                }
                answer(Err(error));
            }
        }
    }

    fn record_reload(&self, report: &ReloadReport, origin: &Origin) {
        info!("reloaded by {origin}");
        report.differences.iter().for_each(|difference| info!("{difference}"));
        report.notes.iter().for_each(|note| warn!("{note}"));
        let entry = |subject: &str, text: String| Entry::new(utc_now(), Kind::Reload, subject, text).by(origin);
        let mut entries = vec![entry("", format!("reloaded; keys that differ: {}", report.differences.len()))];
        entries.extend(report.differences.iter().take(MAX_RECORDED_KEYS).map(|difference| {
            entry(&difference.key, difference.to_string()).change(difference.old.clone(), difference.new.clone())
        }));
        entries.extend(report.logic.iter().map(|LogicChange { logic, old, new, .. }| {
            let old = old.as_ref().map(ToString::to_string);
            entry(logic, format!("logic `{logic}` changed to {new}")).change(old, new.to_string())
        }));
        self.shared.journal.submit(entries, Vec::new());
    }

    fn rehearse(&mut self, request: &mut Reload) -> Result<Rehearsed> {
        let refuse = |report: Report| anyhow!("the station's files have errors, so nothing was changed:\n\n{report}");
        let problems = Problems::default();
        let Some(config) = assembly::parse(&request.source, &self.shared.folder, &mut self.ids, &problems) else {
            return Err(refuse(problems.into_report()));
        };
        let lineup = self.line_up(&config, &mut request.configured, !request.options.reset_plugins);
        let unloadable = lineup.picks.iter().filter_map(|pick| pick.plugin.as_ref().err());
        unloadable
            .chain([&lineup.wiring_report])
            .flat_map(|report| &report.0)
            .chain(assembly::trust_problems(&config))
            .for_each(|problem| problems.add(problem.clone()));

        let mut steps = Vec::new();
        for (index, pick) in lineup.picks.iter().enumerate() {
            let (logic, wiring) = (&config.logic[index], &lineup.plan.logic[index]);
            let (Ok(plugin), Some(_)) = (&pick.plugin, &wiring.manifest) else { continue };
            if !self.is_undisturbed(logic, wiring, pick) || !config.recorder.records_like(&self.plan.config.recorder) {
                match self.shared.recorded_instance(&config, logic, wiring, plugin) {
                    Ok(instance) => steps.push(Step {
                        index,
                        plugin: plugin.clone(),
                        instance,
                        has_probation: false,
                        renames: Vec::new(),
                    }),
                    Err(problem) => problems.add(*problem),
                }
            }
        }
        let warnings = problems.into_report().passed().map_err(refuse)?;
        let mut notes = [lineup.notes.clone(), self.check_set_points(&lineup.plan)?].concat();
        let removed =
            self.plan.config.logic.iter().map(|logic| &logic.name).filter(|name| lineup.plan.find_logic(name).is_err());
        let with_state = removed
            .filter(|name| self.deployments.get(*name).is_some_and(|deployment| !deployment.retained().is_empty()));
        notes.extend(with_state.map(|name| {
            format!("the retained state of `{name}` stays on disk for a logic of that name, and passes to no other")
        }));

        let differences = bumpless_config::differences(&self.plan.config, &config);
        let mut report = ReloadReport { applied: false, differences, logic: Vec::new(), notes, warnings };
        for step in &mut steps {
            self.try_state(&lineup, step, &request.options, &mut report)?;
        }
        let end_probation = self.settle_probation(&lineup.plan, &mut steps, &mut report);
        Ok(Rehearsed { lineup, steps, end_probation, report })
    }

    /// The logic as it runs now, if it does.
    fn present(&self, name: &str) -> Option<(&LogicConfig, &LogicPlan)> {
        self.plan.config.logic.iter().zip(&self.plan.logic).find(|(logic, _)| *logic.name == *name)
    }

    fn is_undisturbed(&self, logic: &LogicConfig, wiring: &LogicPlan, pick: &Pick) -> bool {
        let (Some((before, wired)), Some(live), Ok(plugin)) =
            (self.present(&logic.name), self.live(logic), &pick.plugin)
        else {
            return false;
        };
        (live.plugin.digest(), live.record.outranks.is_some()) == (plugin.digest(), pick.is_pinned)
            && (&before.task, before.limits, &before.files) == (&logic.task, logic.limits, &logic.files)
            && wired.is_wired_like(wiring)
            && self.on_disk.get(&logic.name).is_some_and(|known| known.files == pick.on_disk.files)
            && self.deployments[&logic.name].trouble.is_none()
    }

    fn try_state(
        &mut self,
        lineup: &Lineup,
        step: &mut Step,
        options: &ReloadOptions,
        report: &mut ReloadReport,
    ) -> Result<()> {
        let (logic, wiring) = (&lineup.plan.config.logic[step.index], &lineup.plan.logic[step.index]);
        let state = match self.present(&logic.name).map(|(before, _)| before.clone()) {
            Some(before) => self.present_state(&before, None)?.fields,
            None => self.deployment(&logic.name).retained().to_vec(),
        };
        let mut change = self.describe(logic, wiring, &step.plugin, &state, false)?;
        if self.on_disk.get(&logic.name).is_some_and(|known| known.files != lineup.picks[step.index].on_disk.files) {
            report.notes.push(format!("logic `{}` reads its changed files again", logic.name));
        }
        if change.old.as_ref().is_none_or(|old| old.sha256 != change.new.sha256) {
            let dropped = preview::retained_dropped(&change.state);
            // Logic that starts from the store keeps there what it has no use for.
            if !dropped.is_empty() && !options.drop_retained && change.old.is_some() {
                ensure!(options.dry_run, would_drop(&logic.name, &dropped).context("nothing was changed"));
                change.notes.push("it would drop retained state, so the reload needs `--drop-retained`".into());
            }
            step.renames = preview::renames(&change.state);
            report.logic.push(change);
        }
        Ok(())
    }

    /// A version may stand by only if it is still trusted, and would be wired under the new files just as it is now.
    fn settle_probation(&mut self, plan: &Plan, steps: &mut [Step], report: &mut ReloadReport) -> Vec<Arc<str>> {
        let standby = |control: &Self, logic: &LogicConfig| {
            let deployment = control.deployments.get(&logic.name)?;
            Some(deployment.fallback.as_deref().or(deployment.live.as_ref())?.plugin.manifest().clone())
        };
        let (config, old_config) = (&plan.config, self.plan.config.clone());
        let manifests: Vec<_> = config
            .logic
            .iter()
            .zip(&plan.logic)
            .map(|(logic, wiring)| standby(self, logic).or(wiring.manifest.clone()))
            .collect();
        let problems = Problems::default();
        let after = config.wire(&manifests, &mut self.ids, &problems);
        let before = self.wire(&old_config.logic.iter().map(|logic| standby(self, logic)).collect::<Vec<_>>()).0;
        let all_fit = problems.into_report().errors() == 0;
        let distrusted = self.distrusted_standbys(config);
        let still_fits = |index: usize| {
            let logic = &config.logic[index];
            let present = before.find_logic(&logic.name).ok().filter(|&at| old_config.logic[at].task == logic.task);
            all_fit
                && !distrusted.contains(&logic.name)
                && present.is_some_and(|at| before.logic[at].is_wired_like(&after.logic[index]))
        };

        for step in steps.iter_mut().filter(|step| still_fits(step.index)) {
            let logic = &config.logic[step.index];
            let Some(deployment) = self.deployments.get(&logic.name) else { continue };
            step.has_probation = deployment.fallback.is_some()
                || self.live(logic).is_some_and(|live| live.plugin.digest() != step.plugin.digest());
        }
        for change in report.logic.iter_mut().filter(|change| change.old.is_some()) {
            let step = steps.iter().find(|step| *config.logic[step.index].name == change.logic);
            match step.filter(|step| step.has_probation) {
                Some(step) => {
                    change.probation = Some(config.logic[step.index].probation.as_secs_f64()).filter(|time| *time > 0.0)
                }
                None if distrusted.iter().any(|name| **name == change.logic) => {
                    change.notes.push("there is no probation, because its previous version is not trusted".into())
                }
                None => change.notes.push(
                    "there is no probation, because its wiring changes too; change one and then the other to have it"
                        .into(),
                ),
            }
        }
        let in_probation = old_config
            .logic
            .iter()
            .filter(|logic| self.deployments.get(&logic.name).is_some_and(|deployment| deployment.fallback.is_some()));
        let ended: Vec<Arc<str>> = in_probation
            .filter(|logic| !plan.find_logic(&logic.name).is_ok_and(still_fits))
            .map(|logic| logic.name.clone())
            .collect();
        report.notes.extend(ended.iter().map(|name| {
            let why = if distrusted.contains(name) { "is not trusted" } else { "does not have the new wiring" };
            format!("the probation of `{name}` ends, since its previous version {why}")
        }));
        ended
    }
}
