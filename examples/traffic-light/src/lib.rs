//! A traffic light: a sequencer, which does not drift as a chain of timers would.

use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Inputs {
    /// How long green lasts.
    #[port(default = "60s")]
    green_time: Duration,
    /// How long yellow lasts.
    #[port(default = "15s")]
    yellow_time: Duration,
    /// How long red lasts.
    #[port(default = "30s")]
    red_time: Duration,
}

#[derive(Ports)]
struct Outputs {
    /// The green lamp.
    green: bool,
    /// The yellow lamp.
    yellow: bool,
    /// The red lamp.
    red: bool,
}

/// Shows green, yellow and red in turn.
#[derive(Default, State)]
struct TrafficLight {
    drum: Sequencer,
}

impl Logic for TrafficLight {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn scan(&mut self, tick: &Tick, plan: &Inputs) -> Outputs {
        let step = self.drum.update(tick, true, &[plan.green_time, plan.yellow_time, plan.red_time]);
        Outputs { green: step == 0, yellow: step == 1, red: step == 2 }
    }
}

export!(TrafficLight);
