//! Keeps a copy of the backlog on disk while it is not draining. A node that is online writes nothing.

use std::ops::Range;
use std::sync::mpsc;
use std::time::Duration;

use bumpless_store::Ledger;
use tokio::sync::oneshot;
use tokio::time::timeout;
use tracing::warn;

use super::storage::{self, Job};
use crate::backlog::Backlog;

/// Spares flash memory: after a burst of this many writes, there is one for each `PAUSE`.
const BURST: u32 = 100;
const PAUSE: Duration = Duration::from_secs(1);
const CHANGES_IN_A_WRITE: usize = 50_000;
/// How long a start or a stop waits for the disk, and how long a connection does.
const PATIENCE: Duration = Duration::from_secs(30);
const BRIEFLY: Duration = Duration::from_secs(2);

#[derive(Clone, Copy)]
struct Outcome {
    is_stored: bool,
    losses: u64,
}

/// The way to the database's thread.
#[derive(Clone)]
pub(super) struct Disk(mpsc::Sender<(Job, oneshot::Sender<Outcome>)>);

impl Disk {
    fn submit(&self, job: Job) -> oneshot::Receiver<Outcome> {
        let (sender, outcome) = oneshot::channel();
        let _ = self.0.send((job, sender));
        outcome
    }

    /// Before a number is used, so that no restart gives it out again while its will may still come.
    pub(super) async fn spend(&self, bd_seq: u8) {
        let _ = timeout(BRIEFLY, self.submit(Job::BdSeq(bd_seq.wrapping_add(1)))).await;
    }
}

pub(super) struct Keeper {
    pub(super) disk: Disk,
    /// The numbers of the changes on disk. None once the file has to be filled afresh.
    stored: Option<Range<u64>>,
    writing: Option<(Range<u64>, oneshot::Receiver<Outcome>)>,
    losses: u64,
    /// When the burst is whole again.
    rested_at: Duration,
    /// When to look next while online, and the end of the backlog at the last look.
    look: (Duration, u64),
    closed: oneshot::Receiver<()>,
}

impl Keeper {
    /// Gives what was stored. A file that cannot be read is not written either, so it keeps what it has.
    pub(super) async fn start(mut ledger: Ledger) -> (Self, Backlog, u8) {
        let ((jobs, inbox), (loaded, contents), (done, closed)) =
            (mpsc::channel(), oneshot::channel(), oneshot::channel());
        let disk = Disk(jobs);
        let serve = move || {
            let losses = ledger.losses();
            let read = ledger.read(storage::load);
            let read =
                read.or_else(|error| if ledger.losses() > losses { ledger.read(storage::load) } else { Err(error) });
            let is_usable = read.is_ok_and(|read| loaded.send((read, ledger.losses())).is_ok());
            for (job, reply) in inbox {
                let is_stored = is_usable && ledger.write(|file| storage::apply(file, &job)).is_ok();
                let _ = reply.send(Outcome { is_stored, losses: ledger.losses() });
            }
            drop((ledger, done));
        };
        if let Err(error) = std::thread::Builder::new().name("mqtt store".into()).spawn(serve) {
            warn!("changes for MQTT are not stored, since no thread can be started: {error}");
        }
        let ((backlog, bd_seq), losses): ((Backlog, u8), u64) =
            timeout(PATIENCE, contents).await.ok().and_then(Result::ok).unwrap_or_default();
        let (stored, rested_at, look) = (Some(backlog.first()..backlog.end()), Duration::ZERO, Default::default());
        (Self { disk, stored, writing: None, losses, rested_at, look, closed }, backlog, bd_seq)
    }

    fn is_behind(&self, backlog: &Backlog) -> bool {
        self.stored.as_ref().is_none_or(|stored| {
            stored.end.max(backlog.first()) < backlog.end() || (!stored.is_empty() && stored.start < backlog.first())
        })
    }

    /// When [`Self::handle_time`] is next needed, if nothing happens.
    pub(super) fn deadline(&self, backlog: &Backlog, is_online: bool) -> Option<Duration> {
        let due = if is_online { self.look.0 } else { self.rested_at.saturating_sub(PAUSE * BURST) };
        (self.writing.is_none() && self.is_behind(backlog)).then_some(due)
    }

    pub(super) fn handle_time(&mut self, backlog: &Backlog, is_online: bool, now: Duration) {
        if self.deadline(backlog, is_online).is_none_or(|due| now < due) {
            return;
        }
        let (_, last_end) = std::mem::replace(&mut self.look, (now + PAUSE, backlog.end()));
        let is_draining = is_online && backlog.first() >= last_end;
        if !is_draining || self.stored.as_ref().is_none_or(|stored| !stored.is_empty()) {
            self.rested_at = self.rested_at.max(now).min(now + PAUSE * BURST) + PAUSE;
            self.write(backlog, if is_draining { 0 } else { CHANGES_IN_A_WRITE });
        }
    }

    fn write(&mut self, backlog: &Backlog, count: usize) {
        let (confirmed, is_afresh) = (backlog.first(), self.stored.is_none());
        let first = self.stored.as_ref().map_or(0, |stored| stored.end).max(confirmed);
        let changes: Vec<_> = backlog.from(first).take(count).cloned().collect();
        let stored = confirmed..first + changes.len() as u64;
        self.writing = Some((stored, self.disk.submit(Job::Changes { confirmed, is_afresh, first, changes })));
    }

    /// Ready when a write has ended, with whether it worked. It can be cancelled.
    pub(super) async fn written(&mut self) -> bool {
        let Some((_, outcome)) = &mut self.writing else { return std::future::pending().await };
        let outcome = outcome.await.unwrap_or(Outcome { is_stored: false, losses: self.losses });
        let range = self.writing.take().map(|(range, _)| range);
        if std::mem::replace(&mut self.losses, outcome.losses) != outcome.losses {
            self.stored = None;
        } else if outcome.is_stored {
            self.stored = range;
        }
        outcome.is_stored
    }

    /// Stores the rest, and closes the file.
    pub(super) async fn finish(mut self, backlog: &Backlog) {
        let finish = async move {
            while self.writing.is_some() || self.is_behind(backlog) {
                if self.writing.is_none() {
                    self.write(backlog, CHANGES_IN_A_WRITE);
                }
                if !self.written().await {
                    return false;
                }
            }
            drop(self.disk);
            let _ = self.closed.await;
            true
        };
        if timeout(PATIENCE, finish).await != Ok(true) {
            warn!("the last changes for MQTT could not be stored");
        }
    }
}
