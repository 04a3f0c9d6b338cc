//! Joins the engine to a hub.

use std::collections::{BTreeSet, HashSet};

use bumpless_config::Plan;
use bumpless_config::alarms::ALARM_LIST;
use bumpless_model::TagId;
use bumpless_scan::{Changes, Hub, Subscription};

use crate::{Effects, Engine, Moment};

/// An engine that follows a hub's tags, and shows its own there.
pub struct Watch {
    /// The alarms.
    pub engine: Engine,
    subscription: Subscription,
    inputs: BTreeSet<TagId>,
    vital: HashSet<TagId>,
}

impl Watch {
    /// It follows nothing until it has a plan.
    pub fn new(engine: Engine, hub: &Hub) -> Self {
        Self { engine, subscription: hub.subscribe([]), inputs: BTreeSet::new(), vital: HashSet::new() }
    }

    /// Takes on a plan, whose tags the hub already has.
    pub fn adopt(&mut self, plan: &Plan, hub: &Hub, now: Moment) {
        self.catch_up(now);
        let devices = plan.config.links.iter().flat_map(|link| &link.devices);
        let online = devices.filter_map(|device| Some(plan.tags.named(&format!("device.{device}.online"))?.id));
        let vital: HashSet<TagId> = online.chain(plan.config.logic.iter().map(|logic| logic.running)).collect();
        self.engine.adopt(plan.alarms.clone(), vital.difference(&self.vital).copied(), now);
        (self.inputs, self.vital) = (self.engine.inputs(), vital);
        self.subscription = hub.subscribe(self.inputs.iter().copied());
        // A subscription starts with the present values, just as it goes on after a gap.
        self.handle(Changes { has_gap: true, ..self.subscription.take() }, now);
    }

    /// The tags that say whether a device answers or a logic runs.
    pub fn vital(&self) -> impl Iterator<Item = TagId> {
        self.vital.iter().copied()
    }

    /// Waits for changes, which must then be handed to [`Self::handle`]. It can be cancelled with no loss.
    pub async fn next(&self) -> Changes {
        self.subscription.next().await
    }

    /// Takes in changes, and the time.
    pub fn handle(&mut self, Changes { samples, has_gap }: Changes, now: Moment) {
        let (present, changes) = samples.split_at(if has_gap { self.inputs.len().min(samples.len()) } else { 0 });
        if has_gap {
            self.engine.handle_snapshot(present, now);
        }
        self.engine.handle_samples(changes, now);
    }

    /// Takes in the changes so far, and the time.
    pub fn catch_up(&mut self, now: Moment) {
        self.handle(self.subscription.take(), now);
    }

    /// Shows the alarms' tags, and returns all that has gathered.
    pub fn publish(&mut self, hub: &Hub) -> Effects {
        let effects = self.engine.take_effects();
        if !effects.tags.is_empty() {
            hub.publish(ALARM_LIST, effects.tags.iter().copied());
        }
        effects
    }
}
