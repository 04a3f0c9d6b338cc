//! A later `counter`, with a field renamed, one retyped, one dropped and one new, and a new output.

use bumpless_sdk::ports::{Image, Port, Reader};
use bumpless_sdk::prelude::*;
use test_plugins::{Counts, Inputs, Outputs};

#[derive(Ports)]
struct More {
    own_scans: i64,
    retyped: f64,
}

/// Both sets of ports, side by side rather than nested.
struct Both(Outputs, More);

impl Ports for Both {
    fn describe(port: Port, ports: &mut Vec<Port>) {
        Outputs::describe(port.clone(), ports);
        More::describe(port, ports);
    }

    fn read(image: &mut Reader<'_>) -> Self {
        Self(Ports::read(image), Ports::read(image))
    }

    fn write(&self, image: &mut Image) {
        self.0.write(image);
        self.1.write(image);
    }
}

#[derive(Default, State)]
struct Counter {
    own_scans: i64,
    counts: Counts,
    #[state(retain, was = "run_time")]
    hour_meter: RunTime,
    retyped: f64,
}

impl Logic for Counter {
    type Inputs = Inputs;
    type Outputs = Both;

    fn scan(&mut self, tick: &Tick, inputs: &Inputs) -> Both {
        self.own_scans += 1;
        Both(
            self.counts.update(tick, inputs, &mut self.hour_meter),
            More { own_scans: self.own_scans, retyped: self.retyped },
        )
    }
}

export!(Counter);
