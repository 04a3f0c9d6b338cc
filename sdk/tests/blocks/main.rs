//! The function blocks, through the SDK's public names.

mod analogue;
mod discrete;
mod pid;
mod sequences;
mod survival;
mod timers;

use bumpless_sdk::harness::seconds;
use bumpless_sdk::prelude::*;
use bumpless_sdk::state;

fn second() -> Tick {
    Tick::after(seconds(1))
}

/// A scan that comes a second after a hold of this length.
fn after_hold(held: Duration) -> Tick {
    let mut tick = Tick::after(held + seconds(1));
    tick.held = held;
    tick
}

/// A timing diagram, one character a scan: `#` is true and `_` is false.
fn trace(input: &str, mut block: impl FnMut(bool) -> bool) -> String {
    input.chars().map(|level| if block(level == '#') { '#' } else { '_' }).collect()
}

fn swapped<B: State + Default>(block: &B) -> B {
    let mut next = B::default();
    state::restore(&mut next, state::save(block));
    next
}

/// The block after a restart, had it been a retained field.
fn restarted<B: State + Default>(block: B) -> B {
    #[derive(Default, State)]
    struct Holder<B> {
        #[state(retain)]
        block: B,
    }
    let mut next = Holder::<B>::default();
    state::restore(&mut next, state::save(&Holder { block }).into_iter().filter(|field| field.retained).collect());
    next.block
}
