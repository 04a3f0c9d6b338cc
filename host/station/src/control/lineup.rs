//! Which plugin each logic gets at a start or a reload.
//!
//! A swapped-in plugin wins over the one in `station.toml`, until that logic's `plugin` is edited
//! or the swapped-in one no longer fits the wiring.

use std::sync::Arc;

use bumpless_config::file::{Problem, Problems, Report};
use bumpless_config::{Config, LogicConfig, Plan};
use bumpless_model::Origin;
use bumpless_scan::{Serial, utc_now};
use bumpless_store::Version;

use super::{Control, OnDisk, Release};
use crate::assembly::{self, Configured};
use crate::library::PluginFile;
use crate::policy::{Policy, Untrusted};
use crate::{BUILTIN, Loaded};

pub(super) struct Lineup {
    pub(super) plan: Plan,
    /// What is wrong in that plan's wiring.
    pub(super) wiring_report: Report,
    /// One for each logic.
    pub(super) picks: Vec<Pick>,
    pub(super) notes: Vec<String>,
}

pub(super) struct Pick {
    pub(super) plugin: Result<Loaded, Report>,
    pub(super) is_pinned: bool,
    pub(super) on_disk: OnDisk,
    /// Why the file that `station.toml` names was passed over for a stored copy.
    pub(super) passed_over: String,
}

impl Control {
    pub(super) fn line_up(&mut self, config: &Arc<Config>, configured: &mut Configured, keeps_pins: bool) -> Lineup {
        let policy = self.shared.library.policy_of(config.trust.clone());
        let mut picks: Vec<Pick> =
            config.logic.iter().map(|logic| self.pick(logic, configured, &policy, keeps_pins)).collect();
        let mut notes = Vec::new();
        loop {
            let problems = Problems::default();
            let manifests: Vec<_> =
                picks.iter().map(|pick| Some(pick.plugin.as_ref().ok()?.manifest().clone())).collect();
            let plan = config.wire(&manifests, &mut self.ids, &problems);
            let misfits = (0..picks.len()).filter(|&index| {
                picks[index].is_pinned && manifests[index].is_some() && plan.logic[index].manifest.is_none()
            });
            let misfits: Vec<usize> = misfits.collect();
            if misfits.is_empty() {
                notes.extend(config.logic.iter().zip(&picks).filter_map(|(logic, pick)| outranking_note(logic, pick)));
                return Lineup { plan, wiring_report: problems.into_report(), picks, notes };
            }
            for index in misfits {
                let logic = &config.logic[index];
                notes.push(format!(
                    "the plugin that was swapped into `{}` no longer fits its wiring, so {} takes over",
                    logic.name, logic.plugin
                ));
                picks[index] = self.pick(logic, configured, &policy, false);
            }
        }
    }

    fn pick(&self, logic: &LogicConfig, configured: &mut Configured, policy: &Policy, keeps_pins: bool) -> Pick {
        let (library, folder, deployment) =
            (&self.shared.library, &self.shared.folder, self.deployments.get(&logic.name));
        let on_disk = OnDisk { plugin: configured.digest(folder, logic), files: assembly::fingerprint(folder, logic) };
        let last = deployment.and_then(|deployment| deployment.history.last());
        let policy = &policy.resuming(last);
        if let Some(version) =
            deployment.and_then(|deployment| deployment.pinned(&logic.plugin, on_disk.plugin)).filter(|_| keeps_pins)
        {
            let report = |error: anyhow::Error| {
                let again = if error.is::<Untrusted>() { "then swap it in again, " } else { "" };
                let remedy = format!("{again}or run `bumpless reload --reset-plugins` to use the one named here");
                Report(vec![Problem::error(&logic.plugin_place, format!("{error:#}"), remedy)])
            };
            let plugin = self.stored_plugin(logic, version, policy).map_err(report);
            return Pick { plugin, is_pinned: true, on_disk, passed_over: String::new() };
        }
        let problems = Problems::default();
        // A file that has gone leaves the logic on the copy that last ran. So does a damaged one at a start,
        // when nobody may be there to mend it.
        let may_stand_in = keeps_pins && (on_disk.plugin.is_none() || self.tasks.is_empty());
        let copy = last.filter(|last| may_stand_in && last.outranks.is_none() && last.source == logic.plugin);
        // An intact file is no damaged one: if that is refused, its signature has been withdrawn.
        let copy = copy.filter(|copy| on_disk.plugin != Some(copy.sha256));
        let plugin = configured.get(library, policy, folder, logic, &problems);
        let (plugin, report) =
            (plugin.or_else(|| self.stored_plugin(logic, copy?, policy).ok()), problems.into_report());
        let passed_over = report.0.iter().map(|problem| format!("{}; {}", problem.message, problem.remedy)).collect();
        Pick { plugin: plugin.ok_or(report), is_pinned: false, on_disk, passed_over }
    }

    pub(super) fn stored_plugin(
        &self,
        logic: &LogicConfig,
        version: &Version,
        policy: &Policy,
    ) -> anyhow::Result<Loaded> {
        let (library, source) = (&self.shared.library, &version.source);
        let running = self.live(logic).map(|live| &live.plugin).filter(|plugin| plugin.digest() == version.sha256);
        if let Some(Ok(plugin)) = running.map(|plugin| plugin.under(policy)) {
            return Ok(plugin);
        }
        match library.admit(library.kept(source, version.sha256)?, policy) {
            // Nothing vouches for the standard plugin of an earlier Bumpless, so this one's takes its place.
            Err(refusal) if refusal.is::<Untrusted>() && source.starts_with(BUILTIN) => {
                library.admit(PluginFile::read(&self.shared.folder, source)?, policy)
            }
            loaded => loaded,
        }
    }

    /// The release for a pick. It gets a new record only if it is not the last one's plugin.
    pub(super) fn release_for(
        &mut self,
        logic: &LogicConfig,
        plugin: &Loaded,
        is_pinned: bool,
        how: &str,
        origin: &Origin,
    ) -> Release {
        let deployment = self.deployment(&logic.name);
        let is_same = |record: &Version| {
            record.sha256 == plugin.digest()
                && record.outranks.is_some() == is_pinned
                && (is_pinned || record.source == plugin.source)
        };
        match (&deployment.live, deployment.history.last()) {
            (Some(live), _) if is_same(&live.record) => live.clone(),
            (None, Some(record)) if is_same(record) => {
                Release { serial: Serial(record.id), record: record.clone(), plugin: plugin.clone() }
            }
            _ => {
                let mut release = self.new_release(logic, plugin, how, origin);
                release.record.outranks = is_pinned.then(|| logic.plugin.clone());
                release
            }
        }
    }

    /// A release that does not outrank `station.toml`, and from which a rollback leads to the last one.
    pub(super) fn new_release(&mut self, logic: &LogicConfig, plugin: &Loaded, how: &str, origin: &Origin) -> Release {
        let (id, info) = (self.next_version_id(), plugin.info());
        let record = Version {
            id,
            logic: logic.name.to_string(),
            sha256: info.sha256,
            name: info.name,
            version: info.version,
            source: info.source,
            signer: info.signer,
            how: how.to_owned(),
            who: origin.who.clone(),
            why: String::new(),
            when: utc_now(),
            outranks: None,
            rejected: None,
            fault: None,
            probation: None,
            renames: Vec::new(),
            previous: self.deployment(&logic.name).history.last().map(|version| version.id),
        };
        Release { serial: Serial(id), record, plugin: plugin.clone() }
    }
}

fn outranking_note(logic: &LogicConfig, pick: &Pick) -> Option<String> {
    let plugin = pick.plugin.as_ref().ok().filter(|plugin| Some(plugin.digest()) != pick.on_disk.plugin)?.info();
    let (name, file) = (&logic.name, &logic.plugin);
    Some(match pick.is_pinned {
        true => format!(
            "logic `{name}` keeps {plugin} from a swap or a rollback, not {file}; `bumpless reload --reset-plugins` returns to that"
        ),
        false => format!(
            "logic `{name}` runs the stored copy of {plugin}, because {file} cannot be loaded: {}",
            pick.passed_over
        ),
    })
}
