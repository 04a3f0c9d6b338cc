//! Moves what the recorder holds into the archive, and answers from both. All of it blocks.
//!
//! One thread does both, so that no answer sees a piece in both places or in neither.

use std::path::Path;

use bumpless_store::Health;
use parking_lot::Mutex;

use crate::archive::Archive;
use crate::piece::{Millis, millis};
use crate::recorder::Recorder;
use crate::trend::{self, Answer, Question};

/// While no tag changes, a write this often says that the station still runs.
const HEARTBEAT: Millis = 60_000;

pub(crate) struct Writer {
    archive: Archive,
    /// The monotonic time of the last attempt.
    tried_at: Option<Millis>,
    has_failed: bool,
    losses: u64,
    /// The disk is nearly full.
    pub(crate) is_cramped: bool,
}

impl Writer {
    pub(crate) fn new(path: &Path) -> Self {
        Self { archive: Archive::new(path), tried_at: None, has_failed: false, losses: 0, is_cramped: false }
    }

    pub(crate) fn health(&self) -> Health {
        self.archive.health()
    }

    pub(crate) fn write_if_due(&mut self, shared: &Mutex<Recorder>) {
        let recorder = shared.lock();
        let pause = match millis(recorder.storage.flush) {
            _ if recorder.has_finished() && !self.has_failed => 0,
            flush if recorder.has_news() => flush,
            flush => flush.max(HEARTBEAT),
        };
        let is_due = !recorder.is_idle() && self.tried_at.is_none_or(|time| recorder.now.monotonic - time >= pause);
        drop(recorder);
        if is_due {
            self.write(shared);
        }
    }

    pub(crate) fn write(&mut self, shared: &Mutex<Recorder>) {
        let (batch, storage) = {
            let mut recorder = shared.lock();
            (recorder.batch(), recorder.storage)
        };
        self.is_cramped = self.archive.is_cramped();
        // The ledger logs a failure, and makes it a trouble.
        self.has_failed = self.archive.write(&batch, &storage, self.is_cramped).is_err();
        self.tried_at = Some(batch.now.monotonic);
        if self.has_failed {
            shared.lock().failed()
        } else {
            shared.lock().stored(&batch)
        }
        self.notice_loss(shared);
    }

    fn notice_loss(&mut self, shared: &Mutex<Recorder>) {
        if std::mem::replace(&mut self.losses, self.archive.losses()) != self.losses {
            shared.lock().failed();
        }
    }

    pub(crate) fn answer(&mut self, shared: &Mutex<Recorder>, question: &Question) -> Result<Answer, String> {
        let (pieces, now) = {
            let recorder = shared.lock();
            (question.tags.iter().map(|tag| recorder.pieces(tag)).collect::<Vec<_>>(), recorder.now.wall)
        };
        let whole = self.archive.read(|file| trend::answer(Some(file), &pieces, question, now));
        self.notice_loss(shared);
        whole.unwrap_or_else(|error| {
            let recent = trend::answer(None, &pieces, question, now).map_err(|error| error.to_string())??;
            Ok(Answer { warning: Some(format!("this is only what is still in memory: {error}")), ..recent })
        })
    }
}
