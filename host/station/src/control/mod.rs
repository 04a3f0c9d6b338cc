//! The thread that owns the plan. Tasks report to it, and clients queue their requests to it.

mod events;
mod first_versions;
mod interlocks;
mod lineup;
mod proposal;
mod reload;
mod signers;
mod start;
mod status;
mod swap;
mod tasks;
mod troubles;
mod upkeep;

use std::collections::{HashMap, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use anyhow::{Result, anyhow};
use bumpless_config::file::{Problems, Report};
use bumpless_config::{LogicConfig, Plan};
use bumpless_journal::Journal;
use bumpless_model::plugin::Manifest;
use bumpless_model::{Digest, TagIds, Trouble};
use bumpless_scan::{Clock, Event, Hub, utc_now};
use bumpless_store::{StateFolder, Store, StoreError};

pub(crate) use proposal::{Candidate, Proposal, Shadows, Trial};
pub(crate) use reload::Reload;
pub(crate) use start::start;
use tasks::{Collector, RunningTask};

use crate::alarms::Alarms;
use crate::deployment::{self, Progress};
use crate::edges::{Directory, Edges};
use crate::gate::StationGate;
use crate::recorder::Recorder;
use crate::services::Services;
use crate::{Library, Loaded};

/// How long a change waits for the one before it to have its first scan. A slow task must not hold up the rest.
const TURN: Duration = Duration::from_secs(1);
const UPKEEP_INTERVAL: Duration = Duration::from_millis(100);

type Deployment = deployment::Deployment<Loaded>;
type Release = deployment::Release<Loaded>;
pub(crate) type Call = Box<dyn FnOnce(&mut Control) + Send>;

pub(crate) enum Message {
    Events(Vec<Event>),
    /// The store is done with a checkpoint of this logic, each at this version.
    Stored(Vec<(Arc<str>, i64)>, Result<(), StoreError>),
    /// Runs at once.
    Query(Call),
    /// Runs when the change before it has had its turn.
    Change(Call),
    Stop,
}

/// What threads other than this one need too.
pub(crate) struct Shared {
    pub(crate) folder: PathBuf,
    pub(crate) state: Arc<StateFolder>,
    pub(crate) library: Library,
    pub(crate) store: Store,
    pub(crate) journal: Journal,
    pub(crate) alarms: Arc<Alarms>,
    pub(crate) hub: Arc<Hub>,
    pub(crate) clock: Arc<Clock>,
    pub(crate) gate: Arc<StationGate>,
    pub(crate) directory: Arc<Directory>,
    pub(crate) services: Services,
    pub(crate) recorder: Recorder,
    pub(crate) published: crate::panel::Published,
    pub(crate) runtime: tokio::runtime::Handle,
    pub(crate) mailbox: Sender<Message>,
}

/// What a logic's entry in `station.toml` led to when it was last read.
#[derive(Clone, Copy, Default)]
struct OnDisk {
    plugin: Option<Digest>,
    files: u64,
}

/// A change that is acknowledged once these versions have scanned and are stored.
struct Unacknowledged {
    since: Duration,
    versions: Vec<(Arc<str>, i64)>,
    answer: Box<dyn FnOnce(Result<()>) + Send>,
}

pub(crate) struct Control {
    pub(crate) shared: Arc<Shared>,
    pub(crate) plan: Arc<Plan>,
    ids: TagIds,
    /// Errors that the station runs with, since it could not be left without its other logic.
    known_errors: Report,
    /// Also for logic that has been removed, in case it comes back.
    deployments: HashMap<Arc<str>, Box<Deployment>>,
    on_disk: HashMap<Arc<str>, OnDisk>,
    last_version_id: i64,
    tasks: Vec<RunningTask>,
    collector: Collector,
    pub(crate) edges: Edges,
    inbox: Receiver<Message>,
    /// Events that came behind a task's reply.
    unread: VecDeque<Message>,
    /// Requests that came while a task's reply was awaited.
    postponed: VecDeque<Message>,
    changes: VecDeque<Call>,
    unacknowledged: Vec<Unacknowledged>,
    trials: Vec<Trial>,
    /// A rollback has changed a manifest since the plan was made.
    is_plan_stale: bool,
    /// Why the last rollback happened, for the logic that goes back along with it.
    last_rollback: String,
    may_prune: bool,
    /// What has gone wrong since the last report to the alarms, and the count of overflows as of then.
    mishaps: Vec<Trouble>,
    overflows: u64,
    is_memory_locked: bool,
    time_stored_at: Option<Duration>,
}

fn died(part: &str) -> anyhow::Error {
    anyhow!("the station has stopped because {part} died, which is a bug in Bumpless; report it with this log")
}

impl Control {
    /// Runs until it is told to stop, or a part of the station dies. Either way the plant is left safe.
    fn run(mut self) -> Result<()> {
        let ending = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| self.serve()));
        let stopped = self.stop();
        let ending = ending.unwrap_or_else(|_| Err(died("its control thread"))).and(stopped);
        self.close_journal(ending.as_ref().err());
        ending
    }

    fn serve(&mut self) -> Result<()> {
        let mut next_upkeep = Duration::ZERO;
        loop {
            let wait = next_upkeep.saturating_sub(self.shared.clock.monotonic());
            match self.receive(wait, true) {
                Ok(Message::Stop) | Err(RecvTimeoutError::Disconnected) => break Ok(()),
                Ok(Message::Query(query)) => query(self),
                Ok(Message::Change(change)) => self.changes.push_back(change),
                Ok(message) => drop(self.take_in(message)),
                Err(RecvTimeoutError::Timeout) => {}
            }
            self.settle();
            if self.shared.clock.monotonic() >= next_upkeep {
                self.upkeep()?;
                next_upkeep = self.shared.clock.monotonic() + UPKEEP_INTERVAL;
            }
        }
    }

    fn receive(&mut self, wait: Duration, takes_requests: bool) -> Result<Message, RecvTimeoutError> {
        let earlier = self.unread.pop_front().or_else(|| self.postponed.pop_front_if(|_| takes_requests));
        earlier.map_or_else(|| self.inbox.recv_timeout(wait), Ok)
    }

    /// Brings the plan up to date, acknowledges what is done, and starts the changes that were waiting for that.
    fn settle(&mut self) {
        loop {
            if std::mem::take(&mut self.is_plan_stale) {
                let (plan, report) = self.wire(&self.live_manifests());
                self.adopt(plan, report);
                self.update_interlocks();
            }
            self.acknowledge();
            let is_free =
                self.unacknowledged.iter().all(|pending| self.shared.clock.monotonic() > pending.since + TURN);
            let Some(change) = self.changes.pop_front_if(|_| is_free) else { return };
            change(self);
        }
    }

    fn acknowledge_later(&mut self, versions: Vec<(Arc<str>, i64)>, answer: impl FnOnce(Result<()>) + Send + 'static) {
        self.unacknowledged.push(Unacknowledged {
            since: self.shared.clock.monotonic(),
            versions,
            answer: Box::new(answer),
        });
    }

    fn acknowledge(&mut self) {
        for pending in std::mem::take(&mut self.unacknowledged) {
            let progress = || pending.versions.iter().map(|(logic, id)| (logic, self.deployments[logic].progress(*id)));
            let failure = progress().find_map(|(logic, progress)| match progress {
                Progress::Failed(cause) => Some(anyhow!("the new version of `{logic}` {cause}")),
                _ => None,
            });
            match failure {
                Some(error) => (pending.answer)(Err(error)),
                None if progress().all(|(_, progress)| progress == Progress::Done) => (pending.answer)(Ok(())),
                None => self.unacknowledged.push(pending),
            }
        }
    }

    fn deployment(&mut self, logic: &Arc<str>) -> &mut Deployment {
        self.deployments.entry(logic.clone()).or_insert_with(|| Deployment::new(Vec::new(), Vec::new()).into())
    }

    fn live(&self, logic: &LogicConfig) -> Option<&Release> {
        self.deployments.get(&logic.name)?.live.as_ref()
    }

    fn live_manifests(&self) -> Vec<Option<Arc<Manifest>>> {
        self.plan.config.logic.iter().map(|logic| Some(self.live(logic)?.plugin.manifest().clone())).collect()
    }

    fn wire(&mut self, manifests: &[Option<Arc<Manifest>>]) -> (Plan, Report) {
        let problems = Problems::default();
        (self.plan.config.wire(manifests, &mut self.ids, &problems), problems.into_report())
    }

    fn adopt(&mut self, plan: Plan, report: Report) {
        self.shared.gate.set_authority(plan.authority.clone());
        self.shared.hub.adopt_plan(&plan, |tag| self.shared.gate.stored(tag), utc_now());
        self.shared.services.apply(&plan);
        self.edges.handle_plan(false);
        for task in &plan.config.tasks {
            self.tasks.iter_mut().filter(|running| running.name == task.name).for_each(|it| it.pin(task.core));
        }
        self.shared.recorder.adopt(&plan.config);
        self.shared.library.set_time_limit(plan.config.settings.compile_timeout);
        self.shared.library.set_trust(plan.config.trust.clone());
        (self.plan, self.known_errors) = (Arc::new(plan), report);
        self.shared.published.adopt(self.plan.clone());
        self.shared.journal.apply(self.plan.config.alarms.journal);
        self.shared.alarms.adopt(self.plan.clone());
    }

    fn next_version_id(&mut self) -> i64 {
        self.last_version_id += 1;
        self.last_version_id
    }
}
