//! The standard plugin `breaker`.

use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Inputs {
    /// The auxiliary contact that is made while the breaker is closed.
    closed: Signal<bool>,
    /// The auxiliary contact that is made while it is open. Unwired, it is the opposite of `closed`.
    opened: Option<Signal<bool>>,
    /// The local/remote switch. Commands work only while it is true, with good quality.
    #[port(default = true)]
    remote: Signal<bool>,
    /// A rising edge opens the breaker.
    #[port(default = false)]
    open: Signal<bool>,
    /// A rising edge closes the breaker, if it reports open.
    #[port(default = false)]
    close: Signal<bool>,
    /// Emergency trip: opens the breaker, in local too, and keeps it from closing. Bad quality does only the latter.
    #[port(default = false)]
    trip: Signal<bool>,
    /// A rising edge clears `fault`, if the position is open or closed.
    #[port(default = false)]
    reset: Signal<bool>,
    /// How long a coil is energised.
    #[port(default = "500ms")]
    pulse_time: Duration,
    /// How long the breaker may take to reach a position.
    #[port(default = "5s")]
    switch_timeout: Duration,
}

#[derive(Ports)]
struct Outputs {
    /// The pulse to the opening coil.
    open_coil: bool,
    /// The pulse to the closing coil.
    close_coil: bool,
    /// The position, numbered as an IEC 60870-5 double point. Bad while a contact is.
    position: Signal<Position>,
    /// The breaker did not follow a command, or has no clear position. Latched; it blocks closing.
    fault: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Ports, State)]
enum Position {
    #[default]
    Intermediate,
    Open,
    Closed,
    Faulty,
}

/// Opens and closes a circuit breaker by pulses, and reports its position.
#[derive(Default, State)]
struct Breaker {
    open: Command,
    close: Command,
    reset: Command,
    tripped: RTrig,
    closed_in_trip: RTrig,
    /// The position that a coil is pulsing towards.
    coil: Option<Position>,
    pulse: Ton,
    /// The position that was commanded, until it is reached.
    awaited: Option<Position>,
    travel: Ton,
    unclear: Ton,
    #[state(retain)]
    fault: bool,
}

/// An edge that was really seen: a command that is on at the start, or when a link returns, is stale.
#[derive(Default, State)]
struct Command {
    was_off: bool,
}

impl Command {
    fn is_given(&mut self, tick: &Tick, input: Signal<bool>) -> bool {
        std::mem::replace(&mut self.was_off, !input.or(true)) && input.or(false) && !tick.resumed()
    }
}

impl Logic for Breaker {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn init(&mut self, setup: &Setup<Inputs>) -> Result<(), String> {
        let bay = &setup.inputs;
        for (port, time) in [("pulse_time", bay.pulse_time), ("switch_timeout", bay.switch_timeout)] {
            if setup.is_constant(&[port]) && time.is_zero() {
                return Err(format!("`{port}` is zero; give it a time, such as \"1s\""));
            }
        }
        Ok(())
    }

    fn scan(&mut self, tick: &Tick, bay: &Inputs) -> Outputs {
        if tick.resumed() {
            // The hold cut any pulse short. A trip that still stands is given again.
            (self.coil, self.awaited, self.tripped, self.unclear) = Default::default();
        }
        let position = position(bay);
        self.supervise(tick, bay, position.good());
        self.operate(tick, bay, position.good());
        Outputs {
            open_coil: self.coil == Some(Position::Open),
            close_coil: self.coil == Some(Position::Closed),
            position,
            fault: self.fault,
        }
    }
}

fn position(bay: &Inputs) -> Signal<Position> {
    let opened = bay.opened.unwrap_or(bay.closed.map(|closed| !closed));
    let position = match (opened.value, bay.closed.value) {
        (false, false) => Position::Intermediate,
        (true, false) => Position::Open,
        (false, true) => Position::Closed,
        (true, true) => Position::Faulty,
    };
    if opened.is_good() && bay.closed.is_good() { Signal::new(position) } else { Signal::bad(position) }
}

impl Breaker {
    fn supervise(&mut self, tick: &Tick, bay: &Inputs, position: Option<Position>) {
        self.awaited.take_if(|awaited| position == Some(*awaited));
        let is_late = self.travel.update(tick, self.awaited.is_some(), bay.switch_timeout);
        self.awaited.take_if(|_| is_late);
        let is_unclear = matches!(position, Some(Position::Intermediate | Position::Faulty));
        let is_stuck = self.unclear.update(tick, is_unclear, bay.switch_timeout);
        let reset = self.reset.is_given(tick, bay.reset) && position.is_some() && !is_unclear;
        self.fault = is_late || is_stuck || (self.fault && !reset);
    }

    fn operate(&mut self, tick: &Tick, bay: &Inputs, position: Option<Position>) {
        let (remote, trip) = (bay.remote.or(false), bay.trip.or(false));
        let (open, close) = (self.open.is_given(tick, bay.open), self.close.is_given(tick, bay.close));
        let trips = self.tripped.update(trip) | self.closed_in_trip.update(trip && position == Some(Position::Closed));
        let may_close = remote && !bay.trip.or(true) && !bay.open.or(false) && !self.fault;

        // A pulse is timed from the scan that began it, so it lasts one scan at the least.
        let has_ended = self.pulse.update(tick, self.coil.is_some(), bay.pulse_time);
        self.coil.take_if(|_| has_ended);
        if self.coil == Some(Position::Closed) && !may_close {
            (self.coil, self.awaited) = (None, None);
        }
        if trips || (open && remote) {
            self.begin(tick, Position::Open);
        } else if close && may_close && self.coil.is_none() && position == Some(Position::Open) {
            self.begin(tick, Position::Closed);
        }
    }

    fn begin(&mut self, tick: &Tick, target: Position) {
        // Repeating a command must neither cook the coil nor put off the fault.
        for (current, timer) in [(&mut self.coil, &mut self.pulse), (&mut self.awaited, &mut self.travel)] {
            if current.replace(target) != Some(target) {
                timer.reset();
                timer.update(tick, true, Duration::MAX);
            }
        }
    }
}

export!(Breaker);

#[cfg(test)]
mod tests {
    use bumpless_sdk::harness::{Harness, seconds};

    use super::*;

    #[test]
    fn a_pulse_time_of_zero_is_refused_as_a_constant_and_lasts_a_scan_from_a_tag() {
        let mut bay = Harness::<Breaker>::new();
        bay.inputs.pulse_time = Duration::ZERO;
        assert!(bay.start().unwrap_err().starts_with("`pulse_time` is zero"));
        let mut bay = bay.with_tags(&["pulse_time"]);
        bay.scan();
        bay.inputs.close = true.into();
        assert_eq!([(); 2].map(|()| bay.scan().close_coil), [true, false]);
    }

    #[test]
    fn a_hold_drops_a_command_but_not_a_trip() {
        let mut bay = Harness::<Breaker>::new();
        bay.scan();
        bay.hold(seconds(1));
        bay.inputs.close = true.into();
        bay.always(seconds(1), |outputs| !outputs.close_coil);
        bay.inputs.trip = true.into();
        bay.scan();
        bay.hold(seconds(1));
        assert!(bay.scan().open_coil);
    }

    #[test]
    fn a_lost_contact_makes_the_position_bad() {
        let mut bay = Harness::<Breaker>::new();
        bay.inputs.opened = Some(Signal::bad(true));
        assert_eq!(bay.scan().position.good(), None);
    }
}
