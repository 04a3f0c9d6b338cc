//! What follows each answer, and each silence.

use std::time::Duration;

use bumpless_model::duration;

use super::{Action, DRAIN, Dialogue, GAP, Phase, RECHECK, Step};
use crate::message::Failure;
use crate::sms::Condition;
use crate::sms::answers::{NEEDS_PUK, Scope, is_registered, registration, signal};

/// How long a modem may take to find its SIM or its network before that is a fault.
const PATIENCE: Duration = Duration::from_secs(30);
const AT_TRIES: u32 = 3;

impl Dialogue {
    pub(super) fn conclude(&mut self, step: Step, result: Result<(), (Scope, String)>, now: Duration) {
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
            (Step::PinEntry, Ok(())) => {
                self.actions.push(Action::PinTaken);
                return self.go(Step::PinQuery, now + DRAIN);
            }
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

    pub(super) fn time_out(&mut self, step: Step, now: Duration) {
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
                (self.hindered_since, self.condition.obstacle, self.condition.has_been_ready) = (None, None, true);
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

    pub(super) fn hinder(&mut self, scope: Scope, cause: String, now: Duration) {
        let since = *self.hindered_since.get_or_insert(now);
        if scope == Scope::Modem || self.condition.fault.is_some() || now >= since + PATIENCE {
            self.condition.fault = Some(cause.clone());
        }
        self.condition.obstacle = Some(cause.clone());
        self.finish(Err(Failure::Passing(cause)));
        self.go(Step::EchoOff, now + RECHECK);
    }
}
