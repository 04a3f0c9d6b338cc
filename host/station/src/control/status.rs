//! How the station is doing.

use std::sync::Arc;

use bumpless_config::{Input, LogicConfig, LogicPlan};
use bumpless_model::Quality;
use bumpless_scan::{Timing, View, utc_now};

use super::{Control, Release};
use crate::Loaded;
use crate::report::{ForceStatus, LogicStatus, Status, TaskStatus};

impl Control {
    pub(crate) fn status(&self) -> Status {
        let (hub, clock, config) = (&self.shared.hub, &self.shared.clock, &self.plan.config);
        let mut overflows = 0;
        let tasks = config.tasks.iter().filter_map(|task| {
            let (running, counts) =
                (self.tasks.iter().find(|running| running.name == task.name)?, hub.counts(&task.name));
            overflows += counts.overflows;
            Some(TaskStatus {
                name: task.name.to_string(),
                period: task.period.as_secs_f64(),
                real_time: running.thread.real_time.is_ok(),
                core: running.core,
                scans: counts.scans,
                overruns: counts.overruns,
                latency: (&running.timing.latency).into(),
                scan_time: (&running.timing.scan_time).into(),
            })
        });
        // A driver may wait for the hub while it holds a lock of its own, so drivers are asked first.
        let (tasks, devices, servers) = (tasks.collect(), self.edges.devices(), self.edges.servers());
        let view = hub.view();
        let forces = view.forces().filter_map(|(tag, force)| {
            let tag = self.plan.tags.get(tag)?;
            let remaining = force.until.map(|until| until.saturating_sub(clock.monotonic()).as_secs_f64());
            Some(ForceStatus {
                tag: tag.name.clone(),
                value: tag.kind.to_json(force.value),
                by: force.by.clone(),
                since: force.since,
                remaining,
            })
        });
        Status {
            name: config.settings.name.clone(),
            version: env!("CARGO_PKG_VERSION").into(),
            pid: std::process::id(),
            uptime: clock.monotonic().as_secs_f64(),
            timezone: config.settings.timezone.iana_name().unwrap_or("UTC").to_owned(),
            clock_trusted: clock.trusts(utc_now()),
            memory_locked: self.is_memory_locked,
            storage_error: self.shared.store.health().failure(),
            alarms: Vec::new(),
            overflows: overflows + view.overflows(),
            logic: config
                .logic
                .iter()
                .zip(&self.plan.logic)
                .map(|(logic, wiring)| self.logic_status(logic, wiring, &view))
                .collect(),
            interlocks: self.interlock_status(&view),
            servers,
            forces: forces.collect(),
            tasks,
            devices,
        }
    }

    pub(crate) fn timings(&self) -> Vec<(String, Arc<Timing>)> {
        self.tasks.iter().map(|task| (task.name.to_string(), task.timing.clone())).collect()
    }

    fn logic_status(&self, logic: &LogicConfig, wiring: &LogicPlan, view: &View<'_>) -> LogicStatus {
        let deployment = self.deployments.get(&logic.name);
        let info = |release: Option<&Release>| release.map(|release| release.plugin.info());
        let (plugin, configured_sha256) =
            (info(self.live(logic)), self.on_disk.get(&logic.name).and_then(|on_disk| on_disk.plugin));
        let (state, reason) = match deployment.and_then(|deployment| deployment.trouble.clone()) {
            Some(trouble) => (if plugin.is_some() { "faulted" } else { "not loaded" }, Some(trouble)),
            // A force on the tag says nothing about the logic.
            None if view.sample(logic.running).quality.has(Quality::FORCED) => {
                self.hindrance(wiring, view).unwrap_or(("running", None))
            }
            None if view.sample(logic.running).value != 0.0 => ("running", None),
            None => self.hindrance(wiring, view).unwrap_or(("waiting", Some("for its first scan".into()))),
        };
        LogicStatus {
            name: logic.name.to_string(),
            task: logic.task.to_string(),
            running: state == "running",
            state: state.into(),
            faults: view.sample(logic.faults).value as u64,
            last_fault: deployment.and_then(|deployment| deployment.last_fault.clone()),
            configured: logic.plugin.clone(),
            differs: plugin.as_ref().is_some_and(|plugin| Some(plugin.sha256) != configured_sha256),
            fallback: info(deployment.and_then(|deployment| deployment.fallback.as_deref())),
            shadow: self.on_trial(&logic.name, true),
            waiting: self.on_trial(&logic.name, false),
            reason,
            plugin,
            configured_sha256,
        }
    }

    /// The input that keeps a logic from running.
    pub(super) fn hindrance(&self, wiring: &LogicPlan, view: &View<'_>) -> Option<(&'static str, Option<String>)> {
        wiring.inputs.iter().zip(&wiring.manifest.as_ref()?.inputs).find_map(|(input, port)| {
            let Input::Tag { tag, waits } = *input else { return None };
            let (sample, name) = (view.sample(tag), &self.plan.tags.get(tag)?.name);
            let names_no_state = !port.states.is_empty() && !port.limits().contains(sample.value);
            if waits && sample.quality.has(Quality::WAITING) {
                Some(("waiting", Some(format!("for the first value of `{name}`"))))
            } else if !port.takes_bad && (!sample.quality.is_good() || names_no_state) {
                let what =
                    if names_no_state { "none of its states".to_owned() } else { sample.quality.names().join(" and ") };
                Some(("held", Some(format!("its input `{}` comes from `{name}`, which is {what}", port.name))))
            } else {
                None
            }
        })
    }

    /// Each logic's live plugin, and whether that outranks `station.toml`.
    pub(crate) fn live_plugins(
        &self,
    ) -> impl Iterator<Item = (&LogicConfig, Option<(&Loaded, &bumpless_store::Version)>)> {
        self.plan.config.logic.iter().map(|logic| (logic, self.live(logic).map(|live| (&live.plugin, &live.record))))
    }
}
