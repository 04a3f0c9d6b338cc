use bumpless_sdk::prelude::*;

#[derive(Ports)]
pub(crate) struct Inputs {
    /// North of the equator is positive. Unused when there is a `calendar.csv`.
    #[port(unit = "°", range = -90..=90)]
    pub(crate) latitude: Option<f64>,
    /// East of Greenwich is positive. Unused when there is a `calendar.csv`.
    #[port(unit = "°", range = -180..=180)]
    pub(crate) longitude: Option<f64>,
    /// The cabinet switch. While false, the lamps follow `local_on`.
    #[port(default = true)]
    pub(crate) remote: bool,
    /// The command from the cabinet.
    #[port(default = false)]
    pub(crate) local_on: bool,
    /// In remote, the lamps follow `manual_on`. Bad quality means automatic.
    #[port(default = false)]
    pub(crate) manual: Signal<bool>,
    /// The operator's command. Bad quality means automatic.
    #[port(default = false)]
    pub(crate) manual_on: Signal<bool>,
    /// In automatic, light from sunset to sunrise, or as `calendar.csv` says.
    #[port(default = true)]
    pub(crate) use_calendar: bool,
    /// In automatic, light while it is `dark`, from `sensor_margin` before the night to as long after it.
    #[port(default = false)]
    pub(crate) use_sensor: bool,
    /// In automatic, light during the windows.
    #[port(default = false)]
    pub(crate) use_windows: bool,
    /// The dusk sensor. Bad quality counts as dark, unless the calendar is there to rely on.
    #[port(default = false)]
    pub(crate) dark: Signal<bool>,
    /// How far the sensor may lengthen the night at each end.
    #[port(default = "60min")]
    pub(crate) sensor_margin: Duration,
    pub(crate) window: [Window; 2],
    /// Delays switching on in automatic, so that a site's contactors close one by one.
    #[port(default = "0s")]
    pub(crate) on_delay: Duration,
    /// The lamps draw current. Bad quality counts as none. Unwired, it follows `on`.
    pub(crate) current: Option<Signal<bool>>,
    /// How long the lamps may be on with no current.
    #[port(default = "10s")]
    pub(crate) fault_delay: Duration,
    /// In remote, a rising edge takes the lamps out of automatic and switches them on.
    #[port(default = false)]
    pub(crate) switch_on: Signal<bool>,
    /// In remote, a rising edge takes the lamps out of automatic and switches them off.
    #[port(default = false)]
    pub(crate) switch_off: Signal<bool>,
    /// In remote, a rising edge ends what `switch_on` or `switch_off` began.
    #[port(default = false)]
    pub(crate) switch_auto: Signal<bool>,
}

#[derive(Ports)]
pub(crate) struct Window {
    /// The wall-clock time at which the window opens: `4h` is 04:00.
    #[port(default = "0s", range = "0s"..="24h")]
    pub(crate) on: Duration,
    /// The wall-clock time at which it shuts. Equal to `on`, the window is unused.
    #[port(default = "0s", range = "0s"..="24h")]
    pub(crate) off: Duration,
}

#[derive(Ports)]
pub(crate) struct Outputs {
    /// The command to the lamps' contactor.
    pub(crate) on: bool,
    /// The lamps have been on with no current for `fault_delay`.
    pub(crate) fault: bool,
    /// When today's calendar switches on, by the wall clock. Bad with no calendar or no trusted clock.
    pub(crate) on_at: Signal<Duration>,
    /// When today's calendar switches off, by the wall clock. Bad with no calendar or no trusted clock.
    pub(crate) off_at: Signal<Duration>,
    /// Neither the cabinet nor an operator has taken over.
    pub(crate) automatic: bool,
}
