//! The shell around the board. It has a thread of its own, since a line on an I²C expander blocks.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::Protocol;
use bumpless_config::gpio::LinkPlan;
use bumpless_driver::{Health, Stopped, Surroundings, Tracer};
use bumpless_model::{Sample, TagId, Tags};
use bumpless_scan::{Changes, Clock, Hub, Subscription, utc_now};
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tracing::{error, info, warn};

use crate::board::{Board, Outcome};
use crate::kernel::{self, Claim};

struct Link {
    /// `None` stops the driver, which closes this when it ends.
    plans: mpsc::UnboundedSender<Option<Arc<LinkPlan>>>,
    health: Arc<Mutex<Vec<Health>>>,
}

/// Starts a link. It must be called within a tokio runtime.
pub fn start(plan: &Arc<LinkPlan>, station: &Surroundings, tracer: Tracer) -> Arc<dyn bumpless_driver::Link> {
    start_with(Box::new(kernel::claim), plan, station.hub.clone(), station.clock.clone(), tracer)
}

pub(crate) fn start_with(
    claim: Claim,
    plan: &Arc<LinkPlan>,
    hub: Arc<Hub>,
    clock: Arc<Clock>,
    tracer: Tracer,
) -> Arc<dyn bumpless_driver::Link> {
    let (health, (plans, inbox)) = (Arc::<Mutex<Vec<Health>>>::default(), mpsc::unbounded_channel());
    let (board, outputs, runtime) = (Board::new(claim), hub.subscribe([]), tokio::runtime::Handle::current());
    let mut driver = Driver {
        board,
        outputs,
        hub,
        clock,
        tracer,
        health: health.clone(),
        online: HashMap::new(),
        tags: Arc::default(),
    };
    driver.adopt(plan);
    tokio::task::spawn_blocking(move || runtime.block_on(driver.run(inbox)));
    Arc::new(Link { plans, health })
}

impl bumpless_driver::Link for Link {
    fn update(&self, plan: &bumpless_config::LinkPlan, _: &[bumpless_config::LinkPlan]) -> bool {
        matches!(&plan.protocol, Protocol::Gpio(plan) if self.plans.send(Some(plan.clone())).is_ok())
    }

    fn health(&self) -> Vec<Health> {
        self.health.lock().clone()
    }

    fn is_alive(&self) -> bool {
        !self.plans.is_closed()
    }

    fn stop(&self, _: &[bumpless_config::LinkPlan]) -> Stopped {
        let plans = self.plans.clone();
        let _ = plans.send(None);
        Box::pin(async move { plans.closed().await })
    }
}

struct Driver {
    board: Board,
    outputs: Subscription,
    hub: Arc<Hub>,
    clock: Arc<Clock>,
    tracer: Tracer,
    health: Arc<Mutex<Vec<Health>>>,
    /// What the log last said of each chip.
    online: HashMap<String, Option<bool>>,
    /// The tags as of its plan.
    tags: Arc<Tags>,
}

impl Driver {
    async fn run(mut self, mut plans: mpsc::UnboundedReceiver<Option<Arc<LinkPlan>>>) {
        loop {
            self.board.handle_time(self.clock.monotonic()).into_iter().for_each(|outcome| self.report(outcome));
            self.share_health();
            self.hub.confirm(&self.outputs, |tag| self.board.has_arrived(tag));
            let pause = self.board.due().map_or(Duration::MAX, |due| due.saturating_sub(self.clock.monotonic()));
            tokio::select! {
                changes = self.outputs.next() => self.take(changes),
                plan = plans.recv() => match plan.flatten() {
                    Some(plan) => self.adopt(&plan),
                    None => return self.adopt(&LinkPlan::default()),
                },
                () = tokio::time::sleep(pause) => {}
            }
        }
    }

    fn adopt(&mut self, plan: &LinkPlan) {
        self.tags = self.hub.tags();
        for cause in self.board.handle_plan(self.clock.monotonic(), plan) {
            error!("an output did not get its fail-safe value, so it may still be on: {cause}");
        }
        self.outputs = self.hub.subscribe(plan.chips.iter().flat_map(|chip| &chip.outputs).map(|line| line.tag));
        self.share_health();
    }

    fn take(&mut self, changes: Changes) {
        for (tag, sample) in changes.samples {
            self.trace("output", tag, sample);
            self.board.handle_output(self.clock.monotonic(), tag, sample);
        }
    }

    fn report(&mut self, Outcome { health, samples }: Outcome) {
        let (name, time) = (&health.name, utc_now());
        match (self.online.insert(name.clone(), health.online) != Some(health.online), health.online) {
            (true, Some(true)) => info!("device `{name}` is online"),
            (true, _) => warn!("device `{name}` is lost: {}", health.last_error.as_deref().unwrap_or_default()),
            _ => {}
        }
        let samples: Vec<_> =
            samples.into_iter().map(|(tag, value, quality)| (tag, Sample { value, quality, time })).collect();
        samples.iter().for_each(|(tag, sample)| self.trace("input", *tag, *sample));
        self.hub.publish_as_of(&self.tags, name, samples);
    }

    fn trace(&self, side: &str, tag: TagId, sample: Sample) {
        self.tracer.note(|| {
            let name = self.tags.get(tag).map(|tag| tag.name.clone()).unwrap_or_default();
            format!("{side} `{name}` is {} {}", sample.value != 0.0, sample.quality.names().join(", "))
        });
    }

    fn share_health(&self) {
        *self.health.lock() = self.board.health().cloned().collect();
    }
}
