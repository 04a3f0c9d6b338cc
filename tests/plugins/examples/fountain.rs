//! A source of events: while it flows, each of its outputs counts the scans.

use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Tap {
    #[port(default = true)]
    flows: bool,
}

#[derive(Ports)]
struct Jets {
    jet: [f64; 500],
}

#[derive(Default, State)]
struct Fountain {
    scans: u32,
}

impl Logic for Fountain {
    type Inputs = Tap;
    type Outputs = Jets;

    fn scan(&mut self, _: &Tick, tap: &Tap) -> Jets {
        self.scans += u32::from(tap.flows);
        Jets { jet: [self.scans.into(); 500] }
    }
}

export!(Fountain);
