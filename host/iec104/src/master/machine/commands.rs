//! A device's commands, one at a time, since many outstations hold only one selection. None is ever repeated.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::time::Duration;

use bumpless_config::iec104::link::{DevicePlan, Output};
use bumpless_model::{Now, Refusal, TagId, duration};
use jiff::tz::TimeZone;

use super::Ticket;
use super::outputs::{self, Outputs};
use crate::codec::{Asdu, Cause, Command, Element, Ioa, Object, PointKind, Setting, Time};

const MAX_WAITING: usize = 256;
/// The longest that the next command waits for the termination of the last.
const TERMINATION: Duration = Duration::from_secs(2);

struct Order {
    output: Output,
    setting: Setting,
    /// None if it follows a tag.
    ticket: Option<Ticket>,
    stage: Stage,
    since: Duration,
    /// Its tag has gone, so a selection must not be executed.
    is_withdrawn: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Waiting,
    Selecting,
    Selected,
    Executing,
}

/// What has become of a command.
pub(super) struct Outcome {
    pub(super) ticket: Option<Ticket>,
    /// The round trip, or else what went wrong, as the rest of a sentence about the device.
    pub(super) result: Result<Duration, Failure>,
}

pub(super) enum Failure {
    Refused(String),
    Silent(String),
    /// It has not reached the device, or its answer cannot.
    Cut(String),
}

#[derive(Default)]
pub(super) struct Commands {
    pub(super) outputs: Outputs,
    waiting: VecDeque<Order>,
    current: Option<Order>,
    /// The switching command that is confirmed but not terminated, and how long it holds up the next.
    running: Option<(Ioa, Duration)>,
    skips_terminations: bool,
    pub(super) outcomes: Vec<Outcome>,
    /// The followed outputs whose last command was refused or not answered, and why.
    pub(super) missed: BTreeMap<Ioa, String>,
}

impl Commands {
    pub(super) fn adopt(&mut self, outputs: &[Output], inherited: &HashSet<Ioa>) {
        self.outputs.adopt(outputs, inherited);
        self.missed.retain(|ioa, _| outputs.iter().any(|output| output.ioa == *ioa && output.is_followed));
        let is_gone = |order: &Order| !outputs.contains(&order.output);
        let (gone, kept) = self.waiting.drain(..).partition(is_gone);
        self.waiting = kept;
        gone.into_iter().for_each(|order: Order| self.cut(&order, "its tag was changed or the station stopped"));
        // A selection of a followed output is seen through unless its fail-safe value comes next.
        let is_replaced = |order: &Order| outputs.iter().any(|output| output.ioa == order.output.ioa);
        if let Some(order) = self.current.as_mut().filter(|order| is_gone(order)) {
            let is_unsafe = outputs::failsafe(&order.output).is_some_and(|safe| safe != order.setting);
            order.is_withdrawn |= order.ticket.is_some() || (is_unsafe && !is_replaced(order));
        }
    }

    pub(super) fn submit(&mut self, ticket: Ticket, tag: TagId, value: f64, now: Duration) -> Result<(), Refusal> {
        let output = self.outputs.of_tag(tag).ok_or_else(|| Refusal::Busy("the tag is being changed".into()))?;
        let setting = outputs::setting(output, value).ok_or_else(|| {
            Refusal::Value(format!("{value} does not fit the {} command of `{}`", output.command, output.name))
        })?;
        if self.waiting.len() == MAX_WAITING {
            return Err(Refusal::Busy("too many commands are waiting for the device".into()));
        }
        self.waiting.push_back(Order::new(output.clone(), setting, Some(ticket), now));
        Ok(())
    }

    pub(super) fn next(&mut self, plan: &DevicePlan, zone: &TimeZone, now: Now) -> Option<(Cause, Object)> {
        if self.current.is_none() && self.running.is_none() {
            let followed = |(output, setting)| Order::new(output, setting, None, now.monotonic);
            self.current = self.waiting.pop_front().or_else(|| self.outputs.next().map(followed));
        }
        let order = self.current.as_mut()?;
        let (stage, cause) = match order.stage {
            Stage::Selecting | Stage::Executing => return None,
            Stage::Waiting if order.output.select => (Stage::Selecting, Cause::ACTIVATION),
            Stage::Selected if order.is_withdrawn => (Stage::Selected, Cause::DEACTIVATION),
            Stage::Waiting | Stage::Selected => (Stage::Executing, Cause::ACTIVATION),
        };
        (order.stage, order.since) = (stage, now.monotonic);
        let command =
            Command { setting: order.setting, qualifier: order.output.qualifier, is_select: stage != Stage::Executing };
        let time = plan.tagged_commands.then(|| Time::new(now.utc, zone, now.trusted));
        let object = Object { ioa: order.output.ioa, element: Element::Command(command), time };
        if let Some(order) = self.current.take_if(|_| cause == Cause::DEACTIVATION) {
            self.cut(&order, "its tag was changed or the station stopped");
        }
        Some((cause, object))
    }

    pub(super) fn handle_asdu(&mut self, asdu: &Asdu, timeout: Duration, now: Duration) {
        let Some(Object { ioa, element: Element::Command(echo), .. }) = asdu.objects().next() else { return };
        if asdu.cause == Cause::TERMINATION {
            self.skips_terminations &= !is_switching(echo.setting);
            self.running.take_if(|(running, _)| *running == ioa);
            if asdu.is_negative {
                let failure = Failure::Refused(format!("could not complete the command to address {ioa}"));
                self.outcomes.push(Outcome { ticket: None, result: Err(failure) });
            }
            return;
        }
        let is_answer =
            asdu.cause != Cause::DEACTIVATION_CONFIRMATION && (asdu.cause == Cause::CONFIRMATION || asdu.is_refusal());
        let Some(mut order) = self.current.take_if(|order| is_answer && order.is_echoed(ioa, echo, asdu)) else {
            return;
        };
        let result = if asdu.is_refusal() {
            let cause =
                if asdu.cause == Cause::CONFIRMATION { "negative confirmation".into() } else { asdu.cause.to_string() };
            Err(Failure::Refused(format!("refused {}: {cause}", order.describe())))
        } else if order.stage == Stage::Selecting {
            (order.stage, order.since) = (Stage::Selected, now);
            self.current = Some(order);
            return;
        } else {
            self.outputs.handle_confirmed(ioa);
            let holds = is_switching(order.setting) && !self.skips_terminations;
            self.running = holds.then(|| (ioa, now + TERMINATION.min(timeout / 2)));
            Ok(now - order.since)
        };
        self.conclude(&order, result);
    }

    pub(super) fn handle_time(&mut self, timeout: Duration, now: Duration) {
        self.skips_terminations |= self.running.take_if(|(_, until)| now >= *until).is_some();
        let is_late = |order: &mut Order| now >= order.since + timeout;
        if let Some(order) = self.current.take_if(is_late) {
            let (what, span) = (order.describe(), duration::format(timeout));
            let failure = Failure::Silent(format!("did not confirm {what} within {span}; {}", order.aftermath()));
            self.conclude(&order, Err(failure));
        }
        while let Some(order) = self.waiting.pop_front_if(is_late) {
            self.cut(&order, "its turn did not come in time");
        }
    }

    /// The connection has ended. What waits may still go by another.
    pub(super) fn handle_down(&mut self) {
        self.running = None;
        self.outputs.handle_down();
        match self.current.take() {
            Some(order) if order.ticket.is_none() && order.stage != Stage::Executing => {
                self.outputs.handle_unsent(order.output.ioa)
            }
            Some(order) => self.cut(&order, "the connection was lost"),
            None => {}
        }
    }

    pub(super) fn refuse_waiting(&mut self, cause: &str) {
        std::mem::take(&mut self.waiting).iter().for_each(|order| self.cut(order, cause));
    }

    pub(super) fn deadline(&self, timeout: Duration) -> Option<Duration> {
        let orders = self.current.iter().chain(self.waiting.front()).map(|order| order.since + timeout);
        orders.chain(self.running.map(|(_, until)| until)).min()
    }

    pub(super) fn is_idle(&self) -> bool {
        self.current.is_none() && self.waiting.is_empty() && self.outputs.behind().next().is_none()
    }

    fn conclude(&mut self, order: &Order, result: Result<Duration, Failure>) {
        match &result {
            Err(Failure::Refused(words) | Failure::Silent(words)) if order.ticket.is_none() => {
                self.missed.insert(order.output.ioa, format!("it {words}"))
            }
            _ => self.missed.remove(&order.output.ioa),
        };
        self.outcomes.push(Outcome { ticket: order.ticket, result });
    }

    fn cut(&mut self, order: &Order, cause: &str) {
        let failure =
            Failure::Cut(format!("did not confirm {}, because {cause}; {}", order.describe(), order.aftermath()));
        self.outcomes.push(Outcome { ticket: order.ticket, result: Err(failure) });
    }
}

/// Only these must be terminated; for a set point that is optional.
fn is_switching(setting: Setting) -> bool {
    matches!(setting.kind(), PointKind::Single | PointKind::Double | PointKind::Step)
}

impl Order {
    fn new(output: Output, setting: Setting, ticket: Option<Ticket>, since: Duration) -> Self {
        Self { output, setting, ticket, stage: Stage::Waiting, since, is_withdrawn: false }
    }

    /// A late answer to an earlier command must not pass for this one's.
    fn is_echoed(&self, ioa: Ioa, echo: Command, asdu: &Asdu) -> bool {
        let is_select = match self.stage {
            Stage::Selecting => true,
            Stage::Executing => false,
            Stage::Waiting | Stage::Selected => return false,
        };
        (ioa, echo.setting) == (self.output.ioa, self.setting) && (echo.is_select == is_select || asdu.is_refusal())
    }

    fn describe(&self) -> String {
        let what = if self.stage == Stage::Selecting { "selection" } else { "command" };
        format!("the {what} of `{}` at address {}", self.output.name, self.output.ioa)
    }

    fn aftermath(&self) -> &'static str {
        match self.stage {
            Stage::Executing => "it may have been executed, and is not repeated",
            _ => "it was not executed",
        }
    }
}
