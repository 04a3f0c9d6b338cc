use bumpless_sdk::prelude::*;

#[derive(Ports)]
pub(crate) struct Inputs {
    /// The mains voltage is healthy. Bad quality counts as lost.
    pub(crate) mains_ok: Signal<bool>,
    /// The generator's voltage is healthy. While this is bad, no load is moved onto it.
    pub(crate) generator_ok: Signal<bool>,
    /// The mains contactor reports closed. While this is bad, the generator's cannot close.
    pub(crate) mains_closed: Signal<bool>,
    /// The generator contactor reports closed. While this is bad, the mains' cannot close.
    pub(crate) generator_closed: Signal<bool>,
    /// While true, both contactors are open and the diesel is stopped.
    #[port(default = false)]
    pub(crate) emergency_stop: bool,
    /// A rising edge clears each fault whose cause is gone.
    #[port(default = false)]
    pub(crate) reset: bool,
    /// While true, the load runs on the generator although mains is healthy.
    #[port(default = false)]
    pub(crate) test: bool,
    /// How long mains must be lost before the diesel starts.
    #[port(default = "3s")]
    pub(crate) start_delay: Duration,
    /// How long the generator's voltage must be steady before it takes the load.
    #[port(default = "10s")]
    pub(crate) warm_up: Duration,
    /// How long one contactor must report open before the other closes.
    #[port(default = "1s")]
    pub(crate) dead_time: Duration,
    /// How long mains must be steady before it takes the load back.
    #[port(default = "60s")]
    pub(crate) return_delay: Duration,
    /// How long the diesel runs on with no load.
    #[port(default = "120s")]
    pub(crate) cool_down: Duration,
    /// How long the diesel may take to give voltage.
    #[port(default = "30s")]
    pub(crate) start_timeout: Duration,
    /// How long a contactor may take to follow its command.
    #[port(default = "2s")]
    pub(crate) switch_timeout: Duration,
}

#[derive(Ports)]
pub(crate) struct Outputs {
    /// The command to the mains contactor.
    pub(crate) close_mains: bool,
    /// The command to the generator contactor.
    pub(crate) close_generator: bool,
    /// The command for the diesel to run.
    pub(crate) start_generator: bool,
    /// Where the sequence stands.
    pub(crate) state: Stage,
    /// A fault is latched.
    pub(crate) fault: bool,
    /// The gravest of the latched faults.
    pub(crate) cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Ports)]
pub(crate) enum Stage {
    OnMains,
    MainsLost,
    Starting,
    WarmingUp,
    ToGenerator,
    OnGenerator,
    ToMains,
    CoolingDown,
    EmergencyStop,
}

#[derive(Clone, Copy, Debug, PartialEq, Ports)]
pub(crate) enum Cause {
    None,
    MainsWelded,
    GeneratorWelded,
    MainsDidNotClose,
    GeneratorDidNotClose,
    GeneratorFailed,
}
