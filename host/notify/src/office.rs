//! The task that owns the outbox, and joins it to the clock, the disk and the channels.

use std::sync::Arc;
use std::time::Duration;

use bumpless_config::Config;
use bumpless_driver::Surroundings;
use bumpless_model::{Origin, Refusal, Trouble};
use bumpless_scan::utc_now;
use bumpless_store::Health;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{sleep, timeout};
use tracing::{error, info, warn};

use crate::courier::{Courier, Errand, Outcome};
use crate::keeper::Keeper;
use crate::message::{Channel, Failure};
use crate::outbox::{Moment, Outbox, Record};
use crate::sms::{Condition, Modem};
use crate::{LAST_CHANCE, MODEM, OUTBOX, UNDELIVERED};

/// How long the disk may hold up a message.
const DISK_WAIT: Duration = Duration::from_secs(1);
/// How long it may at a start, when without the records a message would be sent twice, or to an old number.
const LOAD_WAIT: Duration = Duration::from_secs(10);
/// How long dropped messages are a trouble. Its alarm stays listed beyond this, until it is acknowledged.
const DROP_LASTS: Duration = Duration::from_secs(60);

type OnRefusal = Arc<dyn Fn(&Origin, &str, &str, &Refusal) + Send + Sync>;
pub(crate) type Call = Box<dyn FnOnce(&mut Office) + Send>;

pub(crate) enum Event {
    Plan(Arc<Config>),
    /// It waits until the records have been read.
    Call(Call),
    Loaded(Option<Vec<Record>>),
    Modem(Condition),
    Stop(oneshot::Sender<()>),
}

/// How much of what may be wrong has been looked at.
#[derive(Clone, Copy, Default)]
pub(crate) enum Knows {
    #[default]
    Nothing,
    Outbox,
    All,
}

/// What other threads read without asking.
#[derive(Default)]
pub(crate) struct Board {
    pub(crate) troubles: Vec<Trouble>,
    pub(crate) knows: Knows,
    pub(crate) storage: Option<Health>,
    pub(crate) on_refusal: Option<OnRefusal>,
}

pub(crate) struct Office {
    pub(crate) station: Surroundings,
    pub(crate) outbox: Outbox,
    pub(crate) keeper: Option<Keeper>,
    pub(crate) condition: Condition,
    config: Option<Arc<Config>>,
    modem: Option<Modem>,
    /// A modem that a reload has stopped, and that may still hold its port.
    retiring: Option<JoinHandle<()>>,
    errands: JoinSet<(Errand, Outcome)>,
    /// The trouble that a change of the plan has dropped messages, and until when.
    dropped: Option<(Trouble, Duration)>,
    /// Until when calls wait for the records, and those that do.
    loading: Option<(Duration, Vec<Call>)>,
    /// It ends once the keeper has closed its file.
    file_closed: Option<oneshot::Receiver<()>>,
    events: mpsc::WeakUnboundedSender<Event>,
    board: Arc<Mutex<Board>>,
}

impl Office {
    pub(crate) fn start(station: Surroundings, board: Arc<Mutex<Board>>) -> mpsc::UnboundedSender<Event> {
        let (events, inbox) = mpsc::unbounded_channel();
        let office = Self {
            station,
            outbox: Outbox::default(),
            keeper: None,
            condition: Condition::default(),
            config: None,
            modem: None,
            retiring: None,
            errands: JoinSet::new(),
            dropped: None,
            loading: None,
            file_closed: None,
            events: events.downgrade(),
            board,
        };
        tokio::spawn(office.run(inbox));
        events
    }

    pub(crate) fn now(&self) -> Moment {
        Moment { monotonic: self.station.clock.monotonic(), utc: utc_now() }
    }

    pub(crate) fn courier(&self) -> Option<Courier> {
        Some(Courier { config: self.config.clone()?, modem: self.modem.as_ref().map(|modem| modem.line.clone()) })
    }

    async fn run(mut self, mut inbox: mpsc::UnboundedReceiver<Event>) {
        let (mut events, mut stopped) = (Vec::new(), None);
        while stopped.is_none() {
            let wait = self.attend();
            tokio::select! {
                count = inbox.recv_many(&mut events, 1024) => if count == 0 { break },
                Some(Ok((errand, outcome))) = self.errands.join_next() => self.finish(&errand, outcome),
                () = sleep(wait.unwrap_or_default()), if wait.is_some() => {}
            }
            for event in events.drain(..) {
                match event {
                    Event::Plan(config) => self.apply(config),
                    Event::Call(call) => match &mut self.loading {
                        Some((_, waiting)) => waiting.push(call),
                        None => call(&mut self),
                    },
                    Event::Loaded(records) => self.open(records),
                    Event::Modem(condition) => self.note(condition),
                    Event::Stop(done) => stopped = Some(done),
                }
            }
        }
        // What was announced in a short run must be stored too, on top of what is there.
        while self.loading.is_some() {
            match timeout(LAST_CHANCE, inbox.recv()).await {
                Ok(Some(Event::Loaded(records))) => self.open(records),
                Ok(Some(_)) => {}
                _ => self.open(None),
            }
        }
        self.close().await;
    }

    fn sender(&self) -> impl Fn(Event) + Send + Sync + use<> {
        let events = self.events.clone();
        move |event| drop(events.upgrade().map(|events| events.send(event)))
    }

    fn apply(&mut self, config: Arc<Config>) {
        let plan = config.notify.clone();
        if self.keeper.is_none() && !plan.contacts.is_empty() {
            self.start_keeper();
        }
        if !self.modem.as_ref().zip(plan.modem.as_ref()).is_some_and(|(modem, plan)| modem.serves(plan)) {
            self.retiring = self.modem.take().map(Modem::retire).or(self.retiring.take());
            self.condition = Condition::default();
            if let Some(plan) = plan.modem.clone() {
                let send = self.sender();
                let report = move |condition| send(Event::Modem(condition));
                self.modem = Some(Modem::start(plan, &self.station, self.retiring.take(), report));
            }
        }
        self.outbox.apply(plan);
        self.config = Some(config);
    }

    fn start_keeper(&mut self) {
        let (send, (file_open, file_closed)) = (self.sender(), oneshot::channel());
        let loaded = move |records| {
            let _ = &file_open;
            send(Event::Loaded(records));
        };
        match Keeper::start(self.station.state.file(OUTBOX), loaded) {
            Ok(keeper) => {
                self.board.lock().storage = Some(keeper.health.clone());
                self.loading = Some((self.now().monotonic + LOAD_WAIT, Vec::new()));
                (self.keeper, self.file_closed) = (Some(keeper), Some(file_closed));
            }
            Err(cause) => error!("messages will not survive a restart, since no thread can be started: {cause}"),
        }
    }

    fn open(&mut self, records: Option<Vec<Record>>) {
        if let Some(records) = records {
            self.outbox.restore(records, self.now());
        }
        self.loading.take().into_iter().flat_map(|(_, waiting)| waiting).for_each(|call| call(self));
    }

    fn note(&mut self, condition: Condition) {
        if self.condition.obstacle.is_some() && condition.obstacle.is_none() {
            self.outbox.hasten(|route| route.channel == Channel::Sms);
        }
        if self.modem.is_some() {
            self.condition = condition;
        }
    }

    /// Does what is due, and says how long it is until more may be.
    fn attend(&mut self) -> Option<Duration> {
        let now = self.now();
        match &self.loading {
            Some((until, _)) if now.monotonic < *until => return Some(*until - now.monotonic),
            _ => self.open(None),
        }
        self.outbox.handle_time(now);
        self.report_dropped(now);
        self.save();
        let courier = self.courier()?;
        let is_modem_ready = self.condition.online == Some(true) && self.condition.obstacle.is_none();
        for errand in self.outbox.start(is_modem_ready, now) {
            let (courier, keeper) = (courier.clone(), self.keeper.clone());
            self.errands.spawn(async move {
                // With the message before it on record as sent, a power cut can repeat only this one.
                if let Some(keeper) = keeper {
                    let _ = timeout(DISK_WAIT, keeper.commit(Vec::new())).await;
                }
                let outcome = courier.carry(&errand).await;
                (errand, outcome)
            });
        }
        self.post_troubles();
        let deadline = self.outbox.deadline(now).into_iter().chain(self.dropped.as_ref().map(|(_, until)| *until));
        deadline.min().map(|due| due.saturating_sub(now.monotonic))
    }

    fn post_troubles(&self) {
        let fault = self.condition.fault.as_ref();
        let fault = fault.map(|cause| Trouble { name: MODEM.into(), text: format!("Modem fault: {cause}") });
        let dropped = self.dropped.iter().map(|(trouble, _)| trouble.clone());
        let mut board = self.board.lock();
        board.troubles = fault.into_iter().chain(self.outbox.troubles()).chain(dropped).collect();
        board.knows = if self.modem.is_none() || self.condition.has_been_ready { Knows::All } else { Knows::Outbox };
    }

    fn report_dropped(&mut self, now: Moment) {
        self.dropped.take_if(|(_, until)| *until <= now.monotonic);
        let (dropped, cause) = (self.outbox.take_dropped(), "since station.toml no longer has that address");
        dropped.iter().for_each(|what| self.journal(&format!("dropped {what}, {cause}")));
        if let [first, rest @ ..] = dropped.as_slice() {
            let more = if rest.is_empty() { String::new() } else { format!(" and {} more", rest.len()) };
            let trouble = Trouble { name: UNDELIVERED.into(), text: format!("Dropped {first}{more}, {cause}") };
            self.dropped = Some((trouble, now.monotonic + DROP_LASTS));
        }
    }

    fn journal(&self, what: &str) {
        self.station.gate.note(&Origin::local("the station", "its outbox"), what);
    }

    pub(crate) fn save(&mut self) {
        let changes = self.outbox.take_changes();
        if let Some(keeper) = &self.keeper {
            keeper.save(changes);
        }
    }

    fn finish(&mut self, Errand { message, contact, .. }: &Errand, outcome: Outcome) {
        let (route, content) = (&message.route, &message.content);
        self.outbox.finish(route, message.id, &outcome, self.now());
        self.save();
        let note = |what: String| self.journal(&what);
        match outcome {
            Ok(None) => {
                let address = Channel::of(contact).find(|(channel, _)| *channel == route.channel);
                note(format!("sent {content} to {route} ({})", address.map(|(_, to)| to).unwrap_or_default()));
            }
            Ok(Some(_)) => {}
            Err(Failure::Final(cause)) => note(format!("gave up {content} to {route}: {cause}")),
            Err(Failure::Passing(cause)) => warn!("{content} to {route} will be tried again: {cause}"),
        }
    }

    async fn close(mut self) {
        self.report_dropped(self.now());
        self.save();
        let modem = self.modem.take().map(Modem::stop).or(self.retiring.take());
        if !self.errands.is_empty() {
            info!("waiting a moment for the messages that are on their way");
        }
        let last_errands = async {
            while let Some(Ok((errand, outcome))) = self.errands.join_next().await {
                self.finish(&errand, outcome);
            }
            if let Some(modem) = modem {
                let _ = modem.await;
            }
        };
        let _ = timeout(LAST_CHANCE, last_errands).await;
        self.errands.shutdown().await;
        self.keeper = None;
        if let Some(file_closed) = self.file_closed.take() {
            let _ = timeout(LAST_CHANCE, file_closed).await;
        }
    }
}
