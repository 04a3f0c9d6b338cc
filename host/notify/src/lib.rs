//! Alarm messages by SMS, e-mail and webhook.
//!
//! `outbox` and the modem's `dialogue` are handed events and the time. One task, the `office`, owns the outbox, and
//! passes its records to the `keeper` and its messages to a `courier`.

mod commands;
mod courier;
mod keeper;
mod mail;
mod message;
mod notice;
mod office;
mod outbox;
pub mod report;
mod sms;
#[cfg(test)]
mod testing;
mod webhook;
mod wording;

use std::sync::Arc;
use std::time::Duration;

use bumpless_config::Plan;
use bumpless_driver::{Stopped, Surroundings};
use bumpless_model::{Origin, Refusal, Trouble};
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

pub use keeper::OUTBOX;
pub use message::Channel;
pub use notice::Notice;
use office::{Board, Event, Knows, Office};

const MODEM: &str = "notify.modem";
const UNDELIVERED: &str = "notify.undelivered";
const FULL: &str = "notify.full";
/// How long a stop waits for a message that is on its way.
const LAST_CHANCE: Duration = Duration::from_secs(4);

/// The handle that a station holds. No method may block.
#[derive(Clone)]
pub struct Notifier {
    station: Surroundings,
    events: mpsc::UnboundedSender<Event>,
    board: Arc<Mutex<Board>>,
    /// Held from storing a number to applying it, so that the last one stored is the one in force.
    renumbering: Arc<tokio::sync::Mutex<()>>,
}

impl Notifier {
    /// It does nothing until it has a plan. It must be called within a tokio runtime.
    pub fn start(station: &Surroundings) -> Self {
        let board = Arc::<Mutex<Board>>::default();
        let events = Office::start(station.clone(), board.clone());
        Self { station: station.clone(), events, board, renumbering: Arc::default() }
    }

    /// Says how to record a command that is refused: by its origin, its subject, what it asked for, and why.
    pub fn on_refusal(&self, record: impl Fn(&Origin, &str, &str, &Refusal) + Send + Sync + 'static) {
        self.board.lock().on_refusal = Some(Arc::new(record));
    }

    /// Takes on a plan, whose tags the hub already has. It may be called from any thread.
    pub fn apply(&self, plan: &Plan) {
        let _ = self.events.send(Event::Plan(plan.config.clone()));
    }

    /// Tells of an occurrence, unless it has been told already.
    pub fn announce(&self, notice: Notice) {
        self.call(|office| office.outbox.announce(notice, office.now()));
    }

    /// Ends an alarm's escalation.
    pub fn settle(&self, alarm: &str) {
        let alarm = alarm.to_owned();
        self.call(move |office| office.outbox.settle(&alarm));
    }

    /// What is wrong at present. It is asked ten times a second.
    pub fn troubles(&self) -> Vec<Trouble> {
        let board = self.board.lock();
        board.troubles.iter().cloned().chain(board.storage.iter().flat_map(|health| health.troubles())).collect()
    }

    /// The troubles of which it is too early to say that they are gone.
    pub fn undecided(&self) -> Vec<&'static str> {
        match self.board.lock().knows {
            Knows::Nothing => vec![MODEM, UNDELIVERED, FULL],
            Knows::Outbox => vec![MODEM],
            Knows::All => Vec::new(),
        }
    }

    /// Ready once all that it holds is stored.
    pub fn stop(&self) -> Stopped {
        let (done, stopped) = oneshot::channel();
        let _ = self.events.send(Event::Stop(done));
        Box::pin(async { drop(stopped.await) })
    }

    fn call(&self, call: impl FnOnce(&mut Office) + Send + 'static) {
        // If nothing receives this, the station has stopped.
        let _ = self.events.send(Event::Call(Box::new(call)));
    }
}

/// Runs what may wait for the disk, away from the runtime's workers.
async fn off_thread<T: Send + 'static>(job: impl FnOnce() -> Result<T, String> + Send + 'static) -> Result<T, String> {
    tokio::task::spawn_blocking(job).await.map_err(|_| "the station is stopping".to_owned())?
}
