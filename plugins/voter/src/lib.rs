//! The standard plugin `voter`.

use bumpless_sdk::prelude::*;

const MAX_INPUTS: usize = 16;

#[derive(Ports)]
struct Inputs {
    /// A signal to count. Unwired, it has no vote.
    input: [Option<Signal<bool>>; MAX_INPUTS],
    /// How many inputs must be true: 1 makes an OR, and the number of wired inputs an AND.
    #[port(default = 1, range = 1..=16)]
    needed: usize,
}

#[derive(Ports)]
struct Outputs {
    /// At least `needed` inputs are true. Bad while the bad inputs could decide that either way.
    on: Signal<bool>,
    /// The opposite of `on`, and bad when that is.
    off: Signal<bool>,
    /// How many inputs are true. Bad while any input is.
    #[port(range = 0..=16)]
    count: Signal<usize>,
}

/// Combines up to 16 signals: any of them, all of them, or a number of them.
#[derive(Default, State)]
struct Voter {}

impl Logic for Voter {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn init(&mut self, setup: &Setup<Inputs>) -> Result<(), String> {
        let wired = (1..=MAX_INPUTS).filter(|number| setup.is_wired(&format!("input{number}"))).count();
        let needed = if setup.is_constant(&["needed"]) { setup.inputs.needed } else { 1 };
        if wired < needed {
            return Err(format!("{needed} of {wired} wired inputs can never be true; wire more, or lower `needed`"));
        }
        Ok(())
    }

    fn scan(&mut self, _: &Tick, votes: &Inputs) -> Outputs {
        let true_if_bad = |bad| votes.input.iter().flatten().filter(|input| input.or(bad)).count();
        let (least, most) = (true_if_bad(false), true_if_bad(true));
        let on = least >= votes.needed;
        let is_decided = on || most < votes.needed;
        let verdict = |value| if is_decided { Signal::new(value) } else { Signal::bad(false) };
        Outputs {
            on: verdict(on),
            off: verdict(!on),
            count: if least == most { Signal::new(least) } else { Signal::bad(least) },
        }
    }
}

export!(Voter);

#[cfg(test)]
mod tests {
    use bumpless_sdk::harness::Harness;

    use super::*;

    #[test]
    fn a_vote_that_cannot_be_won_is_refused() {
        let mut voter = Harness::<Voter>::new();
        (voter.inputs.input[3], voter.inputs.needed) = (Some(true.into()), 2);
        assert!(voter.start().unwrap_err().starts_with("2 of 1 wired inputs"));
    }
}
