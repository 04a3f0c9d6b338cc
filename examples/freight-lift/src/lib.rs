//! A freight lift: a step machine whose step is also an output.

use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Inputs {
    /// The gates are shut and the key switch is on.
    enable: bool,
    /// The up button.
    raise: bool,
    /// The down button.
    lower: bool,
    /// The upper limit switch.
    at_top: bool,
    /// The lower limit switch.
    at_bottom: bool,
}

#[derive(Ports)]
struct Outputs {
    /// The hoist's up contactor.
    up: bool,
    /// The hoist's down contactor.
    down: bool,
    /// Where the lift is, or is going.
    step: Step,
}

#[derive(Clone, Copy, Default, PartialEq, Ports, State)]
enum Step {
    #[default]
    Off,
    Lowering,
    Bottom,
    Raising,
    Top,
}

/// Moves a platform between two floors.
#[derive(Default, State)]
struct Lift {
    chart: StepMachine<Step>,
}

impl Logic for Lift {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn scan(&mut self, tick: &Tick, lift: &Inputs) -> Outputs {
        let step = self.chart.update(tick, |step, _| match step {
            _ if !lift.enable || tick.resumed() => Step::Off,
            Step::Raising if !lift.at_top => Step::Raising,
            Step::Lowering if !lift.at_bottom => Step::Lowering,
            Step::Raising => Step::Top,
            Step::Lowering => Step::Bottom,
            _ if lift.raise && !lift.lower && !lift.at_top => Step::Raising,
            _ if lift.lower && !lift.raise && !lift.at_bottom => Step::Lowering,
            _ if lift.at_bottom => Step::Bottom,
            _ if lift.at_top => Step::Top,
            _ => Step::Off,
        });
        Outputs { up: step == Step::Raising, down: step == Step::Lowering, step }
    }
}

export!(Lift);
