//! What happens by the clock, and at the end.

use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use bumpless_config::LogicConfig;
use bumpless_journal::{Entry as Event, Kind};
use bumpless_model::plugin::Instance;
use bumpless_scan::{Entry, Order, utc_now};
use bumpless_store::Write;
use tracing::{info, warn};

use super::Control;

const TIME_STORED_EVERY: Duration = Duration::from_secs(60);

impl Control {
    pub(super) fn upkeep(&mut self) -> Result<()> {
        // Without any one of these, values would freeze while they look good.
        let dead_task =
            self.tasks.iter().find(|task| !task.thread.is_alive()).map(|task| format!("task `{}`", task.name));
        let dead_collector = || (!self.collector.is_alive()).then(|| "its collector".to_owned());
        let dead_alarms = || (!self.shared.alarms.is_alive()).then(|| "its alarm engine".to_owned());
        if let Some(part) = dead_task.or_else(dead_collector).or_else(dead_alarms).or_else(|| self.edges.dead_part()) {
            return Err(super::died(&part));
        }
        self.report_troubles();
        self.record_interventions();
        self.store_starts();
        let (now, plan) = (self.shared.clock.monotonic(), self.plan.clone());
        self.shared.clock.check_sync(plan.config.settings.require_clock_sync);
        for tag in self.shared.hub.expire_forces(now, utc_now()).into_iter().filter_map(|tag| plan.tags.get(tag)) {
            let text = format!("the force on `{}` has run out", tag.name);
            info!("{text}");
            self.shared.journal.record(Event::new(utc_now(), Kind::Force, &tag.name, text));
        }
        if self.time_stored_at.is_none_or(|time| now >= time + TIME_STORED_EVERY) {
            self.time_stored_at = Some(now);
            self.store(self.time_to_store(), Vec::new());
        }
        self.trials.retain(super::Trial::is_open);
        // A version's file goes only when no stored record can name it any more.
        if self.may_prune && self.deployments.values().all(|deployment| deployment.is_stored()) {
            self.may_prune = false;
            self.shared.library.prune(
                self.deployments.values().flat_map(|deployment| &deployment.history).map(|version| version.sha256),
            );
        }
        let due =
            self.deployments.iter().filter(|(_, deployment)| deployment.restart_at.is_some_and(|time| time <= now));
        for index in due.filter_map(|(name, _)| plan.find_logic(name).ok()).collect::<Vec<_>>() {
            if let Err(error) = self.restart(index) {
                self.handle_fault(&plan.config.logic[index].name, format!("{error:#}"));
            }
        }
        Ok(())
    }

    fn time_to_store(&self) -> Vec<Write> {
        let time = Some(utc_now()).filter(|time| self.shared.clock.trusts(*time));
        time.inspect(|time| self.shared.clock.raise_floor(*time)).map(Write::Time).into_iter().collect()
    }

    fn restart(&mut self, index: usize) -> Result<()> {
        let plan = self.plan.clone();
        let (logic, wiring) = (&plan.config.logic[index], &plan.logic[index]);
        let Some(release) = self.live(logic).filter(|_| wiring.manifest.is_some()).cloned() else {
            bail!("its plugin no longer fits its wiring; swap in one that does");
        };
        let instance = self.shared.recorded_instance(&plan.config, logic, wiring, &release.plugin);
        let mut instance = instance.map_err(|problem| anyhow!(problem.one_line()))?;
        self.restore_retained(logic, &mut *instance)?;
        let entry = Entry::new(logic.name.clone(), self.version(release.serial, logic, wiring, Some(instance))?);
        self.send_change(&logic.task, self.change_to(&plan, &logic.task, vec![entry]))?;
        self.deployment(&logic.name).handle_installed(release, None);
        info!("logic `{}` has restarted from its retained state", logic.name);
        Ok(())
    }

    pub(super) fn restore_retained(&mut self, logic: &LogicConfig, instance: &mut dyn Instance) -> Result<()> {
        let deployment = self.deployment(&logic.name);
        if deployment.retained().is_empty() {
            return Ok(());
        }
        let remedy = "swap in a version that can, or start afresh with `swap --cold`";
        let used = instance
            .restore(deployment.retained())
            .map_err(|fault| anyhow!("it cannot restore its retained state: {fault}; {remedy}"))?;
        let orphans: Vec<&str> = deployment.handle_restored(&used).iter().map(|field| field.name.as_str()).collect();
        if !orphans.is_empty() {
            warn!(
                "logic `{}` has no use for the retained `{}`, which is kept for a version that has",
                logic.name,
                orphans.join("`, `")
            );
        }
        Ok(())
    }

    /// Has every task send its state, and queues that for the store.
    pub(crate) fn checkpoint(&mut self) -> Result<()> {
        let plan = self.plan.clone();
        plan.config.tasks.iter().try_for_each(|task| self.order(&task.name, Order::Checkpoint).map(drop))
    }

    pub(super) fn close_journal(&self, error: Option<&anyhow::Error>) {
        let text = error.map_or("stopped".into(), |error| format!("stopped with an error: {error:#}"));
        self.shared.journal.record(Event::new(utc_now(), Kind::Stop, "", text));
        self.shared.runtime.block_on(self.shared.journal.stop());
    }

    /// The plant comes first: fail-safe values go out while the tasks are still being stopped.
    pub(super) fn stop(&mut self) -> Result<()> {
        self.shared.gate.close();
        self.shared.alarms.stop();
        let failsafes = self.edges.begin_stop();
        let names: Vec<_> = self.tasks.iter().map(|task| task.name.clone()).collect();
        let stopped: Vec<Result<()>> = names.iter().map(|name| self.stop_task(name)).collect();
        self.shared.hub.fail_safe(&failsafes, utc_now());
        self.edges.finish_stop();
        self.record_interventions();
        self.store_starts();
        let flushed = self.shared.store.finish(self.time_to_store());
        let mut error = flushed.err().map(|error| error.to_string());
        while let Ok(message) = self.receive(Duration::ZERO, false) {
            if let super::Message::Stored(_, Err(failure)) = &message {
                error = Some(failure.to_string());
            }
            self.take_in(message);
        }
        self.acknowledge();
        self.shared.finish_recordings();
        self.shared.runtime.block_on(self.shared.services.stop());
        if let Some(error) = error {
            bail!("the station has stopped, but its last state could not be saved: {error}");
        }
        stopped.into_iter().collect()
    }
}
