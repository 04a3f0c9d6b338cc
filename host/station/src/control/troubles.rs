//! What the control thread tells the alarms.

use std::sync::Arc;

use bumpless_config::alarms::Cause;
use bumpless_model::{TagId, Trouble, duration};

use super::{Control, Message};
use crate::Station;
use crate::alarms::Findings;

impl Station {
    /// Raises a runtime alarm from outside, without waiting. Repeat it for as long as the trouble lasts.
    pub fn report_trouble(&self, trouble: Trouble) {
        let _ = self.shared.mailbox.send(Message::Query(Box::new(|control| control.mishaps.push(trouble))));
    }
}

impl Control {
    /// A trouble that lasts no time, such as a rollback, is in one report only. Its alarm holds it for longer.
    pub(super) fn report_troubles(&mut self) {
        let (hub, config) = (&self.shared.hub, &self.plan.config);
        let mut troubles = [std::mem::take(&mut self.mishaps), self.edges.troubles()].concat();
        let mut overflows = hub.view().overflows();
        for task in &mut self.tasks {
            let counts = hub.counts(&task.name);
            overflows += counts.overflows;
            if std::mem::replace(&mut task.overruns, counts.overruns) < counts.overruns {
                let period = config.tasks.iter().find(|plan| plan.name == task.name).map(|plan| plan.period);
                troubles.push(Cause::Overrun.trouble(&task.name, &duration::format(period.unwrap_or_default())));
            }
        }
        if std::mem::replace(&mut self.overflows, overflows) < overflows {
            let text = "A queue of changes has overflowed, so one of its readers has missed some; check the load";
            troubles.push(Trouble { name: "queue.overflow".into(), text: text.into() });
        }
        for logic in &config.logic {
            let cause = self.deployments.get(&logic.name).and_then(|deployment| deployment.trouble.as_ref());
            troubles.extend(cause.map(|cause| Cause::Fault.trouble(&logic.name, cause)));
        }
        self.shared.alarms.report(Findings { troubles, down: [self.lost_devices(), self.halted_logic()].concat() });
    }

    fn lost_devices(&self) -> Vec<TagId> {
        let online = |device: &str| self.plan.tags.named(&format!("device.{device}.online")).map(|tag| tag.id);
        let link = |devices: &[Arc<str>]| self.shared.directory.link_of(devices.first()?).ok();
        let links = self.plan.config.links.iter().filter_map(|plan| link(&plan.devices));
        let lost = links.flat_map(|link| link.health()).filter(|health| health.online == Some(false));
        lost.filter_map(|health| online(&health.name)).collect()
    }

    fn halted_logic(&self) -> Vec<TagId> {
        let view = self.shared.hub.view();
        let logic = self.plan.config.logic.iter().zip(&self.plan.logic);
        let halted = logic.filter(|(logic, wiring)| {
            view.sample(logic.running).value == 0.0
                && (self.deployments.get(&logic.name).is_some_and(|deployment| deployment.trouble.is_some())
                    || self.hindrance(wiring, &view).is_some_and(|(state, _)| state == "held"))
        });
        halted.map(|(logic, _)| logic.running).collect()
    }
}
