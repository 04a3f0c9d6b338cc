//! An oven: a latch, an on-delay and an off-delay.

use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Inputs {
    /// The start button.
    start: bool,
    /// The stop button. It wins over `start`.
    stop: bool,
    /// How long the siren sounds before the heater comes on.
    #[port(default = "5s")]
    warning: Duration,
    /// How long the fan runs on after a stop.
    #[port(default = "10s")]
    run_on: Duration,
}

#[derive(Ports)]
struct Outputs {
    /// The circulating fan.
    fan: bool,
    /// The start-up warning.
    siren: bool,
    /// The heating elements.
    heater: bool,
}

/// Warns before it heats, and cools down after.
#[derive(Default, State)]
struct Oven {
    on: Rs,
    warning: Ton,
    run_on: Tof,
}

impl Logic for Oven {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn scan(&mut self, tick: &Tick, panel: &Inputs) -> Outputs {
        // A bad input has turned everything off, and the heater must not come back unannounced.
        let on = self.on.update(panel.start, panel.stop || tick.resumed());
        let heater = self.warning.update(tick, on, panel.warning);
        Outputs { fan: self.run_on.update(tick, on, panel.run_on), siren: on && !heater, heater }
    }
}

export!(Oven);
