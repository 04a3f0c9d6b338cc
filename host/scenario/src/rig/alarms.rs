//! The live alarm engine, with nobody to tell and nothing to store.

use std::sync::Arc;

use bumpless_alarms::{Action, Engine, Moment, Order, Watch};
use bumpless_config::alarms::Cause;
use bumpless_model::{Origin, Tag, text};

use super::Rig;

impl Rig<'_> {
    pub(super) fn moment(&self) -> Moment {
        Moment { monotonic: self.now, utc: self.utc() }
    }

    /// On a new hub, with the state that a live station would have stored.
    pub(super) fn start_alarms(&mut self) {
        let stored = self.alarms.engine.records().map(|(name, record)| (name.clone(), record.clone()));
        self.alarms = Watch::new(Engine::new(stored.collect()), &self.hub);
        self.alarms.adopt(&self.plan, &self.hub, self.moment());
        self.alarms.publish(&self.hub);
    }

    /// After a step has set these values.
    pub(super) fn judge_step(&mut self, values: &[(Arc<Tag>, f64)]) {
        let now = self.moment();
        self.alarms.catch_up(now);
        // No device keeps a scenario waiting for its first say.
        let logic: Vec<_> = self.plan.config.logic.iter().map(|logic| logic.running).collect();
        let devices: Vec<_> = self.alarms.vital().filter(|tag| !logic.contains(tag)).collect();
        self.alarms.engine.handle_down(devices, now);

        let origin = Origin::local("a step", "a scenario");
        let order = Order { action: Action::Acknowledge, origin, time: now.utc, why: String::new() };
        let pulses = values.iter().filter(|(tag, value)| tag.pulse && *value != 0.0);
        for pattern in pulses.filter_map(|(tag, _)| Engine::acknowledged_by(&tag.name)) {
            for alarm in self.alarms.engine.list(|name| text::matches(pattern, name)) {
                self.alarms.engine.obey(&alarm.name, &order, alarm.since, now);
            }
        }
        self.alarms.publish(&self.hub);
    }

    pub(super) fn judge_scan(&mut self) {
        let (now, logic) = (self.moment(), &self.plan.config.logic);
        self.alarms.catch_up(now);
        let has_scanned = self.tasks.iter().all(|cycle| cycle.scans > 0);
        self.alarms.engine.handle_down(logic.iter().filter(|_| has_scanned).map(|logic| logic.running), now);
        let faulted = logic.iter().zip(&self.logic).filter(|(_, deployed)| deployed.restart_at.is_some());
        let faults = faulted.map(|(logic, _)| Cause::Fault.trouble(&logic.name, ""));
        if !self.mishaps.is_empty() {
            self.alarms.engine.handle_troubles(faults.clone().chain(self.mishaps.drain(..)), now);
        }
        self.alarms.engine.handle_troubles(faults, now);
        self.alarms.publish(&self.hub);
    }
}
