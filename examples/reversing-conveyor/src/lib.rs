//! A reversing conveyor: an enum as state, and a rest before each change of direction.

use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Inputs {
    /// The forward button.
    forward: bool,
    /// The reverse button.
    reverse: bool,
    /// The stop button. It wins over the others.
    stop: bool,
    /// How long the belt must stand before it reverses.
    #[port(default = "1s")]
    rest: Duration,
}

#[derive(Ports)]
struct Outputs {
    /// The forward contactor.
    run_forward: bool,
    /// The reverse contactor.
    run_reverse: bool,
}

#[derive(Clone, Copy, Default, PartialEq, State)]
enum Direction {
    #[default]
    Forward,
    Reverse,
}

/// Runs a belt either way, and lets it come to rest in between.
#[derive(Default, State)]
struct Conveyor {
    wanted: Option<Direction>,
    /// Retained, since the belt may still be coasting after a restart.
    #[state(retain)]
    last: Option<Direction>,
    running: bool,
    at_rest: Ton,
}

impl Logic for Conveyor {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn scan(&mut self, tick: &Tick, panel: &Inputs) -> Outputs {
        self.wanted = match (panel.stop || tick.resumed(), panel.forward, panel.reverse) {
            (false, false, false) => self.wanted,
            (false, true, false) => Some(Direction::Forward),
            (false, false, true) => Some(Direction::Reverse),
            _ => None,
        };
        let has_rested = self.at_rest.update(tick, !self.running, panel.rest);
        let direction = self.wanted.filter(|&wanted| has_rested || self.last.is_none_or(|last| last == wanted));
        self.running = direction.is_some();
        self.last = direction.or(self.last);
        Outputs {
            run_forward: direction == Some(Direction::Forward),
            run_reverse: direction == Some(Direction::Reverse),
        }
    }
}

export!(Conveyor);
