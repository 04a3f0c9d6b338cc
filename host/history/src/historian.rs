//! The clocks, the change stream and the thread around the recorder and the writer.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bumpless_config::Plan;
use bumpless_driver::{Stopped, Surroundings};
use bumpless_model::{Trouble, text};
use bumpless_scan::{Clock, Hub, Subscription, utc_now};
use bumpless_store::{Health, StateFolder};
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tracing::warn;

use crate::archive::FILE;
use crate::piece::{Millis, from_utc, millis};
use crate::recorder::{Moment, Recorder, Wanted};
use crate::trend::{Answer, Question};
use crate::writer::Writer;

/// The change stream's queue holds this long of 160,000 samples a second.
const LOOK: Duration = Duration::from_millis(100);
const MAX_QUESTIONS: usize = 64;
/// How long a client, or a stop, waits for the disk.
const PATIENCE: Duration = Duration::from_secs(10);
/// How long lost samples are a trouble.
const GAP_LASTS: Millis = 60_000;

/// The handle that a station holds. No method may block.
pub struct Historian {
    shared: Arc<Shared>,
    state: Arc<StateFolder>,
    runtime: Handle,
    /// It starts with the first trend.
    thread: OnceLock<Result<Thread, String>>,
}

struct Thread {
    jobs: SyncSender<Job>,
    health: Health,
}

enum Job {
    Answer(Question, oneshot::Sender<Result<Answer, String>>),
    Stop(oneshot::Sender<()>),
}

struct Shared {
    hub: Arc<Hub>,
    clock: Arc<Clock>,
    /// It is locked before the recorder, and for as long, so that changes are recorded in their order.
    stream: Mutex<(Vec<Wanted>, Option<Subscription>)>,
    recorder: Mutex<Recorder>,
    is_cramped: AtomicBool,
}

impl Shared {
    fn look(&self) {
        self.look_at(self.stream.lock().1.as_ref());
    }

    fn look_at(&self, subscription: Option<&Subscription>) {
        let mut recorder = self.recorder.lock();
        let changes = subscription.map(Subscription::take).unwrap_or_default();
        recorder.record(&changes, Moment { wall: from_utc(utc_now()), monotonic: millis(self.clock.monotonic()) });
    }

    fn follow(&self, wanted: Vec<Wanted>) {
        let mut stream = self.stream.lock();
        if stream.0 == wanted {
            return;
        }
        self.look_at(stream.1.as_ref());
        let subscription = (!wanted.is_empty()).then(|| self.hub.subscribe(wanted.iter().map(|tag| tag.id)));
        self.recorder.lock().follow(&wanted);
        self.look_at(subscription.as_ref());
        *stream = (wanted, subscription);
    }

    fn serve(&self, mut writer: Writer, jobs: &Receiver<Job>) {
        loop {
            writer.write_if_due(&self.recorder);
            self.is_cramped.store(writer.is_cramped, Relaxed);
            match jobs.recv_timeout(LOOK) {
                Ok(Job::Answer(_, reply)) if reply.is_closed() => {}
                Ok(Job::Answer(question, reply)) => {
                    self.look();
                    let _ = reply.send(writer.answer(&self.recorder, &question));
                }
                Ok(Job::Stop(done)) => {
                    self.follow(Vec::new());
                    writer.write(&self.recorder);
                    drop(writer);
                    let _ = done.send(());
                    return;
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }
}

impl Historian {
    /// It does nothing until it has a plan. It must be called within a tokio runtime.
    pub fn start(station: &Surroundings) -> Self {
        let (stream, recorder, is_cramped) = Default::default();
        let shared = Shared { hub: station.hub.clone(), clock: station.clock.clone(), stream, recorder, is_cramped };
        Self {
            shared: shared.into(),
            state: station.state.clone(),
            runtime: Handle::current(),
            thread: OnceLock::new(),
        }
    }

    /// Takes on a plan, whose tags the hub already has. It may be called from any thread.
    pub fn apply(&self, plan: &Plan) {
        let history = &plan.config.history;
        let wanted = history.trends.iter().filter_map(|trend| {
            Some(Wanted {
                id: plan.tags.named(&trend.tag)?.id,
                name: trend.tag.as_str().into(),
                deadband: trend.deadband,
            })
        });
        let wanted: Vec<Wanted> = wanted.collect();
        let is_needed = !wanted.is_empty();
        self.shared.recorder.lock().storage = history.storage;
        self.shared.follow(wanted);
        if is_needed {
            self.thread.get_or_init(|| self.spawn());
        }
    }

    fn spawn(&self) -> Result<Thread, String> {
        // Apart from the writer, so that a slow disk costs no sample.
        let shared = Arc::downgrade(&self.shared);
        self.runtime.spawn(async move {
            while shared.upgrade().map(|shared| shared.look()).is_some() {
                tokio::time::sleep(LOOK).await;
            }
        });
        let (shared, writer) = (self.shared.clone(), Writer::new(&self.state.file(FILE)));
        let (health, (jobs, inbox)) = (writer.health(), mpsc::sync_channel(MAX_QUESTIONS));
        let started = std::thread::Builder::new().name("history".into()).spawn(move || shared.serve(writer, &inbox));
        started.map(|_| Thread { jobs, health }).map_err(|error| {
            format!(
                "Trends are not stored, since no thread can be started: {}; restart the station",
                text::cause(&error)
            )
        })
    }

    /// Whether this tag has a trend.
    pub fn records(&self, tag: &str) -> bool {
        self.shared.recorder.lock().has(tag)
    }

    /// Looks up trends, up to this moment. The error is the cause and the remedy.
    pub async fn ask(&self, question: Question) -> Result<Answer, String> {
        let thread = self.thread.get().ok_or("no tag has a trend; give one `history = true`")?.as_ref()?;
        let busy = || thread.health.failure().unwrap_or_else(|| "the history is busy, or stopping; try again".into());
        let (reply, answer) = oneshot::channel();
        thread.jobs.try_send(Job::Answer(question, reply)).map_err(|_| busy())?;
        tokio::time::timeout(PATIENCE, answer).await.ok().and_then(Result::ok).ok_or_else(busy)?
    }

    /// What is wrong at present. It is asked ten times a second.
    pub fn troubles(&self) -> Vec<Trouble> {
        let trouble = |name: &str, text: &str| Trouble { name: format!("history.{name}"), text: text.to_owned() };
        let mut troubles = match self.thread.get() {
            None => return Vec::new(),
            Some(Ok(thread)) => thread.health.troubles(),
            Some(Err(cause)) => vec![trouble("storage", cause)],
        };
        if self.shared.is_cramped.load(Relaxed) && troubles.iter().all(|trouble| trouble.name != "history.storage") {
            let text = "The disk is nearly full, so the oldest trends give way to new ones; free some space";
            troubles.push(trouble("storage", text));
        }
        let recorder = self.shared.recorder.lock();
        if recorder.lost_at.is_some_and(|time| recorder.now.monotonic - time < GAP_LASTS) {
            let text = "Samples came faster than they could be stored, so trends have a gap; \
                check the disk, or give fast tags a `history_deadband`";
            troubles.push(trouble("gap", text));
        }
        troubles
    }

    /// Ready once all that it holds is stored.
    pub fn stop(&self) -> Stopped {
        let Some(Ok(Thread { jobs, .. })) = self.thread.get() else { return Box::pin(async {}) };
        let jobs = jobs.clone();
        let finish = async move {
            loop {
                let (done, stopped) = oneshot::channel();
                match jobs.try_send(Job::Stop(done)) {
                    Err(mpsc::TrySendError::Full(_)) => tokio::time::sleep(LOOK).await,
                    _ => break drop(stopped.await),
                }
            }
        };
        Box::pin(async {
            if tokio::time::timeout(PATIENCE, finish).await.is_err() {
                warn!("the last samples of the trends were not stored, since the disk does not answer");
            }
        })
    }
}
