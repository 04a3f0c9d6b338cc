//! Scaling for an analogue output card: logic with no state.

use bumpless_sdk::prelude::*;

/// The card's counts at 4 mA and at 20 mA.
const COUNTS: (f64, f64) = (6242.0, 31208.0);

#[derive(Ports)]
struct Inputs {
    /// The demand.
    #[port(unit = "%")]
    percent: f64,
}

#[derive(Ports)]
struct Outputs {
    /// Counts for a valve that opens from 0 to 100 %.
    full_range: u16,
    /// Counts for a second valve that opens from 90 to 100 %.
    top_tenth: u16,
}

/// Turns a demand in per cent into the counts of an output card.
#[derive(Default, State)]
struct Scaling;

impl Logic for Scaling {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn scan(&mut self, _: &Tick, demand: &Inputs) -> Outputs {
        let counts = |span| scale(demand.percent, span, COUNTS).round() as u16;
        Outputs { full_range: counts((0.0, 100.0)), top_tenth: counts((90.0, 100.0)) }
    }
}

export!(Scaling);
