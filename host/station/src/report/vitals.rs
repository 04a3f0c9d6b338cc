use std::sync::Arc;

use anyhow::Result;
use bumpless_driver::Uplink;
use bumpless_scan::Timing;

use super::Status;
use crate::Station;

/// All that is measured of a station.
pub struct Vitals {
    /// How it is doing.
    pub status: Status,
    /// By task.
    pub timings: Vec<(String, Arc<Timing>)>,
    /// Its queues.
    pub queues: Vec<Queue>,
    /// Those to whom it reports.
    pub uplinks: Vec<Uplink>,
}

/// Where things wait their turn.
pub struct Queue {
    /// `changes`, `outbox`, or an uplink's name.
    pub name: String,
    /// How many wait.
    pub depth: usize,
    /// What it has lost, if it counts that.
    pub losses: Option<u64>,
}

impl Station {
    /// Measures it.
    pub async fn vitals(&self) -> Result<Vitals> {
        let (status, timings, uplinks) =
            self.query(|control| Ok((control.status(), control.timings(), control.edges.uplinks()))).await?;
        let status = self.with_alarms(status).await?;
        let queue = |name: &str, depth, losses| Queue { name: name.into(), depth, losses };
        let mut queues = vec![queue("changes", self.hub().view().deepest_queue(), Some(status.overflows))];
        queues.push(queue("outbox", self.notifier().contacts().await?.iter().map(|it| it.waiting).sum(), None));
        queues.extend(uplinks.iter().map(|uplink| queue(&uplink.name, uplink.queued, Some(uplink.lost))));
        Ok(Vitals { status, timings, queues, uplinks })
    }
}
