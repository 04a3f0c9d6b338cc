use bumpless_sdk::prelude::*;

#[derive(Ports)]
pub(crate) struct Inputs {
    /// The converter's status register, 0x1005. Only its low byte counts.
    pub(crate) status: Signal<u16>,
    /// The converter's output frequency, 0x1000, scaled by its tag.
    #[port(unit = "Hz")]
    pub(crate) output_frequency: Option<Signal<f64>>,
    /// The converter's speed, 0x1017, scaled by its tag.
    #[port(unit = "rpm")]
    pub(crate) output_speed: Option<Signal<f64>>,
    /// A rising edge starts the motor.
    #[port(default = false)]
    pub(crate) start: Signal<bool>,
    /// Ramps the motor to a stop, and wins over `start`. Bad quality means stop.
    #[port(default = false)]
    pub(crate) stop: Signal<bool>,
    /// The direction. It may change while the motor runs.
    #[port(default = false)]
    pub(crate) reverse: bool,
    /// A rising edge resets the converter's fault, and `no_response`.
    #[port(default = false)]
    pub(crate) reset: Signal<bool>,
    /// While false or bad, the motor stops and cannot start.
    #[port(default = true)]
    pub(crate) permit: Signal<bool>,
    /// The frequency to run at, in either direction.
    #[port(unit = "Hz")]
    pub(crate) setpoint: f64,
    /// The lowest target frequency.
    #[port(unit = "Hz", default = 0)]
    pub(crate) min_frequency: f64,
    /// The highest target frequency.
    #[port(unit = "Hz", default = 50)]
    pub(crate) max_frequency: f64,
    /// How long the converter may report standing while it is commanded to run.
    #[port(default = "5s")]
    pub(crate) response_time: Duration,
    /// How long a code stays in `command` when another has to follow it. Allow for one write.
    #[port(default = "500ms")]
    pub(crate) command_time: Duration,
}

#[derive(Ports)]
pub(crate) struct Outputs {
    /// For register 0x2000: 1 forward, 2 reverse, 3 stop, 9 reset. It changes once for each command.
    pub(crate) command: u16,
    /// For register 0x010D: `setpoint`, within its limits.
    #[port(unit = "Hz")]
    pub(crate) target_frequency: f64,
    /// What the converter reports. Bad while `status` is, as are the next three.
    pub(crate) state: Signal<Status>,
    /// The converter reports forward or reverse.
    pub(crate) running: Signal<bool>,
    /// The converter reports a fault.
    pub(crate) fault: Signal<bool>,
    /// The converter's code for its fault, or 0.
    pub(crate) fault_code: Signal<u8>,
    /// The converter did not start, or stopped unbidden. Latched; it blocks `start`.
    pub(crate) no_response: bool,
    /// The output frequency, negative in reverse. Bad if unwired.
    #[port(unit = "Hz")]
    pub(crate) frequency: Signal<f64>,
    /// The speed, negative in reverse. Bad if unwired.
    #[port(unit = "rpm")]
    pub(crate) speed: Signal<f64>,
    /// Time spent running. Retained.
    #[port(unit = "h")]
    pub(crate) hours: f64,
}

#[derive(Clone, Copy, PartialEq, Ports)]
pub(crate) enum Status {
    Standing,
    Forward,
    Reverse,
    Faulted,
}

impl Status {
    pub(crate) fn from_code(code: u8) -> Self {
        match code {
            0 => Self::Standing,
            1 => Self::Forward,
            2 => Self::Reverse,
            _ => Self::Faulted,
        }
    }

    pub(crate) fn is_running(self) -> bool {
        matches!(self, Self::Forward | Self::Reverse)
    }
}
