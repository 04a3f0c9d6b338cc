//! Asks for whatever it is told to, or in a frenzy for anything at all.

use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Inputs {
    #[port(default = false)]
    one: Signal<bool>,
    #[port(default = false)]
    other: Signal<bool>,
    #[port(default = 0)]
    number: Signal<f64>,
    #[port(default = false)]
    frenzy: bool,
}

#[derive(Ports)]
struct Outputs {
    one: Signal<bool>,
    other: Signal<bool>,
    number: Signal<f64>,
}

#[derive(Default, State)]
struct Puppet {
    random: i64,
    scans_left: i64,
}

impl Logic for Puppet {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn scan(&mut self, _: &Tick, inputs: &Inputs) -> Outputs {
        if !inputs.frenzy {
            return Outputs { one: inputs.one, other: inputs.other, number: inputs.number };
        }
        if self.scans_left == 0 {
            self.random = (self.random * 1_103_515_245 + 12_345) % (1 << 31);
            self.scans_left = 1 << ((self.random >> 16) % 4);
        }
        self.scans_left -= 1;
        let switch = |bits: i64| if bits & 7 == 1 { Signal::bad(true) } else { Signal::new(bits & 1 == 1) };
        Outputs { one: switch(self.random >> 20), other: switch(self.random >> 24), number: inputs.number }
    }
}

export!(Puppet);
