//! The conversation with a modem, one command at a time. Bytes and the time go in, and actions come out.

use std::time::Duration;

use bumpless_model::duration;

use super::Condition;
use super::answers::{self, NEEDS_PUK, Scope, is_registered, registration, signal};
use super::pdu::Pdu;
use crate::message::Failure;

const ESC: &str = "\x1b";
const CTRL_Z: &str = "\x1a";
/// Some modems lose a command that follows an answer sooner.
const GAP: Duration = Duration::from_millis(100);
/// It outlasts the junk that some modems emit after power-on.
const DRAIN: Duration = Duration::from_secs(1);
const AT_TIMEOUT: Duration = Duration::from_secs(1);
const AT_TRIES: u32 = 3;
const COMMAND_TIMEOUT: Duration = Duration::from_secs(10);
/// How soon a modem that cannot send is asked again.
const RECHECK: Duration = Duration::from_secs(2);
/// How long a modem may take to find its SIM or its network before that is a fault.
const PATIENCE: Duration = Duration::from_secs(30);
const MAX_LINE: usize = 512;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Action {
    Write(String),
    /// The end of what was submitted.
    Finish(Result<(), Failure>),
    /// To be answered with `handle_pin`.
    FetchPin,
    /// The SIM wants no PIN, or has taken it.
    Unlocked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Escape,
    Attention(u32),
    EchoOff,
    ErrorCodes,
    PinQuery,
    PinEntry,
    PduMode,
    Registration,
    LteRegistration,
    Signal,
    /// A modem that has reset itself may be in text mode, so each message starts by leaving that.
    PduModeAgain,
    Prompt,
    Body,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// The step starts at the deadline.
    Before(Step),
    /// Its answer is due by the deadline.
    During(Step),
    FetchingPin,
    /// It is polled at the deadline.
    Idle,
}

pub(super) struct Dialogue {
    timeout: Duration,
    poll: Duration,
    phase: Phase,
    deadline: Duration,
    next_poll: Duration,
    line: Vec<u8>,
    /// What the present command has answered so far, after its own name.
    answer: Option<String>,
    pin: String,
    pdu: Option<Pdu>,
    /// Why the message has failed, unless its confirmation still comes while the line drains.
    overdue: Option<String>,
    registration: Option<u8>,
    hindered_since: Option<Duration>,
    /// A fault that shows only in sending, so that only a sent message ends it.
    send_fault: Option<String>,
    condition: Condition,
    actions: Vec<Action>,
}

impl Dialogue {
    /// For a port that has just been opened. `condition` stands until more is known.
    pub(super) fn new(timeout: Duration, poll: Duration, condition: Condition, now: Duration) -> Self {
        Self {
            timeout,
            poll,
            phase: Phase::Before(Step::Escape),
            deadline: now,
            next_poll: now,
            line: Vec::new(),
            answer: None,
            pin: String::new(),
            pdu: None,
            overdue: None,
            registration: None,
            hindered_since: None,
            send_fault: None,
            condition,
            actions: Vec::new(),
        }
    }

    pub(super) fn condition(&self) -> &Condition {
        &self.condition
    }

    pub(super) fn deadline(&self) -> Duration {
        self.deadline
    }

    pub(super) fn take_actions(&mut self) -> Vec<Action> {
        std::mem::take(&mut self.actions)
    }

    /// Whether the network may be taking a message at this moment.
    pub(super) fn is_sending(&self) -> bool {
        self.phase == Phase::During(Step::Body) && self.answer.is_none()
    }

    /// Sends a PDU as soon as it can. The one before must have finished.
    pub(super) fn submit(&mut self, pdu: Pdu, now: Duration) {
        self.pdu = Some(pdu);
        if self.phase == Phase::Idle {
            self.go(Step::PduModeAgain, now + GAP);
        }
    }

    pub(super) fn handle_pin(&mut self, pin: Result<String, String>, now: Duration) {
        match pin {
            Ok(pin) => {
                self.pin = pin;
                self.go(Step::PinEntry, now + GAP);
            }
            Err(cause) => self.hinder(Scope::Modem, cause, now),
        }
    }

    pub(super) fn handle_time(&mut self, now: Duration) {
        match self.phase {
            _ if now < self.deadline => {}
            Phase::Idle => self.begin(Step::PinQuery, now),
            Phase::Before(step) => self.begin(step, now),
            Phase::During(step) => self.time_out(step, now),
            Phase::FetchingPin => self.deadline = now + COMMAND_TIMEOUT,
        }
    }

    pub(super) fn handle_bytes(&mut self, bytes: &[u8], now: Duration) {
        for &byte in bytes {
            match byte {
                b'\r' | b'\n' => {
                    let line = String::from_utf8_lossy(&std::mem::take(&mut self.line)).into_owned();
                    self.handle_line(line.trim_end(), now);
                }
                b'>' if self.line.is_empty() && self.phase == Phase::During(Step::Prompt) => {
                    self.begin(Step::Body, now)
                }
                b' ' if self.line.is_empty() => {}
                b' '..=b'~' if self.line.len() < MAX_LINE => self.line.push(byte),
                _ => {}
            }
        }
    }

    fn go(&mut self, step: Step, when: Duration) {
        (self.phase, self.deadline) = (Phase::Before(step), when);
    }

    fn begin(&mut self, step: Step, now: Duration) {
        let command = |text: &str| (format!("{text}\r"), COMMAND_TIMEOUT);
        let (text, limit) = match (step, &self.pdu) {
            (Step::Escape, _) => (ESC.into(), DRAIN),
            (Step::Attention(_), _) => ("AT\r".into(), AT_TIMEOUT),
            (Step::EchoOff, _) => command("ATE0"),
            (Step::ErrorCodes, _) => command("AT+CMEE=1"),
            (Step::PinQuery, _) => command("AT+CPIN?"),
            (Step::PinEntry, _) => command(&format!("AT+CPIN=\"{}\"", std::mem::take(&mut self.pin))),
            (Step::PduMode | Step::PduModeAgain, _) => command("AT+CMGF=0"),
            (Step::Registration, _) => command("AT+CREG?"),
            (Step::LteRegistration, _) => command("AT+CEREG?"),
            (Step::Signal, _) => command("AT+CSQ"),
            (Step::Prompt, Some(pdu)) => (format!("AT+CMGS={}\r", pdu.length), COMMAND_TIMEOUT.min(self.timeout)),
            (Step::Body, Some(pdu)) => (format!("{}{CTRL_Z}", pdu.hex), self.timeout),
            (Step::Prompt | Step::Body, None) => return self.go(Step::Escape, now),
        };
        self.line.clear();
        (self.phase, self.deadline, self.answer) = (Phase::During(step), now + limit, None);
        self.actions.push(Action::Write(text));
    }

    fn handle_line(&mut self, line: &str, now: Duration) {
        if line.starts_with("+CMGS:") && (self.is_sending() || self.overdue.take().is_some()) {
            self.deadline = self.deadline.min(now + RECHECK);
            (self.send_fault, self.condition.fault) = (None, None);
            self.answer = Some(String::new());
            return self.finish(Ok(()));
        }
        let Phase::During(step) = self.phase else { return };
        let name = match step {
            Step::Escape => return,
            Step::PinQuery => Some("+CPIN:"),
            Step::Registration => Some("+CREG:"),
            Step::LteRegistration => Some("+CEREG:"),
            Step::Signal => Some("+CSQ:"),
            _ => None,
        };
        if let Some(answer) = name.and_then(|name| line.strip_prefix(name)) {
            // An unsolicited report of registration has the same name, and another form.
            if matches!(step, Step::PinQuery | Step::Signal) || registration(answer).is_some() {
                self.answer = Some(answer.trim().to_owned());
            }
        } else if line == "OK" {
            self.conclude(step, Ok(()), now);
        } else if let Some(error) = answers::error(line) {
            self.conclude(step, Err(error), now);
        }
    }

    fn conclude(&mut self, step: Step, result: Result<(), (Scope, String)>, now: Duration) {
        let answer = self.answer.take();
        let next = match (step, result) {
            (Step::Escape | Step::Attention(_), Err(_)) => return,
            (Step::Escape | Step::Attention(_), Ok(())) => {
                self.condition.online = Some(true);
                Step::EchoOff
            }
            (Step::EchoOff, _) => Step::ErrorCodes,
            (Step::ErrorCodes, _) => Step::PinQuery,
            (Step::PinQuery, Ok(())) => return self.judge_sim(answer.as_deref(), now),
            (Step::PinEntry, Ok(())) => return self.go(Step::PinQuery, now + DRAIN),
            (Step::PinQuery | Step::PinEntry | Step::PduMode, Err((scope, cause))) => {
                self.condition.registered = Some(false);
                return self.hinder(scope, cause, now);
            }
            (Step::PduMode, Ok(())) => Step::Registration,
            (Step::Registration, _) => {
                self.registration = answer.as_deref().and_then(registration);
                if self.registration.is_some_and(is_registered) { Step::Signal } else { Step::LteRegistration }
            }
            (Step::LteRegistration, _) => {
                let lte = answer.as_deref().and_then(registration);
                self.registration = lte.filter(|state| is_registered(*state)).or(self.registration).or(lte);
                Step::Signal
            }
            (Step::Signal, _) => {
                self.condition.signal = answer.as_deref().and_then(signal);
                return self.judge_network(now);
            }
            (Step::PduModeAgain, Ok(())) => Step::Prompt,
            (Step::Body, _) if answer.is_some() => return self.rest(now),
            (Step::Prompt | Step::Body, Ok(())) => {
                self.finish(Err(Failure::Passing("the modem answered OK, but did not confirm the message".into())));
                Step::Escape
            }
            (Step::Prompt | Step::Body, Err((Scope::Message, cause))) => {
                self.finish(Err(Failure::Final(cause)));
                return self.rest(now);
            }
            (Step::PduModeAgain | Step::Prompt | Step::Body, Err((scope, cause))) => {
                if scope == Scope::Modem {
                    (self.send_fault, self.condition.fault) = (Some(cause.clone()), Some(cause.clone()));
                }
                self.finish(Err(Failure::Passing(cause)));
                Step::EchoOff
            }
        };
        self.go(next, now + GAP);
    }

    fn time_out(&mut self, step: Step, now: Duration) {
        match step {
            Step::Escape => {
                if let Some(cause) = self.overdue.take() {
                    self.finish(Err(Failure::Passing(cause)));
                }
                return self.begin(Step::Attention(1), now);
            }
            Step::Attention(tries) if tries < AT_TRIES => return self.begin(Step::Attention(tries + 1), now),
            Step::Attention(_) => {
                let cause = "the modem does not answer; check its power and its cable, and `port` and `baud`";
                self.condition = Condition::offline(cause.into());
                self.finish(Err(Failure::Passing(cause.into())));
            }
            // Some modems meet a command that they lack with silence.
            Step::LteRegistration => return self.conclude(step, Ok(()), now),
            Step::Body if self.answer.is_some() => {}
            Step::Body => {
                let limit = duration::format(self.timeout);
                self.overdue = Some(format!("the network did not confirm the message within {limit}"));
            }
            Step::PduModeAgain | Step::Prompt => {
                self.finish(Err(Failure::Passing("the modem did not ask for the message".into())));
            }
            _ => self.hinder(Scope::Moment, "the modem leaves commands unanswered; switch it off and on".into(), now),
        }
        self.begin(Step::Escape, now);
    }

    fn judge_sim(&mut self, state: Option<&str>, now: Duration) {
        if state.is_some_and(|state| state != "READY") {
            self.condition.registered = Some(false);
        }
        match state {
            Some("READY") | None => {
                self.actions.extend(state.map(|_| Action::Unlocked));
                self.go(Step::PduMode, now + GAP);
            }
            Some("SIM PIN") => {
                self.phase = Phase::FetchingPin;
                self.actions.push(Action::FetchPin);
            }
            Some("SIM PUK") => self.hinder(Scope::Modem, NEEDS_PUK.into(), now),
            Some(other) => self.hinder(Scope::Modem, format!("the SIM reports \"{other}\"; try it in a phone"), now),
        }
    }

    fn judge_network(&mut self, now: Duration) {
        self.condition.registered = self.registration.map(is_registered);
        // A modem that will not say is given the chance to send.
        let cause = match self.registration.filter(|state| !is_registered(*state)) {
            Some(3) => "the network has denied registration; check the SIM's contract",
            Some(_) => "the modem is not registered with a network; check its aerial and its SIM",
            None => {
                (self.hindered_since, self.condition.obstacle) = (None, None);
                (self.condition.fault, self.next_poll) = (self.send_fault.clone(), now + self.poll);
                return self.rest(now);
            }
        };
        self.hinder(Scope::Moment, cause.into(), now);
    }

    fn rest(&mut self, now: Duration) {
        match self.pdu {
            Some(_) if now < self.next_poll => self.go(Step::PduModeAgain, now + GAP),
            _ => (self.phase, self.deadline) = (Phase::Idle, self.next_poll.max(now + GAP)),
        }
    }

    fn hinder(&mut self, scope: Scope, cause: String, now: Duration) {
        let since = *self.hindered_since.get_or_insert(now);
        if scope == Scope::Modem || self.condition.fault.is_some() || now >= since + PATIENCE {
            self.condition.fault = Some(cause.clone());
        }
        self.condition.obstacle = Some(cause.clone());
        self.finish(Err(Failure::Passing(cause)));
        self.go(Step::EchoOff, now + RECHECK);
    }

    fn finish(&mut self, result: Result<(), Failure>) {
        self.actions.extend(self.pdu.take().map(|_| Action::Finish(result)));
    }
}
