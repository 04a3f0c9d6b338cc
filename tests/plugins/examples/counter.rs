//! Counts scans and time, so that a test can see whether a change lost any.

use bumpless_sdk::prelude::*;
use test_plugins::{Counts, Inputs, Outputs};

#[derive(Default, State)]
struct Counter {
    counts: Counts,
    #[state(retain)]
    run_time: RunTime,
    retyped: i32,
    obsolete: bool,
}

impl Logic for Counter {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn scan(&mut self, tick: &Tick, inputs: &Inputs) -> Outputs {
        self.retyped = 7;
        self.counts.update(tick, inputs, &mut self.run_time)
    }
}

export!(Counter);
