use bumpless_sdk::prelude::*;

pub(crate) const MAX_PUMPS: usize = 4;

#[derive(Ports)]
pub(crate) struct Inputs {
    /// The level to control. While it is bad, automatic pumping stops.
    pub(crate) level: Signal<f64>,
    /// The lead pump starts at this level. Below `lead_stop` it fills a tank; above, it empties one.
    pub(crate) lead_start: f64,
    /// The lead pump stops at this level.
    pub(crate) lead_stop: f64,
    /// A second pump joins at this level. Unwired, there is no lag pump.
    pub(crate) lag_start: Option<f64>,
    /// The second pump stops at this level.
    pub(crate) lag_stop: Option<f64>,
    /// The level that the pumps draw from. Unwired, there is no dry-run guard.
    pub(crate) source_level: Option<Signal<f64>>,
    /// Below this source level every pump stops.
    pub(crate) source_min: Option<f64>,
    /// After running dry, the source must reach this level again. Unwired, `source_min` is enough.
    pub(crate) source_resume: Option<f64>,
    /// While false, every pump stops.
    #[port(default = true)]
    pub(crate) permit: bool,
    /// How many pumps there are.
    #[port(default = 2, range = 1..=4)]
    pub(crate) pumps: usize,
    /// Start the pump with the fewest hours, rather than the next in turn.
    #[port(default = false)]
    pub(crate) by_hours: bool,
    /// The least time between any two starts.
    #[port(default = "0s")]
    pub(crate) start_gap: Duration,
    pub(crate) pump: [PumpInputs; MAX_PUMPS],
}

#[derive(Ports)]
pub(crate) struct PumpInputs {
    /// Feedback, for the hour meter. Unwired, it follows `run`.
    pub(crate) running: Option<Signal<bool>>,
    /// Keeps the pump off, in any mode. Bad quality counts as a fault.
    #[port(default = false)]
    pub(crate) fault: Signal<bool>,
    /// A pump that is not in `auto` is left out of the rotation.
    #[port(default = Mode::Auto)]
    pub(crate) mode: Mode,
}

#[derive(Clone, Copy, PartialEq, Ports)]
pub(crate) enum Mode {
    Auto,
    On,
    Off,
}

#[derive(Ports)]
pub(crate) struct Outputs {
    pub(crate) pump: [PumpOutputs; MAX_PUMPS],
    /// The pump on lead duty, or the one that will start next.
    #[port(range = 1..=4)]
    pub(crate) lead: usize,
    /// The source level is too low, or bad.
    pub(crate) dry: bool,
}

#[derive(Ports)]
pub(crate) struct PumpOutputs {
    /// The command to run.
    pub(crate) run: bool,
    /// Time spent running. Retained.
    #[port(unit = "h")]
    pub(crate) hours: f64,
    /// How often `run` has turned on. Retained.
    pub(crate) starts: u32,
}

impl Inputs {
    /// Whether this pump is fitted and free of faults, and in this mode.
    pub(crate) fn is_ready(&self, pump: usize, mode: Mode) -> bool {
        pump < self.pumps && self.pump.get(pump).is_some_and(|pump| pump.mode == mode && !pump.fault.or(true))
    }

    pub(crate) fn fills(&self) -> bool {
        self.lead_start < self.lead_stop
    }
}
