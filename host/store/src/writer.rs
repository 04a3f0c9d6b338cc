//! The one thread that waits for the disk.

use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, SyncSender, TrySendError};
use std::time::Duration;

use crate::{Database, Health, STUCK, StoreError, Write};

const QUEUE: usize = 256;
const PATIENCE: Duration = Duration::from_secs(30);

type Done = Box<dyn FnOnce(Result<(), StoreError>) + Send>;

enum Job {
    Commit(Vec<Write>),
    Copy(PathBuf),
    /// The last commit, after which the one file holds everything.
    Finish(Vec<Write>),
}

/// Queues writes, and carries them out in order.
#[derive(Clone)]
pub struct Store {
    jobs: SyncSender<(Job, Done)>,
    health: Health,
}

impl Store {
    /// Starts the thread. It ends when the last handle is gone.
    pub fn start(database: Database) -> std::io::Result<Self> {
        let (sender, jobs) = mpsc::sync_channel(QUEUE);
        let health = database.health();
        std::thread::Builder::new().name("store".into()).spawn(move || work(database, &jobs))?;
        Ok(Self { jobs: sender, health })
    }

    /// How its file is doing.
    pub fn health(&self) -> &Health {
        &self.health
    }

    /// Queues writes that stand or fall together. It never waits: with a full queue, they fail.
    pub fn commit(&self, writes: Vec<Write>, done: impl FnOnce(Result<(), StoreError>) + Send + 'static) {
        self.queue(Job::Commit(writes), Box::new(done));
    }

    /// Commits, closes the file, and waits for the outcome.
    pub fn finish(&self, writes: Vec<Write>) -> Result<(), StoreError> {
        self.wait_for(Job::Finish(writes))
    }

    /// Writes a copy of the database that holds all that was queued before, and waits for that.
    pub fn copy_to(&self, path: PathBuf) -> Result<(), StoreError> {
        self.wait_for(Job::Copy(path))
    }

    fn wait_for(&self, job: Job) -> Result<(), StoreError> {
        let (sender, outcome) = mpsc::channel();
        self.queue(job, Box::new(move |result| drop(sender.send(result))));
        outcome.recv_timeout(PATIENCE).unwrap_or_else(|_| Err(StoreError(STUCK.into())))
    }

    fn queue(&self, job: Job, done: Done) {
        if let Err(TrySendError::Full((_, done)) | TrySendError::Disconnected((_, done))) =
            self.jobs.try_send((job, done))
        {
            done(Err(StoreError("the disk is not keeping up with what is to be stored; check its health".into())));
        }
    }
}

fn work(mut database: Database, jobs: &Receiver<(Job, Done)>) {
    while let Ok(first) = jobs.recv() {
        // Whatever has gathered meanwhile shares one transaction, and so one flush of the disk.
        let batch: Vec<(Job, Done)> = [first].into_iter().chain(jobs.try_iter().take(QUEUE)).collect();
        if batch.iter().any(|(job, _)| matches!(job, Job::Finish(_))) {
            // This is the last chance to write a damaged file anew.
            database.doubt();
        }
        let committed = database.commit(batch.iter().flat_map(|(job, _)| match job {
            Job::Commit(writes) | Job::Finish(writes) => writes.as_slice(),
            Job::Copy(_) => &[],
        }));
        for (job, done) in batch {
            done(match job {
                Job::Commit(_) => committed.clone(),
                Job::Copy(path) => committed.clone().and_then(|()| database.copy_to(&path)),
                Job::Finish(_) => committed.clone().inspect(|()| database.close()),
            });
        }
    }
}
