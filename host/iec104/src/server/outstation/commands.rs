//! Commands and set points: selection, time tags, and what each one writes.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use bumpless_config::iec104::server::{CommandPoint, Pulse, ServerPlan};
use bumpless_model::{Kind, Now, TagId, duration};

use super::requests::{Request, distance};
use super::{ConnectionId, Outstation};
use crate::codec::{Cause, Command, Element, Ioa, Object, Setting, Time, TypeId};

/// How many commands may be under way at once.
const MAX_UNDER_WAY: usize = 1024;

/// A command that the shell is to carry out, once, and then report on.
#[derive(Clone, Debug)]
pub(crate) struct Order {
    pub(crate) request: Request,
    ioa: Ioa,
    pub(crate) writes: Vec<(TagId, f64)>,
    /// The tag that is to fall again, and after how long.
    pub(crate) pulse: Option<(TagId, Duration)>,
    /// It goes to a device, so it must not hold up other commands.
    pub(crate) is_relayed: bool,
    /// The monotonic time after which it must not begin.
    pub(crate) expires: Duration,
}

/// How far an order has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    Refused,
    Confirmed,
    /// It follows `Confirmed`.
    Finished,
}

/// All in which an execute must match its select.
#[derive(Clone, Copy, PartialEq)]
struct Terms {
    connection: ConnectionId,
    type_id: TypeId,
    setting: Setting,
    qualifier: u8,
    is_test: bool,
}

#[derive(Default)]
pub(super) struct Commands {
    /// Each with the time at which it lapses.
    selections: HashMap<Ioa, (Terms, Duration)>,
    /// Those that are in mid-pulse, or wait for their device.
    busy: HashSet<Ioa>,
    under_way: usize,
}

impl Commands {
    pub(super) fn deselect(&mut self, connection: ConnectionId) {
        self.selections.retain(|_, (terms, _)| terms.connection != connection);
    }

    /// A selection holds only for the point as it was.
    pub(super) fn adopt(&mut self, old: &ServerPlan, new: &ServerPlan) {
        self.selections.retain(|ioa, _| old.commands.get(ioa) == new.commands.get(ioa));
    }

    fn selection(&self, ioa: Ioa, now: Duration) -> Option<Terms> {
        self.selections.get(&ioa).filter(|(_, until)| now < *until).map(|(terms, _)| *terms)
    }

    /// Any execute ends its point's selection. One that its sender has not selected also ends all that it has.
    fn end_selection(&mut self, ioa: Option<Ioa>, connection: ConnectionId) {
        let ended = ioa.and_then(|ioa| self.selections.remove(&ioa));
        if ended.is_none_or(|(terms, _)| terms.connection != connection) {
            self.deselect(connection);
        }
    }
}

impl Outstation {
    pub(super) fn handle_command(
        &mut self,
        request: &Request,
        admitted: Result<Object, Cause>,
        now: Now,
    ) -> Result<(), Cause> {
        let (plan, type_id) = (self.plan.clone(), request.asdu.type_id());
        let ioa = admitted.ok().map(|object| object.ioa);
        let selection = ioa.and_then(|ioa| self.commands.selection(ioa, now.monotonic));
        let is_execute = |object: Object| matches!(object.element, Element::Command(Command { is_select: false, .. }));
        if request.asdu.cause == Cause::ACTIVATION && request.asdu.objects().any(is_execute) {
            self.commands.end_selection(ioa, request.connection);
        }

        let found = admitted.and_then(|object| match (object.element, plan.commands.get(&object.ioa)) {
            (Element::Command(command), Some(point)) if point.kind == command.setting.kind() => {
                Ok((point, command, object.time))
            }
            _ => Err(Cause::UNKNOWN_OBJECT_ADDRESS),
        });
        let (point, command, time) = found.inspect_err(|cause| {
            let why =
                if *cause == request.confirmation() { "not exactly one object".into() } else { cause.to_string() };
            self.gate.note_refusal(&request.origin, None, &format!("{why} in: {}", request.asdu));
        })?;
        let terms = Terms {
            connection: request.connection,
            type_id,
            setting: command.setting,
            qualifier: command.qualifier,
            is_test: request.asdu.is_test,
        };

        if request.asdu.cause == Cause::DEACTIVATION {
            selection.filter(|selection| selection.connection == request.connection).ok_or(request.confirmation())?;
            self.commands.selections.remove(&point.ioa);
            self.answer(request, request.confirmation(), false);
            return Ok(());
        }
        let order = check_selection(point, command, terms, selection)
            .and_then(|()| time.map_or(Ok(()), |time| check_age(time, &plan, now)))
            .and_then(|()| self.order(request, point, command, now))
            .inspect_err(|reason| self.gate.note_refusal(&request.origin, Some(point.tag), reason))
            .or(Err(Cause::CONFIRMATION))?;
        if !command.is_select && !terms.is_test {
            self.commands.under_way += 1;
            self.commands.busy.extend(order.is_exclusive().then_some(point.ioa));
            if !order.is_relayed {
                self.centres[request.centre].hold_events(now.monotonic);
            }
            self.effects.orders.push(order);
            return Ok(());
        }
        let mut checks = order.writes.iter().map(|(tag, value)| self.gate.check(&request.origin, *tag, *value));
        checks.try_for_each(|check| check.or(Err(Cause::CONFIRMATION)))?;
        self.answer(request, Cause::CONFIRMATION, false);
        if command.is_select {
            self.commands.selections.insert(point.ioa, (terms, now.monotonic + plan.select_timeout));
        } else {
            self.answer(request, Cause::TERMINATION, false);
        }
        Ok(())
    }

    /// Takes the shell's report on an order.
    pub(crate) fn handle_progress(&mut self, order: &Order, progress: Progress) {
        if progress != Progress::Confirmed {
            self.commands.under_way -= 1;
            if order.is_exclusive() {
                self.commands.busy.remove(&order.ioa);
            }
        }
        let cause = if progress == Progress::Finished { Cause::TERMINATION } else { Cause::CONFIRMATION };
        self.answer(&order.request, cause, progress == Progress::Refused);
    }

    /// The error is why it cannot be done.
    fn order(&self, request: &Request, point: &CommandPoint, command: Command, now: Now) -> Result<Order, String> {
        if self.commands.busy.contains(&point.ioa) {
            return Err("the last command to it is still under way".into());
        }
        if self.commands.under_way >= MAX_UNDER_WAY {
            return Err("too many commands are under way".into());
        }
        let writes = writes(point, command.setting)?;
        let length = match pulse(point, command)? {
            Some(Pulse::Short) => Some(self.plan.short_pulse),
            Some(Pulse::Long) => Some(self.plan.long_pulse),
            None => None,
        };
        Ok(Order {
            request: request.clone(),
            ioa: point.ioa,
            pulse: writes.iter().find(|(_, value)| *value != 0.0).map(|(tag, _)| *tag).zip(length),
            writes,
            is_relayed: point.is_relayed,
            expires: now.monotonic + self.plan.command_max_age,
        })
    }
}

impl Order {
    fn is_exclusive(&self) -> bool {
        self.is_relayed || self.pulse.is_some()
    }
}

fn check_selection(point: &CommandPoint, command: Command, terms: Terms, held: Option<Terms>) -> Result<(), String> {
    Err(match held {
        Some(held) if held.connection != terms.connection => "another connection has selected it",
        _ if command.is_select => return Ok(()),
        Some(held) if held != terms => "the execute does not match its select",
        None if point.needs_select => "it is not selected, or its selection has lapsed",
        _ => return Ok(()),
    }
    .into())
}

fn check_age(time: Time, plan: &ServerPlan, now: Now) -> Result<(), String> {
    let sent = time.to_utc(&plan.link.zone).filter(|_| time.is_valid()).ok_or("the command's time tag is invalid")?;
    if distance(sent, now.utc) <= plan.command_max_age {
        return Ok(());
    }
    let (flaw, limit) = (if sent < now.utc { "too old" } else { "from the future" }, plan.command_max_age);
    Err(format!("the command is {flaw}: its time tag is {sent}, and `command_max_age` is {}", duration::format(limit)))
}

fn writes(point: &CommandPoint, setting: Setting) -> Result<Vec<(TagId, f64)>, String> {
    let value = match (setting, point.tag_kind) {
        (Setting::Double(state @ (0 | 3)) | Setting::Step(state @ (0 | 3)), _) => {
            return Err(format!("a {} command cannot have the state {state}", point.kind));
        }
        (Setting::Double(state) | Setting::Step(state), Kind::Bool) => f64::from(state == 2),
        (Setting::Normalised(_), Kind::Int) => point.scaling.to_value(setting.number()).round(),
        _ => point.scaling.to_value(setting.number()),
    };
    Ok([(point.tag, value)].into_iter().chain(point.off.map(|off| (off, 1.0 - value))).collect())
}

fn pulse(point: &CommandPoint, command: Command) -> Result<Option<Pulse>, String> {
    // A double command to one tag sets a state: its fall would be the opposite command.
    let has_output = matches!(command.setting, Setting::Single(true)) || point.off.is_some();
    let asked = match command.qualifier {
        _ if !has_output || point.is_relayed => return Ok(None),
        1 => Some(Pulse::Short),
        2 => Some(Pulse::Long),
        _ => None,
    };
    let is_step = matches!(command.setting, Setting::Step(_));
    match point.pulse.or(asked).or(is_step.then_some(Pulse::Short)) {
        Some(_) if point.is_retained => Err("a retained tag cannot be pulsed; send a persistent command".into()),
        pulse => Ok(pulse),
    }
}
