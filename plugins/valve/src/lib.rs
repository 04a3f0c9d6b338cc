//! The standard plugin `valve`.

use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Inputs {
    /// The request from automatic control. Bad quality means close.
    #[port(default = false)]
    auto_open: Signal<bool>,
    /// Follow `manual_open` rather than `auto_open`.
    #[port(default = false)]
    manual: bool,
    /// The operator's request. Bad quality means close.
    #[port(default = false)]
    manual_open: Signal<bool>,
    /// While false or bad, the valve closes, in manual too.
    #[port(default = true)]
    permit: Signal<bool>,
    /// The limit switch at the open end. Unwired, it is the opposite of `closed`.
    opened: Option<Signal<bool>>,
    /// The limit switch at the closed end. Unwired, it is the opposite of `opened`; with neither, they follow `open`.
    closed: Option<Signal<bool>>,
    /// How long the limit switches may disagree with the command.
    #[port(default = "30s")]
    travel_time: Duration,
    /// A rising edge clears the fault, once the valve reports closed.
    #[port(default = false)]
    reset: bool,
}

#[derive(Ports)]
struct Outputs {
    /// The command to open.
    open: bool,
    /// The command to close, for an actuator that needs one. It is the opposite of `open`.
    close: bool,
    /// The valve is commanded open and reports so, with good quality: a permit for a pump.
    is_open: bool,
    /// The position, numbered as an IEC 60870-5 double point. Bad while a limit switch is.
    position: Signal<Position>,
    /// The valve would follow `auto_open`: it is in automatic, permitted and free of faults.
    available: bool,
    /// A fault is latched, and keeps the valve commanded closed. Retained.
    fault: bool,
    /// What latched the fault.
    cause: Cause,
    /// Time spent open. Retained.
    #[port(unit = "h")]
    hours: f64,
    /// How often `open` has turned on. Retained.
    strokes: u32,
}

#[derive(Clone, Copy, PartialEq, Ports)]
enum Position {
    Intermediate,
    Closed,
    Open,
    Faulty,
}

#[derive(Clone, Copy, Default, PartialEq, Ports, State)]
enum Cause {
    #[default]
    None,
    NotOpen,
    NotClosed,
}

/// Opens and closes a valve in automatic or manual, and watches its limit switches.
#[derive(Default, State)]
struct Valve {
    open: bool,
    not_open: Ton,
    not_closed: Ton,
    reset: RTrig,
    #[state(retain)]
    cause: Cause,
    #[state(retain)]
    open_time: RunTime,
    #[state(retain)]
    strokes: u32,
}

impl Logic for Valve {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn scan(&mut self, tick: &Tick, valve: &Inputs) -> Outputs {
        if tick.resumed() {
            // The hold dropped the command, so the valve gets its travel time again.
            (self.open, self.not_open, self.not_closed) = Default::default();
        }
        if self.reset.update(valve.reset) && position(valve, self.open).good() == Some(Position::Closed) {
            self.cause = Cause::None;
        }
        let request = if valve.manual { valve.manual_open } else { valve.auto_open };
        let wanted = request.or(false) && valve.permit.or(false) && self.cause == Cause::None;
        self.supervise(tick, valve, wanted);

        let (fault, was_open) = (self.cause != Cause::None, self.open);
        self.open = wanted && !fault;
        self.strokes = self.strokes.saturating_add((self.open && !was_open).into());
        let position = position(valve, self.open);
        let reports_open = position.good() == Some(Position::Open);
        self.open_time.update(tick, reports_open);
        Outputs {
            open: self.open,
            close: !self.open,
            is_open: self.open && reports_open,
            position,
            available: valve.permit.or(false) && !fault && !valve.manual,
            fault,
            cause: self.cause,
            hours: self.open_time.hours(),
            strokes: self.strokes,
        }
    }
}

fn position(valve: &Inputs, command: bool) -> Signal<Position> {
    let opposite = |switch: Signal<bool>| switch.map(|made| !made);
    let opened = valve.opened.or(valve.closed.map(opposite)).unwrap_or(command.into());
    let closed = valve.closed.unwrap_or(opposite(opened));
    let position = match (closed.value, opened.value) {
        (false, false) => Position::Intermediate,
        (true, false) => Position::Closed,
        (false, true) => Position::Open,
        (true, true) => Position::Faulty,
    };
    if opened.is_good() && closed.is_good() { Signal::new(position) } else { Signal::bad(position) }
}

impl Valve {
    fn supervise(&mut self, tick: &Tick, valve: &Inputs, open: bool) {
        let position = position(valve, open).good();
        // A valve that is meant to be closed is not faulted by a lost link alone.
        let is_off_its_seat = position.is_some_and(|position| position != Position::Closed);
        let not_open = self.not_open.update(tick, open && position != Some(Position::Open), valve.travel_time);
        let not_closed = self.not_closed.update(tick, !open && is_off_its_seat, valve.travel_time);
        // No feedback can follow a command in the scan that gives it.
        if self.cause == Cause::None && open == self.open && (not_open || not_closed) {
            self.cause = if open { Cause::NotOpen } else { Cause::NotClosed };
        }
    }
}

export!(Valve);
