//! Follows what the tasks and the store report.

use std::sync::Arc;

use bumpless_config::alarms::Cause;
use bumpless_journal::{Entry, Kind};
use bumpless_model::plugin::{self, Level};
use bumpless_model::{Fault, duration};
use bumpless_scan::{Event, Reply, Saved, utc_now};
use bumpless_store::{StoreError, Write};
use tracing::{debug, error, info, warn};

use super::{Control, Message};

impl Control {
    /// Handles a report. A request is put off, and so are the events that follow a reply, since
    /// they make sense only once the reply has been acted on.
    pub(super) fn take_in(&mut self, message: Message) -> Option<Reply> {
        match message {
            Message::Events(events) => {
                let mut events = events.into_iter();
                let reply = events.find_map(|event| self.handle(event));
                if events.len() > 0 {
                    self.unread.push_front(Message::Events(events.collect()));
                }
                return reply;
            }
            Message::Stored(versions, result) => self.handle_stored(&versions, result),
            request => self.postponed.push_back(request),
        }
        None
    }

    fn handle(&mut self, event: Event) -> Option<Reply> {
        match event {
            Event::Reply(reply) => return Some(reply),
            Event::Message(logic, message) => {
                log(&logic, &message);
                self.shared.published.keep(logic, message);
            }
            Event::Faulted(logic, fault) => {
                self.handle_fault(&logic, fault.to_string());
                self.shared.record_mishap(bumpless_recording::Cause::Fault, &logic, &fault.to_string());
            }
            Event::RolledBack(logic, fault) => self.handle_rolled_back(&logic, fault),
            Event::ProbationEnded(logic, fault) => {
                match fault {
                    Some(fault) => warn!(
                        "logic `{logic}` has nothing to fall back on any more, as its previous version faulted: {fault}"
                    ),
                    None => info!("logic `{logic}` is out of probation"),
                }
                self.deployment(&logic).handle_probation_ended();
            }
            Event::Saved(saved) => self.handle_saved(saved),
            Event::Retired(garbage) => drop(garbage),
        }
        None
    }

    pub(super) fn handle_fault(&mut self, logic: &Arc<str>, cause: String) {
        let now = self.shared.clock.monotonic();
        let wait = duration::format(self.deployment(logic).handle_fault(cause.clone(), now));
        error!("logic `{logic}` faulted, so its outputs fail safe until it restarts in {wait}: {cause}");
        self.mishaps.push(Cause::Fault.trouble(logic, &cause));
    }

    fn handle_rolled_back(&mut self, logic: &Arc<str>, fault: Option<Fault>) {
        let cause = match fault {
            Some(fault) => {
                self.last_rollback = format!("`{logic}`, which was swapped with it, faulted: {fault}");
                fault.to_string()
            }
            None => self.last_rollback.clone(),
        };
        error!("logic `{logic}` was rolled back to its previous version: {cause}");
        let (id, config) = (self.next_version_id(), self.plan.config.clone());
        let configured = config.logic.iter().find(|config| config.name == *logic).map_or("", |config| &config.plugin);
        let live = |control: &mut Self| control.deployment(logic).live.as_ref().map(|it| it.plugin.info().to_string());
        let failed = live(self);
        self.deployment(logic).handle_rolled_back(cause.clone(), id, utc_now(), configured);
        let trouble = Cause::Rollback.trouble(logic, &cause);
        let entry = Entry::new(utc_now(), Kind::Rollback, logic, &trouble.text).change(failed, live(self));
        self.shared.journal.record(entry);
        self.shared.record_mishap(bumpless_recording::Cause::Rollback, logic, &cause);
        self.mishaps.push(trouble);
        self.withdraw_trials(logic);
        self.is_plan_stale = true;
    }

    /// All that one scan saved is stored together, so that logic swapped together stays together.
    pub(super) fn handle_saved(&mut self, saved: Vec<Saved>) {
        let (mut writes, mut versions) = (Vec::new(), Vec::new());
        for saved in saved {
            let logic = saved.logic.clone();
            let deployment = self.deployment(&logic);
            let own = deployment.handle_saved(saved);
            versions.extend(deployment.live.as_ref().filter(|_| !own.is_empty()).map(|live| (logic, live.record.id)));
            writes.extend(own);
        }
        if !writes.is_empty() {
            self.store(writes, versions);
        }
    }

    pub(super) fn store(&self, writes: Vec<Write>, versions: Vec<(Arc<str>, i64)>) {
        let mailbox = self.shared.mailbox.clone();
        self.shared.store.commit(writes, move |result| drop(mailbox.send(Message::Stored(versions, result))));
    }

    fn handle_stored(&mut self, versions: &[(Arc<str>, i64)], result: Result<(), StoreError>) {
        let result = result.map_err(|error| error.to_string());
        for (logic, id) in versions {
            let deployment = self.deployment(logic);
            let was_stored = deployment.is_stored();
            deployment.handle_stored(*id, result.clone());
            self.may_prune |= !was_stored;
        }
    }
}

fn log(logic: &str, plugin::Message { level, text, dropped }: &plugin::Message) {
    if *dropped > 0 {
        warn!("logic `{logic}` logs too much: {dropped} of its messages were dropped");
    }
    match level {
        Level::Debug => debug!("logic `{logic}` says: {text}"),
        Level::Info => info!("logic `{logic}` says: {text}"),
        Level::Warn => warn!("logic `{logic}` says: {text}"),
        Level::Error => error!("logic `{logic}` says: {text}"),
    }
}
