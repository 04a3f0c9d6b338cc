//! Who did what, and when. Its file also holds each alarm's state, so that the two always agree.

mod backlog;
mod entry;
mod file;
mod flood;
mod spare;
#[cfg(test)]
mod tests;
mod writer;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bumpless_config::alarms::JournalPlan;
use bumpless_model::Utc;
use bumpless_store::{Health, STUCK};
use parking_lot::{Condvar, Mutex};
use tokio::sync::{oneshot, watch};
use tokio::time::timeout;

use backlog::{Backlog, Job};
pub use entry::{Entry, Filter, Kind, Page};
use file::File;
pub use spare::Spare;
use writer::Writer;

/// The name of its file, in the state folder.
pub const JOURNAL: &str = "journal.db";

/// How long the reply to a command that has been carried out waits for its entry.
const REPLY_WAITS: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(10);

/// A text for each alarm, by its name. With none, the alarm is forgotten.
pub type States = Vec<(Arc<str>, Option<String>)>;

/// What the last run left behind.
#[derive(Debug, Default)]
pub struct Past {
    /// Each alarm's state.
    pub states: HashMap<Arc<str>, String>,
    /// The time of its last entry, if that run recorded no stop.
    pub broke_off: Option<Utc>,
}

struct Shared {
    backlog: Mutex<Backlog>,
    arrived: Condvar,
    /// How many of the backlog's submissions the writer has tried to store.
    tried: watch::Sender<u64>,
    health: Health,
}

/// The handle of the thread that keeps the journal. No method blocks.
#[derive(Clone)]
pub struct Journal(Arc<Shared>);

impl Journal {
    /// `clock` gives the time, if that can be trusted. The past comes once the file has been read, and nothing is
    /// stored before that.
    pub fn start(
        path: &Path,
        plan: JournalPlan,
        spare: Spare,
        clock: impl Fn() -> Option<Utc> + Send + 'static,
    ) -> std::io::Result<(Self, oneshot::Receiver<Past>)> {
        let (file, (reader, past)) = (File::new(path), oneshot::channel());
        let shared = Arc::new(Shared {
            backlog: Mutex::new(Backlog::new(plan)),
            arrived: Condvar::new(),
            tried: watch::Sender::new(0),
            health: file.health(),
        });
        let writer = Writer::new(shared.clone(), file, spare, reader, Box::new(clock));
        std::thread::Builder::new().name("journal".into()).spawn(|| writer.run())?;
        Ok((Self(shared), past))
    }

    /// Takes on other limits.
    pub fn apply(&self, plan: JournalPlan) {
        self.0.backlog.lock().plan = plan;
    }

    /// How its file is doing.
    pub fn health(&self) -> &Health {
        &self.0.health
    }

    /// Adds an entry. While the disk fails, it waits in memory. False if it is folded into a flood, which the
    /// log should then be spared too.
    pub fn record(&self, entry: Entry) -> bool {
        self.submit(vec![entry], States::new())
    }

    /// Adds entries and stores states, in one transaction. False if all the entries are folded.
    pub fn submit(&self, entries: Vec<Entry>, states: States) -> bool {
        let is_urgent = self.0.backlog.lock().submit(entries, states, Instant::now());
        if is_urgent {
            self.0.arrived.notify_one();
        }
        is_urgent
    }

    /// Ready once all that was added has been stored, or the disk has shown that it fails or is slow.
    pub async fn flush(&self) {
        let wanted = self.0.backlog.lock().submissions;
        if self.0.health.failure().is_none() {
            let _ = timeout(REPLY_WAITS, self.0.tried.subscribe().wait_for(|tried| *tried >= wanted)).await;
        }
    }

    /// Stores entries and states now, or says why not and drops them. A disk that was stuck may yet store them.
    pub async fn commit(&self, entries: Vec<Entry>, states: States) -> Result<(), String> {
        self.ask(|done| Job::Commit(entries, states, done)).await?
    }

    /// The newest entries that pass a filter.
    pub async fn read(&self, filter: Filter) -> Result<Page, String> {
        self.ask(|done| Job::Read(filter, done)).await
    }

    /// Ready once all is stored that can be.
    pub async fn stop(&self) {
        let _ = self.ask(Job::Stop).await;
    }

    async fn ask<T>(&self, job: impl FnOnce(oneshot::Sender<T>) -> Job) -> Result<T, String> {
        if self.0.health.is_stuck() {
            return Err(STUCK.into());
        }
        let (done, answer) = oneshot::channel();
        self.0.backlog.lock().jobs.push(job(done));
        self.0.arrived.notify_one();
        timeout(PATIENCE, answer).await.ok().and_then(Result::ok).ok_or_else(|| STUCK.into())
    }
}
