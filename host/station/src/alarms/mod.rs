//! The alarms of a running station: the handle, through which operators act on them.

mod desk;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bumpless_alarms::{Action, AlarmStatus, Order, State};
use bumpless_config::Plan;
use bumpless_journal::Journal;
use bumpless_model::{Origin, Refusal, TagId, Trouble, text};
use bumpless_scan::utc_now;
use tokio::sync::{Mutex, mpsc, oneshot};

use crate::{Station, audit};
pub(crate) use desk::Desk;

/// A shelving is for a while. What is to last takes the alarm out of service.
const MAX_SHELVING: Duration = Duration::from_secs(30 * 86_400);

/// Each alarm's state, as the last run left it.
type Stored = HashMap<Arc<str>, String>;
/// With none, the desk stops.
type Call = Option<Box<dyn FnOnce(&mut Desk) + Send>>;
pub(crate) type Calls = mpsc::UnboundedReceiver<Call>;

/// What the control thread has found wrong.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) troubles: Vec<Trouble>,
    /// The `online` of each device that has been given up on, and the `running` of each logic that cannot run.
    pub(crate) down: Vec<TagId>,
}

pub(crate) struct Alarms {
    calls: mpsc::UnboundedSender<Call>,
    journal: Journal,
    /// Held from storing an order to carrying it out.
    turn: Mutex<()>,
}

impl Alarms {
    /// The second part is for [`Desk::run`].
    pub(crate) fn new(journal: Journal) -> (Self, Calls) {
        let (calls, receiver) = mpsc::unbounded_channel();
        (Self { calls, journal, turn: Mutex::new(()) }, receiver)
    }

    pub(crate) fn is_alive(&self) -> bool {
        !self.calls.is_closed()
    }

    /// Blocks until the alarms' tags show the new plan, which takes no disk.
    pub(crate) fn adopt(&self, plan: Arc<Plan>) {
        let _ = self.call(move |desk| desk.adopt(&plan)).blocking_recv();
    }

    pub(crate) fn recall(&self, stored: Stored) {
        drop(self.call(|desk| desk.recall(stored)));
    }

    pub(crate) fn report(&self, findings: Findings) {
        drop(self.call(|desk| desk.report(findings)));
    }

    /// Blocks until nothing more is judged. What a stop does to the plant is no alarm.
    pub(crate) fn stop(&self) {
        let _ = self.calls.send(None);
        let _ = self.call(|_| ()).blocking_recv();
    }

    /// The alarms that fit any of the patterns, or all of them.
    pub(crate) async fn list(&self, patterns: Vec<String>) -> Result<Vec<AlarmStatus>, Refusal> {
        self.ask(move |desk| desk.list(&patterns)).await?
    }

    /// Stores an order and then carries it out. Returns the alarms that it has changed.
    pub(crate) async fn obey(&self, patterns: Vec<String>, order: Order) -> Result<Vec<AlarmStatus>, Refusal> {
        let subject = patterns.join(" ");
        let result = self.try_to_obey(patterns, order.clone()).await;
        if let Err(refusal) = &result {
            let what = format!("to have `{subject}` {}", order.action.outcome());
            audit::refusal(&self.journal, order.action.kind(), &subject, &order.origin, &what, refusal);
        }
        self.journal.flush().await;
        result
    }

    /// Like `obey`, but the caller records a refusal.
    pub(crate) async fn try_to_obey(&self, patterns: Vec<String>, order: Order) -> Result<Vec<AlarmStatus>, Refusal> {
        if matches!(order.action, Action::Shelve(span) if span.is_zero() || span > MAX_SHELVING) {
            let remedy = "shelve an alarm for some time up to 30d, or take it out of service with `disable`";
            return Err(Refusal::Value(remedy.into()));
        }
        let (_turn, asked) = (self.turn.lock().await, order.clone());
        let draft = self.ask(move |desk| desk.draft(&patterns, &asked)).await??;
        if draft.entries.is_empty() {
            return Ok(Vec::new());
        }
        let stored = self.journal.commit(draft.entries.clone(), draft.states.clone()).await;
        let order = stored.is_ok().then_some(order);
        let changed = self.ask(move |desk| desk.conclude(&draft, order)).await;
        stored
            .map_err(|cause| Refusal::Failed(format!("nothing was changed, because it cannot be stored: {cause}")))?;
        changed
    }

    async fn ask<T: Send + 'static>(&self, ask: impl FnOnce(&mut Desk) -> T + Send + 'static) -> Result<T, Refusal> {
        self.call(ask).await.map_err(|_| Refusal::Busy("the station is stopping".into()))
    }

    fn call<T: Send + 'static>(&self, call: impl FnOnce(&mut Desk) -> T + Send + 'static) -> oneshot::Receiver<T> {
        let (sender, answer) = oneshot::channel();
        let _ = self.calls.send(Some(Box::new(|desk| {
            let result = call(desk);
            desk.carry_out();
            let _ = sender.send(result);
        })));
        answer
    }
}

impl Station {
    /// The alarms that fit any of the patterns, or all: those that await an acknowledgement first, then by
    /// priority, then the newest. Those that are normal are left out, unless `all` is set.
    pub async fn alarms(&self, patterns: Vec<String>, all: bool) -> Result<Vec<AlarmStatus>, Refusal> {
        let mut alarms = self.shared.alarms.list(patterns).await?;
        alarms.retain(|alarm| all || alarm.state != State::Normal);
        alarms.sort_by_key(|alarm| {
            (!alarm.needs_ack, alarm.state == State::Normal, alarm.priority, std::cmp::Reverse(alarm.since))
        });
        Ok(alarms)
    }

    /// Acts on the alarms that fit any of the patterns. Ready once that is stored, with those that it has changed.
    pub async fn operate(
        &self,
        origin: Origin,
        patterns: Vec<String>,
        action: Action,
        why: &str,
    ) -> Result<Vec<AlarmStatus>, Refusal> {
        let (alarms, order) =
            (self.shared.alarms.clone(), Order { action, origin, time: utc_now(), why: text::shortened(why, 1000) });
        // Once it is stored it must be carried out too, even if the client has gone.
        let obeyed = tokio::spawn(async move { alarms.obey(patterns, order).await }).await;
        obeyed.map_err(|error| Refusal::Failed(error.to_string()))?
    }

    /// Who did what, and when.
    pub fn journal(&self) -> &Journal {
        &self.shared.journal
    }
}
