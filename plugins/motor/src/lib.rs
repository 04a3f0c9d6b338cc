//! The standard plugin `motor`.

use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Inputs {
    /// The request from automatic control. Bad quality means stop.
    #[port(default = false)]
    auto_run: Signal<bool>,
    /// Follow `manual_run` rather than `auto_run`.
    #[port(default = false)]
    manual: bool,
    /// The operator's request. Bad quality means stop.
    #[port(default = false)]
    manual_run: Signal<bool>,
    /// While false or bad, the motor stops, in manual too.
    #[port(default = true)]
    permit: Signal<bool>,
    /// Feedback. Bad quality counts as not running, and blocks a reset. Unwired, it follows `run`.
    running: Option<Signal<bool>>,
    /// The thermal contact has tripped. Bad quality stops the motor, but latches nothing.
    #[port(default = false)]
    overheated: Signal<bool>,
    /// The winding temperature. Bad quality stops the motor, but latches nothing. Unwired, only `overheated` counts.
    #[port(unit = "°C")]
    temperature: Option<Signal<f64>>,
    /// Above this temperature the motor is too hot.
    #[port(unit = "°C")]
    max_temperature: Option<f64>,
    /// How long `running` may be missing while `run` is on.
    #[port(default = "5s")]
    run_up: Duration,
    /// How long `running` may go on while `run` is off.
    #[port(default = "5s")]
    run_down: Duration,
    /// A rising edge clears the fault, once its cause is gone.
    #[port(default = false)]
    reset: bool,
}

#[derive(Ports)]
struct Outputs {
    /// The command to run.
    run: bool,
    /// The motor would follow `auto_run`: it is in automatic, permitted and free of faults.
    available: bool,
    /// A fault is latched, and keeps the motor off. Retained.
    fault: bool,
    /// What latched the fault.
    cause: Cause,
    /// Time spent running. Retained.
    #[port(unit = "h")]
    hours: f64,
    /// How often `run` has turned on. Retained.
    starts: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Ports, State)]
enum Cause {
    #[default]
    None,
    NotRunning,
    NotStopped,
    Overheated,
}

/// Runs a motor in automatic or manual, and stops it when its feedback or its temperature is wrong.
#[derive(Default, State)]
struct Motor {
    run: bool,
    not_running: Ton,
    not_stopped: Ton,
    reset: RTrig,
    #[state(retain)]
    cause: Cause,
    #[state(retain)]
    run_time: RunTime,
    #[state(retain)]
    starts: u32,
}

impl Logic for Motor {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn init(&mut self, setup: &Setup<Inputs>) -> Result<(), String> {
        if setup.is_wired("temperature") != setup.is_wired("max_temperature") {
            return Err("only one of `temperature` and `max_temperature` is wired; wire both or neither".into());
        }
        Ok(())
    }

    fn scan(&mut self, tick: &Tick, motor: &Inputs) -> Outputs {
        if tick.resumed() {
            // The hold stopped the motor, so it gets its run-up time again.
            (self.run, self.not_running, self.not_stopped) = Default::default();
        }
        let too_hot = too_hot(motor);
        let running = motor.running.map_or(Some(self.run), |running| running.good());
        if self.reset.update(motor.reset) && too_hot == Some(false) && running == Some(false) {
            self.cause = Cause::None;
        }
        let is_ready = motor.permit.or(false) && too_hot == Some(false);
        let request = if motor.manual { motor.manual_run } else { motor.auto_run };
        let wanted = request.or(false) && is_ready && self.cause == Cause::None;
        self.supervise(tick, motor, wanted, too_hot);

        let (fault, was_on) = (self.cause != Cause::None, self.run);
        self.run = wanted && !fault;
        self.starts = self.starts.saturating_add((self.run && !was_on).into());
        self.run_time.update(tick, motor.running.map_or(self.run, |running| running.or(false)));
        Outputs {
            run: self.run,
            available: is_ready && !fault && !motor.manual,
            fault,
            cause: self.cause,
            hours: self.run_time.hours(),
            starts: self.starts,
        }
    }
}

/// `None` while it cannot be known.
fn too_hot(motor: &Inputs) -> Option<bool> {
    let measured = match (motor.temperature, motor.max_temperature) {
        (Some(temperature), Some(max)) => temperature.good().map(|temperature| temperature > max),
        _ => Some(false),
    };
    match (motor.overheated.good(), measured) {
        (Some(true), _) | (_, Some(true)) => Some(true),
        (contact, measured) => contact.and(measured),
    }
}

impl Motor {
    /// The first cause is kept: whatever follows is usually its effect.
    fn supervise(&mut self, tick: &Tick, motor: &Inputs, run: bool, too_hot: Option<bool>) {
        let disagrees = motor.running.is_some_and(|running| running.or(false) != run);
        // No feedback can follow a command in the scan that gives it.
        let is_settled = run == self.run;
        let not_running = self.not_running.update(tick, run && disagrees, motor.run_up) && is_settled;
        let not_stopped = self.not_stopped.update(tick, !run && disagrees, motor.run_down) && is_settled;
        let causes = [
            (too_hot == Some(true), Cause::Overheated),
            (not_running, Cause::NotRunning),
            (not_stopped, Cause::NotStopped),
        ];
        if self.cause == Cause::None {
            self.cause = causes.into_iter().find_map(|(holds, cause)| holds.then_some(cause)).unwrap_or_default();
        }
    }
}

export!(Motor);

#[cfg(test)]
mod tests {
    use bumpless_sdk::harness::Harness;

    use super::*;

    #[test]
    fn a_temperature_with_no_limit_is_refused() {
        let mut motor = Harness::<Motor>::new();
        motor.inputs.temperature = Some(40.0.into());
        assert!(motor.start().unwrap_err().starts_with("only one of `temperature` and `max_temperature`"));
    }

    #[test]
    fn with_no_run_up_time_the_feedback_still_gets_a_scan() {
        let mut motor = Harness::<Motor>::new();
        (motor.inputs.run_up, motor.inputs.running, motor.inputs.auto_run) =
            (Duration::ZERO, Some(false.into()), true.into());
        assert_eq!([(); 2].map(|()| motor.scan().cause), [Cause::None, Cause::NotRunning]);
    }
}
