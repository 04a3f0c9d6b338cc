//! A `counter` with markup in every text that it gives the host.

use bumpless_sdk::prelude::*;
use test_plugins::Outputs;

#[derive(Ports)]
struct Inputs {
    /// <img src=x onerror=alert(1)> port
    #[port(default = false)]
    button: bool,
    #[port(unit = "<img src=x>", default = 1)]
    gain: f64,
}

/// <img src=x onerror=alert(1)> plugin
#[derive(Default, State)]
struct Markup {
    counts: test_plugins::Counts,
    #[state(retain)]
    run_time: RunTime,
    note: String,
}

impl Logic for Markup {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn scan(&mut self, tick: &Tick, inputs: &Inputs) -> Outputs {
        if self.note.is_empty() {
            self.note = "<img src=x onerror=alert(1)> state".into();
            log::warn("<img src=x onerror=alert(1)> log");
        }
        self.counts.update(tick, &test_plugins::Inputs { button: inputs.button }, &mut self.run_time)
    }
}

export!(Markup);
