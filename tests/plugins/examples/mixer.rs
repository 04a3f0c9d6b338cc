//! Sixteen inputs, eight outputs and next to no work, so that a benchmark sees the cost of the call.

use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Feeds {
    flow: [f64; 16],
}

#[derive(Ports)]
struct Mains {
    sum: [f64; 8],
}

#[derive(Default, State)]
struct Mixer {}

impl Logic for Mixer {
    type Inputs = Feeds;
    type Outputs = Mains;

    fn scan(&mut self, _: &Tick, feeds: &Feeds) -> Mains {
        Mains { sum: std::array::from_fn(|main| feeds.flow[2 * main] + feeds.flow[2 * main + 1]) }
    }
}

export!(Mixer);
