//! The standard plugin `pid`.

use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Inputs {
    /// The value to control. While it is bad, only manual works.
    measurement: Signal<f64>,
    /// The value to reach. While it is bad, only manual works.
    setpoint: Signal<f64>,
    /// Output per unit of error. Its sign is ignored: see `action`.
    #[port(default = 1)]
    gain: f64,
    /// The time in which the integral repeats the proportional action. Zero turns it off.
    #[port(default = "0s")]
    integral_time: Duration,
    /// The derivative time, which acts on the measurement alone. Zero turns it off.
    #[port(default = "0s")]
    derivative_time: Duration,
    /// The time constant of the derivative's filter. Unwired, a tenth of `derivative_time`.
    derivative_filter: Option<Duration>,
    /// The error, either way, that counts as none.
    #[port(default = 0)]
    dead_band: f64,
    /// `reverse` lowers the output as the measurement rises, as for heating; `direct` raises it, as for cooling.
    #[port(default = PidAction::Reverse)]
    action: PidAction,
    /// The lowest output, in manual too.
    #[port(default = 0)]
    output_min: f64,
    /// The highest output, in manual too.
    #[port(default = 100)]
    output_max: f64,
    /// Added to the output. While it is bad, its last good value serves.
    #[port(default = 0)]
    feed_forward: Signal<f64>,
    /// Freezes the output, until `manual_output` changes.
    #[port(default = false)]
    manual: bool,
    /// In manual, the output takes each new value of this.
    #[port(default = 0)]
    manual_output: f64,
    /// While true, the output follows `track_value`, in manual too: for a loop that another has overridden.
    #[port(default = false)]
    track: bool,
    /// What the actuator is really being given.
    #[port(default = 0)]
    track_value: Signal<f64>,
}

#[derive(Ports)]
struct Outputs {
    /// The command to the actuator. Bad in automatic while the measurement or the set point is.
    output: Signal<f64>,
    /// The set point less the measurement.
    error: Signal<f64>,
    /// The output is at one of its limits.
    at_limit: bool,
}

/// A PID loop with limits, anti-windup and bumpless changes of mode and tuning.
#[derive(Default, State)]
struct Loop {
    pid: Pid,
    has_run: bool,
    was_bad: bool,
    feed_forward: f64,
    manual_output: Option<f64>,
}

impl Logic for Loop {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn init(&mut self, setup: &Setup<Inputs>) -> Result<(), String> {
        let inputs = &setup.inputs;
        if setup.is_constant(&["output_min", "output_max"]) && inputs.output_min >= inputs.output_max {
            return Err("`output_min` is not below `output_max`; exchange them, or set them apart".into());
        }
        if setup.is_constant(&["gain"]) && inputs.gain < 0.0 {
            return Err("`gain` is negative; make it positive, and choose the direction with `action`".into());
        }
        if setup.is_wired("track") && !setup.is_wired("track_value") {
            return Err("`track` is wired but `track_value` is not; wire the value to follow".into());
        }
        Ok(())
    }

    fn scan(&mut self, tick: &Tick, inputs: &Inputs) -> Outputs {
        self.feed_forward = inputs.feed_forward.or(self.feed_forward);
        let settings = settings(inputs).feed_forward(self.feed_forward);
        // What was left in `manual_output` long ago must not hit the plant when the mode changes.
        let is_new = self.manual_output.replace(inputs.manual_output) != Some(inputs.manual_output);
        let (values, last) = (inputs.setpoint.good().zip(inputs.measurement.good()), self.pid.output());
        // A bad output was failed safe just as in a hold, so that time is neither integrated nor differentiated.
        let mut tick = *tick;
        if self.was_bad {
            tick.held = tick.elapsed;
        }
        let output = match values {
            _ if inputs.track => self.pid.track(&settings, inputs.track_value.or(last)).into(),
            _ if inputs.manual => self.pid.track(&settings, if is_new { inputs.manual_output } else { last }).into(),
            Some((setpoint, measurement)) => self.pid.update(&tick, &settings, setpoint, measurement).into(),
            // A new loop has no output to come back to, and one with no integral would keep the bias for good.
            None if !self.has_run || inputs.integral_time.is_zero() => Signal::bad(last),
            None => Signal::bad(self.pid.track(&settings, last)),
        };
        self.has_run |= output.is_good();
        self.was_bad = !output.is_good();
        let error = values.map(|(setpoint, measurement)| setpoint - measurement).filter(|error| error.is_finite());
        Outputs {
            output,
            error: error.map_or(Signal::bad(0.0), Signal::new),
            at_limit: output.value <= inputs.output_min || output.value >= inputs.output_max,
        }
    }
}

fn settings(inputs: &Inputs) -> PidSettings {
    let settings = PidSettings::new(inputs.gain)
        .integral_time(inputs.integral_time)
        .derivative_time(inputs.derivative_time)
        .dead_band(inputs.dead_band)
        .action(inputs.action)
        .limits(inputs.output_min, inputs.output_max);
    inputs.derivative_filter.map_or(settings, |filter| settings.derivative_filter(filter))
}

export!(Loop);

#[cfg(test)]
mod tests {
    use bumpless_sdk::harness::Harness;

    use super::*;

    #[test]
    fn settings_that_cannot_be_meant_are_refused() {
        let refusal = |change: fn(&mut Inputs)| {
            let mut heat = Harness::<Loop>::new();
            change(&mut heat.inputs);
            heat.start().unwrap_err()
        };
        assert!(refusal(|inputs| inputs.output_min = 100.0).starts_with("`output_min` is not below"));
        assert!(refusal(|inputs| inputs.gain = -1.0).starts_with("`gain` is negative"));
        assert!(refusal(|inputs| inputs.track = true).starts_with("`track` is wired"));
    }

    #[test]
    fn a_bad_measurement_makes_the_output_bad_in_automatic_only() {
        let mut heat = Harness::<Loop>::new();
        heat.inputs.measurement = Signal::bad(0.0);
        assert!(!heat.scan().output.is_good());
        heat.inputs.manual = true;
        assert!(heat.scan().output.is_good());
    }

    #[test]
    fn an_error_too_large_for_a_number_is_bad_rather_than_a_fault() {
        let mut heat = Harness::<Loop>::new();
        (heat.inputs.setpoint, heat.inputs.measurement) = (f64::MAX.into(), f64::MIN.into());
        let outputs = heat.scan();
        assert_eq!((outputs.output.good(), outputs.error.good()), (Some(100.0), None));
    }
}
