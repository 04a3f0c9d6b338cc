//! Interrogations, reads and cyclic data: present values, built from a cursor as the window opens.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use bumpless_config::iec104::server::Point;

use super::image::Image;
use crate::codec::{Asdu, Cause, CommonAddress, Element, Ioa, Object, PointKind, Reading};

/// How many frames are built at one moment. They wait together for the events from before it.
const STAGED: usize = 16;
/// The shortest run of consecutive addresses that is worth a frame of its own with SQ=1.
const RUN: usize = 16;

/// Which points are wanted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scope {
    /// All but counters, or those of them in a group.
    Station(Option<u8>),
    Counters(Option<u8>),
    Cycle(Duration),
    One(PointKind, Ioa),
}

impl Scope {
    pub(super) fn covers(self, point: &Point) -> bool {
        let is_in = |group: Option<u8>| group.is_none() || group == point.group;
        match self {
            Self::Station(group) => point.kind != PointKind::Counter && is_in(group),
            Self::Counters(group) => point.kind == PointKind::Counter && is_in(group),
            Self::Cycle(period) => point.cycle == Some(period),
            Self::One(_, ioa) => point.ioa == ioa,
        }
    }

    fn cause(self) -> Cause {
        match self {
            Self::Station(group) => Cause(Cause::STATION_INTERROGATION.0 + group.unwrap_or(0)),
            Self::Counters(group) => Cause(Cause::COUNTER_INTERROGATION.0 + group.unwrap_or(0)),
            Self::Cycle(_) => Cause::CYCLIC,
            Self::One(..) => Cause::REQUEST,
        }
    }
}

/// Where a job takes its values.
pub(super) struct Source<'a> {
    pub(super) image: &'a Image,
    pub(super) frozen: &'a mut HashMap<Ioa, Reading>,
    pub(super) common_address: CommonAddress,
    /// The number of the next event to happen.
    pub(super) mark: u64,
}

pub(super) struct Job {
    pub(super) scope: Scope,
    request: Option<Asdu>,
    /// The next point, by what the plan sorts on, so that it outlasts a reload. None is left at the end.
    cursor: Option<(PointKind, Ioa)>,
    staged: VecDeque<Asdu>,
    /// The staged values are newer than the events below this number and older than the rest, and go out between them.
    mark: u64,
}

impl Job {
    pub(super) fn new(scope: Scope, request: Option<Asdu>) -> Self {
        let first = if let Scope::One(kind, ioa) = scope { (kind, ioa) } else { (PointKind::Single, Ioa(0)) };
        Self { scope, request, cursor: Some(first), staged: VecDeque::new(), mark: 0 }
    }

    /// The mark that its next frame waits for, unless it has none left.
    pub(super) fn prepare(&mut self, source: &mut Source<'_>) -> Option<u64> {
        if let Some(cursor) = self.cursor.filter(|_| self.staged.is_empty()) {
            self.stage(cursor, source);
        }
        self.staged.front().map(|_| self.mark)
    }

    pub(super) fn take_frame(&mut self) -> Option<Asdu> {
        self.staged.pop_front()
    }

    fn stage(&mut self, cursor: (PointKind, Ioa), source: &mut Source<'_>) {
        let (points, scope) = (source.image.points(), self.scope);
        let start = points.partition_point(|point| (point.kind, point.ioa) < cursor);
        let end = if let Scope::One(..) = scope { points.len().min(start + 1) } else { points.len() };
        let mut wanted = (start..end).filter(|index| scope.covers(&points[*index])).peekable();
        let object = |index: usize| {
            let ioa = points[index].ioa;
            let frozen = source.frozen.get(&ioa).filter(|_| matches!(scope, Scope::Counters(_)));
            Object {
                ioa,
                element: Element::Reading(frozen.copied().unwrap_or(source.image.reading(index))),
                time: None,
            }
        };
        while self.staged.len() < STAGED
            && let Some(first) = wanted.next()
        {
            let continues = |(point, ioa): (&Point, u32)| point.ioa.0 == ioa && scope.covers(point);
            let is_run =
                points.get(first..first + RUN).is_some_and(|run| run.iter().zip(run[0].ioa.0..).all(continues));
            let push = if is_run { Asdu::push_next } else { Asdu::push };
            let mut asdu = Asdu::new(scope.cause(), source.common_address, &object(first));
            while wanted.next_if(|index| push(&mut asdu, &object(*index))).is_some() {}
            if let Some(request) = &self.request {
                (asdu.originator, asdu.is_test) = (request.originator, request.is_test);
            }
            self.staged.push_back(asdu);
        }
        self.cursor = wanted.peek().map(|index| (points[*index].kind, points[*index].ioa));
        self.mark = source.mark;
        // A freeze serves one reading. A centre that does not freeze again must not get old counts for ever.
        for asdu in self.staged.iter().filter(|asdu| matches!(scope, Scope::Counters(_)) && !asdu.is_test) {
            asdu.objects().for_each(|object| _ = source.frozen.remove(&object.ioa));
        }
        if self.cursor.is_none() && matches!(scope, Scope::Station(_) | Scope::Counters(_)) {
            self.staged.extend(self.request.iter().map(|request| request.mirror(Cause::TERMINATION, false)));
        }
    }
}
