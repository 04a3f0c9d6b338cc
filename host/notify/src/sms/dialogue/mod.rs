//! The conversation with a modem, one command at a time. Bytes and the time go in, and actions come out.

mod progress;

use std::time::Duration;

use super::Condition;
use super::answers::{self, Scope, registration};
use super::pdu::Pdu;
use crate::message::Failure;

const ESC: &str = "\x1b";
const CTRL_Z: &str = "\x1a";
/// Some modems lose a command that follows an answer sooner.
const GAP: Duration = Duration::from_millis(100);
/// It outlasts the junk that some modems emit after power-on.
const DRAIN: Duration = Duration::from_secs(1);
const AT_TIMEOUT: Duration = Duration::from_secs(1);
const COMMAND_TIMEOUT: Duration = Duration::from_secs(10);
/// How soon a modem that cannot send is asked again.
const RECHECK: Duration = Duration::from_secs(2);
const MAX_LINE: usize = 512;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Action {
    Write(String),
    /// The end of what was submitted.
    Finish(Result<(), Failure>),
    /// To be answered with `handle_pin`.
    FetchPin,
    /// The modem has answered the PIN with OK.
    PinTaken,
    /// The SIM is ready.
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

    /// Whether an answer is due that must not be missed: that to a message, or to the PIN.
    pub(super) fn is_committed(&self) -> bool {
        self.is_sending() || matches!(self.phase, Phase::Before(Step::PinEntry) | Phase::During(Step::PinEntry))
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

    fn finish(&mut self, result: Result<(), Failure>) {
        self.actions.extend(self.pdu.take().map(|_| Action::Finish(result)));
    }
}
