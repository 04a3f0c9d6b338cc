//! What a control centre can ask of the station as a whole, and how each request is refused.

use std::time::Duration;

use bumpless_model::{Now, Origin, Utc, duration};

use super::job::{Job, Scope};
use super::{ConnectionId, Outstation};
use crate::codec::{Asdu, Cause, CommonAddress, Element, Ioa, Object, Reading, TypeId, Value};

/// A clock that is this close to a control centre's needs no setting.
const IN_STEP: Duration = Duration::from_secs(1);

/// A request that has come, and who has sent it.
#[derive(Clone, Debug)]
pub(crate) struct Request {
    pub(super) connection: ConnectionId,
    /// Its group's position at the time.
    pub(super) centre: usize,
    pub(crate) origin: Origin,
    pub(super) asdu: Asdu,
}

impl Request {
    /// The cause that answers it, be it yes or no.
    pub(super) fn confirmation(&self) -> Cause {
        if self.asdu.cause == Cause::DEACTIVATION { Cause::DEACTIVATION_CONFIRMATION } else { Cause::CONFIRMATION }
    }
}

/// How far apart two times are.
pub(super) fn distance(one: Utc, other: Utc) -> Duration {
    Duration::from_nanos(one.0.abs_diff(other.0))
}

impl Outstation {
    pub(super) fn handle_request(&mut self, mut request: Request, now: Now) {
        let may_broadcast = matches!(request.asdu.type_id().0, 100 | 101 | 103 | 105);
        if may_broadcast && request.asdu.common_address == CommonAddress::BROADCAST {
            request.asdu.common_address = self.plan.common_address;
        }
        let admitted = self.admit(&request);
        let result = match request.asdu.type_id().commands() {
            Some(_) => self.handle_command(&request, admitted, now),
            None => admitted.and_then(|object| self.handle_station_request(&request, object, now)),
        };
        if let Err(cause) = result {
            self.answer(&request, cause, true);
        }
    }

    /// Mirrors a request to the connection that sent it, unless another has taken over since.
    pub(super) fn answer(&mut self, request: &Request, cause: Cause, is_negative: bool) {
        if let Some(centre) = self.centres.iter_mut().find(|centre| centre.holder() == Some(request.connection)) {
            centre.reply(request.asdu.mirror(cause, is_negative));
        }
    }

    /// Its one object, or the cause that refuses it.
    fn admit(&self, request: &Request) -> Result<Object, Cause> {
        let asdu = &request.asdu;
        let causes: &[Cause] = match asdu.type_id() {
            TypeId::READ => &[Cause::REQUEST],
            TypeId(101 | 103 | 105 | 107) => &[Cause::ACTIVATION],
            other if other == TypeId::INTERROGATION || other.commands().is_some() => {
                &[Cause::ACTIVATION, Cause::DEACTIVATION]
            }
            _ => return Err(Cause::UNKNOWN_TYPE),
        };
        if !causes.contains(&asdu.cause) || asdu.is_negative {
            Err(Cause::UNKNOWN_CAUSE)
        } else if asdu.common_address != self.plan.common_address {
            Err(Cause::UNKNOWN_COMMON_ADDRESS)
        } else {
            let is_read = asdu.type_id() == TypeId::READ;
            asdu.only_object().ok_or(if is_read { Cause::UNKNOWN_OBJECT_ADDRESS } else { request.confirmation() })
        }
    }

    fn handle_station_request(&mut self, request: &Request, object: Object, now: Now) -> Result<(), Cause> {
        let is_done = match object.element {
            Element::Read => {
                let point = &self.plan.points[self.image.position(object.ioa).ok_or(Cause::UNKNOWN_OBJECT_ADDRESS)?];
                self.begin(Scope::One(point.kind, point.ioa), request);
                return Ok(());
            }
            _ if object.ioa != Ioa(0) => return Err(Cause::UNKNOWN_OBJECT_ADDRESS),
            Element::Interrogation(qualifier @ 20..=36) => self.interrogate(request, qualifier - 20),
            Element::CounterInterrogation(qualifier) => return self.interrogate_counters(request, qualifier),
            Element::ClockSynchronisation => self.synchronise(request, object, now),
            Element::ResetProcess(_) => {
                self.gate.note_refusal(
                    &request.origin,
                    None,
                    "a control centre cannot reset this station or its events",
                );
                false
            }
            Element::Test(_) => true,
            _ => false,
        };
        self.answer(request, request.confirmation(), !is_done);
        Ok(())
    }

    fn begin(&mut self, scope: Scope, request: &Request) {
        self.centres[request.centre].jobs().push_back(Job::new(scope, Some(request.asdu.clone())));
    }

    fn interrogate(&mut self, request: &Request, group: u8) -> bool {
        let scope = Scope::Station((group > 0).then_some(group));
        if request.asdu.cause == Cause::ACTIVATION {
            self.begin(scope, request);
            return true;
        }
        let jobs = self.centres[request.centre].jobs();
        let before = jobs.len();
        jobs.retain(|job| job.scope != scope);
        jobs.len() < before
    }

    fn interrogate_counters(&mut self, request: &Request, qualifier: u8) -> Result<(), Cause> {
        // A counter has one writer, which is not the control centre, so a reset is refused.
        let (group @ 1..=5, action @ 0..=1) = (qualifier & 0x3F, qualifier >> 6) else {
            return Err(Cause::CONFIRMATION);
        };
        let scope = Scope::Counters((group < 5).then_some(group));
        self.answer(request, Cause::CONFIRMATION, false);
        if action == 0 {
            self.begin(scope, request);
            return Ok(());
        }
        if !request.asdu.is_test {
            let centre = &mut self.centres[request.centre];
            centre.freezes = (centre.freezes + 1) % 32;
            for (index, point) in self.plan.points.iter().enumerate().filter(|(_, point)| scope.covers(point)) {
                let Reading { value: Value::Counter { count, .. }, flags } = self.image.reading(index) else {
                    continue;
                };
                centre
                    .frozen
                    .insert(point.ioa, Reading { value: Value::Counter { count, sequence: centre.freezes }, flags });
            }
        }
        self.answer(request, Cause::TERMINATION, false);
        Ok(())
    }

    fn synchronise(&mut self, request: &Request, object: Object, now: Now) -> bool {
        let Some(time) = object.time.filter(|time| time.is_valid()).and_then(|time| time.to_utc(&self.plan.link.zone))
        else {
            self.gate.note_refusal(&request.origin, None, "the clock was not set, because the time is invalid");
            return false;
        };
        let step = distance(time, now.utc);
        if !self.plan.clock_sync {
            if step > IN_STEP {
                let reason = format!("the clock was not set to {time}; `clock_sync = true` would allow it");
                self.gate.note_refusal(&request.origin, None, &reason);
            }
            return step <= IN_STEP;
        }
        if !request.asdu.is_test {
            self.effects.time = Some(time);
            if step > IN_STEP || !now.trusted {
                let step = duration::format(Duration::from_millis(step.as_millis() as u64));
                self.gate.note(&request.origin, &format!("the station's clock was moved by {step}, to {time}"));
            }
        }
        true
    }
}
