//! Follows what the tasks report.

use bumpless_config::alarms::Cause;
use bumpless_model::duration;
use bumpless_scan::{Event, Reply, Saved};

use super::Rig;

const MESSAGES_KEPT: usize = 20;

impl Rig<'_> {
    /// Takes in all that a task has to tell, and returns its reply if there is one.
    pub(super) fn collect(&mut self, task: usize) -> Option<Reply> {
        let (mut events, mut reply) = (std::mem::take(&mut self.events), None);
        self.hub.collect(&mut events);
        while self.tasks[task].task.send_events() {
            self.hub.collect(&mut events);
        }
        for event in events.drain(..) {
            match event {
                Event::Reply(answer) => reply = Some(answer),
                event => drop(self.handle(event)),
            }
        }
        self.events = events;
        reply
    }

    fn handle(&mut self, event: Event) -> Option<()> {
        match event {
            Event::Message(logic, message) => self.note(&format!("logic `{logic}` says: {}", message.text)),
            Event::Faulted(logic, fault) => self.handle_fault(self.position(&logic)?, fault.to_string()),
            Event::RolledBack(logic, fault) => {
                let index = self.position(&logic)?;
                self.mishaps.push(Cause::Rollback.trouble(&logic, ""));
                self.faults.extend(fault.map(|fault| (index, format!("{fault}, so its swap was rolled back"))));
                self.logic[index].live = self.logic[index].fallback.take()?;
                let plan = self.wire(&[]);
                self.adopt(plan);
            }
            Event::ProbationEnded(logic, _) => {
                let index = self.position(&logic)?;
                self.logic[index].fallback = None;
            }
            Event::Saved(saved) => {
                for Saved { logic, serial, fields } in saved {
                    let index = self.position(&logic)?;
                    if self.logic[index].live.0 == serial {
                        self.logic[index].retained = fields;
                    }
                }
            }
            Event::Reply(_) | Event::Retired(_) => {}
        }
        Some(())
    }

    /// Keeps a line to show with a failure.
    pub(crate) fn note(&mut self, text: &str) {
        if self.log.len() == MESSAGES_KEPT {
            self.log.pop_front();
        }
        self.log.push_back(format!("at {}, {text}", duration::format(self.now)));
    }

    pub(super) fn handle_fault(&mut self, index: usize, cause: String) {
        let logic = &mut self.logic[index];
        logic.restart_at = Some(self.now + logic.back_off.fault(self.now));
        self.faults.push((index, cause));
    }

    fn position(&self, logic: &str) -> Option<usize> {
        self.plan.find_logic(logic).ok()
    }
}
