//! The one owner of the modem's port.

use std::time::Duration;

use bumpless_config::notify::ModemPlan;
use bumpless_driver::Surroundings;
use bumpless_driver::serial::{self, Serial};
use bumpless_model::{Quality, Sample, text};
use bumpless_scan::utc_now;
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tracing::{info, warn};

use super::dialogue::{Action, Dialogue};
use super::pdu::Pdu;
use super::pin::TRIED;
use super::{Condition, PinLatch};
use crate::message::Failure;
use crate::{LAST_CHANCE, off_thread};

const REOPEN: Duration = Duration::from_secs(1);
/// How long the disk may hold up the dialogue over opening the PIN's latch.
const LATCH_WAIT: Duration = Duration::from_secs(1);
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);

type Reply = oneshot::Sender<Result<(), Failure>>;

/// The way to a running modem.
#[derive(Clone)]
pub(crate) struct Line(mpsc::UnboundedSender<(Pdu, Reply)>);

impl Line {
    pub(crate) async fn send(&self, pdu: Pdu) -> Result<(), Failure> {
        let (reply, outcome) = oneshot::channel();
        let _ = self.0.send((pdu, reply));
        outcome.await.unwrap_or_else(|_| Err(Failure::Passing("the modem's port was closed".into())))
    }
}

pub(crate) struct Modem {
    plan: ModemPlan,
    pub(crate) line: Line,
    /// Takes how long it may still wait for an answer.
    stop: oneshot::Sender<Duration>,
    task: JoinHandle<()>,
}

impl Modem {
    /// It opens the port once its `predecessor` has ended, and passes each change of its condition to `report`.
    pub(crate) fn start(
        plan: ModemPlan,
        station: &Surroundings,
        predecessor: Option<JoinHandle<()>>,
        report: impl Fn(Condition) + Send + Sync + 'static,
    ) -> Self {
        let ((line, jobs), (stop, stopped)) = (mpsc::unbounded_channel(), oneshot::channel());
        let (station, report, condition) = (station.clone(), Box::new(report), Condition::default());
        let owner = Owner { plan: plan.clone(), station, jobs, stopped, report, condition, reply: None };
        let task = tokio::spawn(async move {
            if let Some(predecessor) = predecessor {
                let _ = predecessor.await;
            }
            owner.run().await;
        });
        Self { plan, line: Line(line), stop, task }
    }

    /// Whether this plan differs at most in what goes into each message.
    pub(crate) fn serves(&self, plan: &ModemPlan) -> bool {
        let (prefix, service_centre) = (plan.prefix.clone(), plan.service_centre.clone());
        ModemPlan { prefix, service_centre, ..self.plan.clone() } == *plan
    }

    /// Like `stop`, but a message that is on its way gets all its time.
    pub(crate) fn retire(self) -> JoinHandle<()> {
        let _ = self.stop.send(self.plan.timeout);
        self.task
    }

    /// The task ends once the port is closed.
    pub(crate) fn stop(self) -> JoinHandle<()> {
        drop(self.stop);
        self.task
    }
}

struct Owner {
    plan: ModemPlan,
    station: Surroundings,
    jobs: mpsc::UnboundedReceiver<(Pdu, Reply)>,
    stopped: oneshot::Receiver<Duration>,
    report: Box<dyn Fn(Condition) + Send + Sync>,
    condition: Condition,
    reply: Option<Reply>,
}

impl Owner {
    async fn run(mut self) {
        self.publish();
        loop {
            let port = self.plan.port.clone();
            let ended = match off_thread(move || serial::open(&port)).await {
                Ok(port) => {
                    let ended = self.converse(&port).await;
                    // Closing would wait for bytes that flow control holds back.
                    let _ = port.discard_output_buffer();
                    ended
                }
                Err(cause) => Err(cause),
            };
            let Err(cause) = ended else { return };
            self.note(&Condition::offline(cause.clone()));
            while let Some(reply) = self.reply.take().or_else(|| Some(self.jobs.try_recv().ok()?.1)) {
                let _ = reply.send(Err(Failure::Passing(cause.clone())));
            }
            if self.stopped.is_terminated() || timeout(REOPEN, &mut self.stopped).await.is_ok() {
                return;
            }
        }
    }

    /// Until it is stopped, or the port is lost.
    async fn converse(&mut self, port: &Serial) -> Result<(), String> {
        let (clock, path) = (self.station.clock.clone(), self.plan.port.path.clone());
        let lost = |cause: &str| format!("{} is lost: {cause}; plug the modem in again", path.display());
        let mut dialogue = Dialogue::new(self.plan.timeout, self.plan.poll, self.condition.clone(), clock.monotonic());
        let latch = PinLatch::new(&self.station.state);
        let (mut buffer, mut may_be_latched, mut is_pin_unproven, mut end) = ([0; 256], true, false, None);
        // A message that the network has is seen through, or it would be sent again.
        while end.is_none_or(|end| dialogue.is_committed() && clock.monotonic() < end) {
            let wake = dialogue.deadline().min(end.unwrap_or(Duration::MAX));
            tokio::select! {
                read = port.read(&mut buffer) => match read {
                    Ok(0) => return Err(lost("it was unplugged")),
                    Ok(count) => dialogue.handle_bytes(&buffer[..count], clock.monotonic()),
                    Err(error) => return Err(lost(&text::cause(&error))),
                },
                Some((pdu, reply)) = self.jobs.recv(), if self.reply.is_none() => {
                    self.reply = Some(reply);
                    dialogue.submit(pdu, clock.monotonic());
                }
                patience = &mut self.stopped, if end.is_none() => {
                    end = Some(clock.monotonic() + patience.unwrap_or(LAST_CHANCE));
                }
                () = sleep(wake.saturating_sub(clock.monotonic())) => {}
            }
            dialogue.handle_time(clock.monotonic());
            let mut actions = dialogue.take_actions();
            while !actions.is_empty() {
                self.note(dialogue.condition());
                for action in actions {
                    match action {
                        Action::Write(text) => timeout(WRITE_TIMEOUT, port.write_all(text.as_bytes()))
                            .await
                            .map_err(|_| "the modem takes no data; check its cable, and `rts_cts`".to_owned())?
                            .map_err(|error| lost(&text::cause(&error)))?,
                        Action::Finish(result) => drop(self.reply.take().map(|reply| reply.send(result))),
                        Action::FetchPin => {
                            let (latch, secret) = (latch.clone(), self.plan.pin.clone());
                            let pin = off_thread(move || latch.take(secret.as_ref())).await;
                            // A SIM that asks again has not taken it after all, so the latch closes with no try.
                            let pin =
                                if std::mem::take(&mut is_pin_unproven) { pin.and(Err(TRIED.into())) } else { pin };
                            dialogue.handle_pin(pin, clock.monotonic());
                            may_be_latched = true;
                        }
                        Action::PinTaken | Action::Unlocked => {
                            is_pin_unproven = action == Action::PinTaken;
                            if std::mem::take(&mut may_be_latched) {
                                let latch = latch.clone();
                                let release = off_thread(move || latch.release().inspect_err(|cause| warn!("{cause}")));
                                let _ = timeout(LATCH_WAIT, release).await;
                            }
                        }
                    }
                }
                actions = dialogue.take_actions();
            }
            self.note(dialogue.condition());
        }
        Ok(())
    }

    fn note(&mut self, condition: &Condition) {
        if *condition == self.condition {
            return;
        }
        match (&self.condition.obstacle, &condition.obstacle) {
            (before, Some(cause)) if before.as_ref() != Some(cause) => warn!("no SMS can be sent: {cause}"),
            (Some(_), None) => info!("the modem can send again"),
            _ => {}
        }
        self.condition = condition.clone();
        self.publish();
    }

    /// What is not known is invalid, so that no logic waits for it.
    fn publish(&self) {
        let (Condition { online, registered, signal, .. }, tags) = (&self.condition, self.plan.tags);
        let sample = |value: Option<f64>| {
            let quality = if value.is_some() { Quality::GOOD } else { Quality::INVALID };
            // The hub keeps the last value in place of one that is not a number.
            Sample { value: value.unwrap_or(f64::NAN), quality, time: utc_now() }
        };
        let samples = [
            (tags.online, sample(online.map(f64::from))),
            (tags.registered, sample(registered.map(f64::from))),
            (tags.signal, sample(signal.map(f64::from))),
        ];
        self.station.hub.publish(ModemPlan::DEVICE, samples);
        (self.report)(self.condition.clone());
    }
}
