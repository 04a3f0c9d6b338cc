//! The thread that waits for the disk.

use std::mem::take;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bumpless_model::Utc;
use bumpless_store::StoreError;
use tokio::sync::oneshot::Sender;

use crate::backlog::{Batch, Job, MAX_WAITING};
use crate::file::File;
use crate::flood::SUMMARY_INTERVAL;
use crate::{Entry, Filter, Page, Past, Shared, Spare, States};

const RETRY_INTERVAL: Duration = Duration::from_secs(2);
const AGEING_INTERVAL: Duration = Duration::from_secs(3600);

pub(crate) struct Writer {
    shared: Arc<Shared>,
    file: File,
    spare: Spare,
    /// Who waits for the past, until the file has been read.
    reader: Option<Sender<Past>>,
    clock: Box<dyn Fn() -> Option<Utc> + Send>,
    unstored: Batch,
    summary_at: Instant,
    ageing_at: Instant,
    /// After a failure, new entries wait for this time.
    retry_at: Option<Instant>,
}

impl Writer {
    pub(crate) fn new(
        shared: Arc<Shared>,
        file: File,
        spare: Spare,
        reader: Sender<Past>,
        clock: Box<dyn Fn() -> Option<Utc> + Send>,
    ) -> Self {
        let (now, unstored) = (Instant::now(), Batch::default());
        Self {
            shared,
            file,
            spare,
            reader: Some(reader),
            clock,
            unstored,
            summary_at: now + SUMMARY_INTERVAL,
            ageing_at: now,
            retry_at: None,
        }
    }

    pub(crate) fn run(mut self) {
        self.store();
        loop {
            let (jobs, submissions) = self.gather();
            if jobs.iter().any(|job| matches!(job, Job::Stop(_))) {
                self.file.doubt();
            }
            self.store();
            self.shared.tried.send_replace(submissions);
            self.trim();
            for job in jobs {
                match job {
                    Job::Commit(_, _, done) if done.is_closed() => {}
                    Job::Commit(entries, states, done) => {
                        let result = self.write(&entries, states);
                        let _ = done.send(result.map_err(|error| error.to_string()));
                    }
                    Job::Read(filter, done) => drop(done.send(self.read(&filter))),
                    Job::Stop(done) => {
                        self.spare_unstored(true);
                        drop(self);
                        let _ = done.send(());
                        return;
                    }
                }
            }
        }
    }

    /// Waits until there is something to do.
    fn gather(&mut self) -> (Vec<Job>, u64) {
        let mut backlog = self.shared.backlog.lock();
        let deadline = self.retry_at.map_or(self.summary_at, |retry_at| retry_at.min(self.summary_at));
        while backlog.jobs.is_empty()
            && (backlog.submissions == *self.shared.tried.borrow() || self.retry_at.is_some())
            && !self.shared.arrived.wait_until(&mut backlog, deadline).timed_out()
        {}
        let now = Instant::now();
        self.unstored.append(take(&mut backlog.batch));
        if now >= self.summary_at || backlog.jobs.iter().any(|job| matches!(job, Job::Stop(_))) {
            self.summary_at = now + SUMMARY_INTERVAL;
            self.unstored.add(backlog.floods.summarise(now));
        }
        (take(&mut backlog.jobs), backlog.submissions)
    }

    fn store(&mut self) {
        if self.write(&[], States::new()).is_err() {
            self.retry_at = Some(Instant::now() + RETRY_INTERVAL);
            self.unstored.shorten(MAX_WAITING);
        }
        self.spare_unstored(false);
    }

    /// Stores these after all that waits, so that no older state follows them.
    fn write(&mut self, entries: &[Entry], states: States) -> Result<(), StoreError> {
        self.load()?;
        let states = self.unstored.states.clone().into_iter().chain(states).collect();
        self.file.write(self.unstored.entries().chain(entries), states)?;
        (self.unstored, self.retry_at) = (Batch::default(), None);
        Ok(())
    }

    fn load(&mut self) -> Result<(), StoreError> {
        if self.reader.is_none() {
            return Ok(());
        }
        let mut past = self.file.load()?;
        for (name, state) in self.spare.states(self.file.commits()) {
            past.states.remove(&name);
            past.states.extend(state.clone().map(|state| (name.clone(), state)));
            self.unstored.states.entry(name).or_insert(state);
        }
        let _ = self.reader.take().map(|reader| reader.send(past));
        Ok(())
    }

    fn spare_unstored(&self, is_last: bool) {
        if self.reader.is_none() {
            self.spare.keep(self.file.commits(), self.unstored.states.iter(), is_last);
        }
    }

    /// A failure shows in the file's health, and it is tried again later.
    fn trim(&mut self) {
        let plan = self.shared.backlog.lock().plan;
        if let Some(now) = (self.clock)().filter(|_| Instant::now() >= self.ageing_at && self.file.entries() > 0) {
            self.ageing_at = Instant::now() + AGEING_INTERVAL;
            let _ = self.file.remove_aged(now, plan.keep);
        }
        if self.retry_at.is_none() && self.file.entries() > plan.max_entries.into() {
            let _ = self.file.make_room(i64::from(plan.max_entries) * 19 / 20);
        }
    }

    fn read(&mut self, filter: &Filter) -> Page {
        let limit = filter.limit.unwrap_or(Page::MAX).min(Page::MAX);
        let floods = self.shared.backlog.lock().floods.pending();
        let waiting = self.unstored.entries().chain(&floods).rev().filter(|_| filter.before.is_none());
        let most = limit.min(Page::MAX - 1);
        let mut events: Vec<_> = waiting.filter(|entry| filter.passes(entry)).take(most).cloned().collect();
        let stored = self.file.read(filter, limit - events.len());
        let unreadable = stored.map(|stored| events.extend(stored)).err().map(|error| error.to_string());
        Page { events, unreadable }
    }
}
