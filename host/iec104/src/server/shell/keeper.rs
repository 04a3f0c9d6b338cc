//! Keeps the disk close behind the queues, without ever making them wait for it.

use std::sync::Arc;
use std::time::Duration;

use bumpless_store::Ledger;
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::task::spawn_blocking;

use super::storage::{self, Queues};
use crate::server::outstation::Outstation;

/// How long changes gather before a write. With the write itself, an event is on disk well within a second.
const GATHERING: Duration = Duration::from_millis(200);
const RETRY: Duration = Duration::from_secs(2);
/// How long a file that nothing writes may be damaged before that is found.
const INSPECTION: Duration = Duration::from_secs(60);

pub(super) struct Keeper {
    ledger: Arc<Mutex<Ledger>>,
    /// The file may lack something, so the next write is of everything.
    is_in_doubt: bool,
    /// What an earlier run left has not been read yet, and must not be written over.
    is_unread: bool,
}

impl Keeper {
    /// With what an earlier run left. The ledger reports what goes wrong, here and later.
    pub(super) async fn load(ledger: Ledger) -> (Self, Queues) {
        let keeper = Self { ledger: Arc::new(Mutex::new(ledger)), is_in_doubt: false, is_unread: false };
        let queues = keeper.on_disk(|ledger| storage::load(ledger).ok()).await;
        (Self { is_in_doubt: queues.is_none(), is_unread: queues.is_none(), ..keeper }, queues.unwrap_or_default())
    }

    /// Writes soon after each signal of `dirty`, and a last time at `stop`. It signals `recovered` if it
    /// has changed the queues.
    pub(super) async fn run(
        mut self,
        outstation: &Mutex<Outstation>,
        dirty: &Notify,
        recovered: &Notify,
        stop: impl Future,
    ) {
        let (mut stop, mut is_stopping) = (std::pin::pin!(stop), false);
        while !is_stopping {
            let due = async {
                if self.is_in_doubt {
                    return tokio::time::sleep(RETRY).await;
                }
                dirty.notified().await;
                tokio::time::sleep(GATHERING).await;
            };
            let is_idle;
            (is_idle, is_stopping) = tokio::select! {
                () = due => (false, false),
                () = tokio::time::sleep(INSPECTION) => (true, false),
                _ = &mut stop => (false, true),
            };
            if self.is_unread {
                let Some(queues) = self.on_disk(|ledger| storage::load(ledger).ok()).await else { continue };
                outstation.lock().recover(queues);
                self.is_unread = false;
                recovered.notify_one();
            }
            if is_idle || is_stopping {
                self.is_in_doubt |= !self.on_disk(move |ledger| is_sound(ledger, is_stopping)).await;
            }
            let (queues, is_whole) = {
                let mut outstation = outstation.lock();
                let is_whole = outstation.take_regrouped() || self.is_in_doubt;
                if !is_whole && !outstation.is_dirty() {
                    continue;
                }
                (outstation.take_unstored(is_whole), is_whole)
            };
            let write = move |ledger: &mut Ledger| {
                let losses = ledger.losses();
                storage::store(ledger, &queues, is_whole).is_ok() && (is_whole || ledger.losses() == losses)
            };
            self.is_in_doubt = !self.on_disk(write).await;
        }
        // Closing writes too.
        spawn_blocking(move || drop(self)).await.expect("closing a file does not panic");
    }

    async fn on_disk<T: Send + 'static>(&self, job: impl FnOnce(&mut Ledger) -> T + Send + 'static) -> T {
        let ledger = self.ledger.clone();
        spawn_blocking(move || job(&mut ledger.lock())).await.expect("storing events does not panic")
    }
}

/// Whether the file still holds what was written to it.
fn is_sound(ledger: &mut Ledger, is_thorough: bool) -> bool {
    let losses = ledger.losses();
    if is_thorough {
        ledger.doubt();
    }
    ledger.inspect().is_ok() && ledger.losses() == losses
}
