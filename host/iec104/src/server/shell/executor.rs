//! Carries commands through the gate, and times their pulses.

use std::sync::Arc;
use std::time::Duration;

use bumpless_driver::Surroundings;
use bumpless_model::TagId;
use bumpless_scan::{Hub, utc_now};
use tokio::sync::mpsc::{Sender, UnboundedReceiver};
use tokio::task::JoinSet;

use super::Input;
use crate::server::outstation::{Order, Progress};

/// Commands to the station's own tags take effect in the order in which they came.
pub(super) async fn run(mut orders: UnboundedReceiver<Order>, station: Surroundings, inbox: Sender<Input>) {
    let mut lasting = JoinSet::new();
    while let Some(order) = orders.recv().await {
        while lasting.try_join_next().is_some() {}
        let execution =
            Execution { order, began: station.clock.monotonic(), station: station.clone(), inbox: inbox.clone() };
        if execution.order.is_relayed {
            lasting.spawn(async move {
                if execution.write().await {
                    execution.finish().await;
                }
            });
        } else if execution.write().await {
            match execution.order.pulse {
                Some(_) => drop(lasting.spawn(execution.finish())),
                None => execution.finish().await,
            }
        }
    }
    lasting.shutdown().await;
}

struct Execution {
    order: Order,
    began: Duration,
    station: Surroundings,
    inbox: Sender<Input>,
}

impl Execution {
    async fn write(&self) -> bool {
        let (order, gate) = (&self.order, &self.station.gate);
        let is_late = self.inbox.is_closed();
        if is_late {
            let tag = order.writes.first().map(|(tag, _)| *tag);
            gate.note_refusal(&order.request.origin, tag, "the outstation has stopped");
        }
        let is_done = !is_late && gate.command(&order.request.origin, &order.writes, order.expires).await.is_ok();
        self.report(if is_done { Progress::Confirmed } else { Progress::Refused }).await;
        is_done
    }

    fn finish(self) -> impl Future<Output = ()> {
        let pulse = self
            .order
            .pulse
            .map(|(tag, length)| (Raised(self.station.hub.clone(), tag), length.saturating_sub(self.time_raised(tag))));
        async move {
            if let Some((_raised, length)) = pulse {
                tokio::time::sleep(length).await;
            }
            self.report(Progress::Finished).await;
        }
    }

    /// The gate answers only once its journal is on disk, and that wait must not lengthen a pulse.
    fn time_raised(&self, tag: TagId) -> Duration {
        let since = self.station.hub.view().sample(tag).time;
        let span = Duration::from_nanos(utc_now().0.saturating_sub(since.0).max(0) as u64);
        span.min(self.station.clock.monotonic() - self.began)
    }

    async fn report(&self, progress: Progress) {
        // Nobody listens once the server has stopped.
        let _ = self.inbox.send(Input::Progress(Box::new(self.order.clone()), progress)).await;
    }
}

/// Lowers a tag when dropped. The end of a pulse is no new command, so no lock-out and no stop may keep it from falling.
struct Raised(Arc<Hub>, TagId);

impl Drop for Raised {
    fn drop(&mut self) {
        self.0.write(&[(self.1, 0.0)], utc_now());
    }
}
