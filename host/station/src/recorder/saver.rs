//! Saves recordings on a thread of its own. Nothing that controls the plant waits for it.

use std::sync::Arc;
use std::sync::mpsc::{self, SyncSender};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use bumpless_journal::{Entry, Kind};
use bumpless_model::{Origin, Refusal, text};
use bumpless_recording::{Cause, Retention, Stored, Summary};
use bumpless_scan::utc_now;
use tokio::sync::oneshot;
use tracing::{info, warn};

use super::capture::capture;
use crate::Station;
use crate::control::Shared;

const QUEUE: usize = 64;
const REQUEST_WAIT: Duration = Duration::from_secs(30);
const STOP_WAIT: Duration = Duration::from_secs(2);
const BUSY: &str = "the recordings before it are not written yet; see whether the disk is stuck";

pub(super) type Job = Box<dyn FnOnce() + Send>;

pub(super) fn start() -> std::io::Result<SyncSender<Job>> {
    let (sender, jobs) = mpsc::sync_channel::<Job>(QUEUE);
    std::thread::Builder::new().name("recorder".into()).spawn(move || {
        bumpless_scan::os::run_in_background();
        jobs.into_iter().for_each(|job| job());
    })?;
    Ok(sender)
}

/// A recording that is to be saved.
struct Wish {
    cause: Cause,
    subject: String,
    text: String,
    /// With none, all.
    logic: Vec<String>,
    origin: Option<Origin>,
}

impl Shared {
    /// Has a recording saved of a logic's fault or rollback.
    pub(crate) fn record_mishap(self: &Arc<Self>, cause: Cause, logic: &str, text: &str) {
        let logic = logic.to_owned();
        self.record(Wish { cause, subject: logic.clone(), text: text.to_owned(), logic: vec![logic], origin: None });
    }

    /// Has one saved if this alarm, which has just arisen, is a chosen one.
    pub(crate) fn record_alarm(self: &Arc<Self>, alarm: &str, text: &str) {
        if self.recorder.config.lock().recorder.watches(alarm) {
            let (subject, text) = (alarm.to_owned(), text.to_owned());
            self.record(Wish { cause: Cause::Alarm, subject, text, logic: Vec::new(), origin: None });
        }
    }

    fn record(self: &Arc<Self>, wish: Wish) {
        let config = self.recorder.config.lock().clone();
        if !config.recorder.enabled || config.logic.is_empty() {
            return;
        }
        let what = format!("the {} of `{}`", wish.cause.name(), wish.subject);
        if !self.recorder.ration.lock().take(wish.cause, &wish.subject, self.clock.monotonic()) {
            info!("no recording is saved of {what}, since several have been already");
        } else if !self.queue(wish, drop) {
            warn!("no recording is saved of {what}: {BUSY}");
        }
    }

    fn queue(self: &Arc<Self>, wish: Wish, answer: impl FnOnce(Result<Stored>) + Send + 'static) -> bool {
        let (station, time) = (self.clone(), utc_now());
        let job = move || {
            let result = station.save(&wish, time);
            let text = match &result {
                Ok(stored) => format!("saved the recording {}", stored.name),
                Err(error) => format!("{error:#}"),
            };
            if result.is_ok() {
                info!("{text}")
            } else {
                warn!("{text}")
            }
            let entry = Entry::new(utc_now(), Kind::Note, "recorder", text);
            station.journal.record(wish.origin.iter().fold(entry, Entry::by));
            answer(result);
        };
        self.recorder.jobs.try_send(Box::new(job)).is_ok()
    }

    fn save(&self, wish: &Wish, time: bumpless_model::Utc) -> Result<Stored> {
        let config = self.recorder.config.lock().clone();
        let summary = Summary {
            station: config.settings.name.clone(),
            cause: wish.cause,
            subject: wish.subject.clone(),
            text: text::shortened(&wish.text, 2000),
            time,
            ..Summary::default()
        };
        let mut recording = capture(self, summary, &wish.logic);
        ensure!(recording.summary.scans > 0, "no recording is saved, since no such logic has run; see `status`");
        let bytes = recording.to_bytes().context("cannot save a recording")?;
        let retention = Retention { count: config.recorder.keep, size: config.recorder.max_size };
        bumpless_recording::store(&self.folder, &recording.summary, &bytes, retention)
            .map_err(|error| anyhow!("cannot save a recording in state/recordings: {}", text::cause(&error)))
    }

    /// At a stop, gives the recordings that are under way a little time.
    pub(crate) fn finish_recordings(&self) {
        let (sender, done) = mpsc::channel::<()>();
        if self.recorder.jobs.try_send(Box::new(|| drop(sender))).is_ok() {
            let _ = done.recv_timeout(STOP_WAIT);
        }
    }
}

impl Station {
    /// Saves a recording of this logic and all that feeds it, or with none named of all.
    pub async fn record(&self, origin: Origin, logic: Vec<String>, why: &str) -> Result<Stored> {
        let config = self.shared.recorder.config.lock().clone();
        ensure!(config.recorder.enabled, "the recorder is off; remove `enabled = false` from `[recorder]`, and reload");
        let names = || config.logic.iter().map(|logic| &*logic.name);
        if let Some(unknown) = logic.iter().find(|name| !names().any(|known| known == *name)) {
            let unknown = text::shortened(unknown, 200);
            return Err(anyhow!("unknown logic `{unknown}`; {}", text::suggest(&unknown, names())));
        }
        let text = format!("by {origin}{}{why}", if why.is_empty() { "" } else { ": " });
        let wish = Wish { cause: Cause::Request, subject: String::new(), text, logic, origin: Some(origin) };
        let (sender, answer) = oneshot::channel();
        ensure!(self.shared.queue(wish, |result| drop(sender.send(result))), "no recording is saved: {BUSY}");
        let answer = tokio::time::timeout(REQUEST_WAIT, answer).await.ok().and_then(Result::ok);
        self.shared.journal.flush().await;
        answer.context("the recording is not saved yet; see whether the disk is stuck")?
    }

    /// Its recordings, the newest first.
    pub async fn recordings(&self) -> Result<Vec<Stored>> {
        let folder = self.shared.folder.clone();
        let listed = tokio::task::spawn_blocking(move || bumpless_recording::try_list(&folder)).await?;
        listed.map_err(|error| anyhow!("cannot read state/recordings: {}", text::cause(&error)))
    }

    /// The file of the recording with this name or number.
    pub async fn recording(&self, wanted: &str) -> Result<Vec<u8>, Refusal> {
        let all = self.recordings().await.map_err(|error| Refusal::Failed(error.to_string()))?;
        let name = Stored::find(&all, wanted).map_err(Refusal::Unknown)?.name.clone();
        let path = bumpless_recording::path(&self.shared.folder, &name);
        let read = move || bumpless_config::file::read_limited(&path, bumpless_recording::MAX_FILE_BYTES);
        let bytes = tokio::task::spawn_blocking(read).await.map_err(std::io::Error::other).flatten();
        bytes.map_err(|error| Refusal::Failed(format!("cannot read {name}: {}", text::cause(&error))))
    }
}
