//! A plugin in every other way, but it asks WASI for the time.

use bumpless_sdk::prelude::*;

#[cfg(target_arch = "wasm32")]
#[allow(unsafe_code, unreachable_pub)]
mod wasi {
    wit_bindgen::generate!({
        inline: "package wasi:clocks@0.2.0; interface monotonic-clock { now: func() -> u64; } world clock { import monotonic-clock; }",
    });
}

#[derive(Default, State)]
struct Clock {
    now: u64,
}

impl Logic for Clock {
    type Inputs = ();
    type Outputs = ();

    fn scan(&mut self, _: &Tick, (): &()) {
        #[cfg(target_arch = "wasm32")]
        {
            self.now = wasi::wasi::clocks::monotonic_clock::now();
        }
    }
}

export!(Clock);
