//! The standard plugin `drive`.

mod ports;
mod register;

use bumpless_sdk::prelude::*;
use ports::{Inputs, Outputs, Status};
use register::{Code, Register};

/// Starts, stops, reverses and resets an EURA E800 frequency converter, and sets its speed.
#[derive(Default, State)]
struct Drive {
    register: Register,
    start: Button,
    stop: Button,
    reset: Button,
    standing: Ton,
    no_response: bool,
    #[state(retain)]
    run_time: RunTime,
}

/// An edge that was really seen: a button that is on at the start, or when a link returns, is stale.
#[derive(Default, State)]
struct Button {
    was_off: bool,
}

impl Button {
    fn is_pressed(&mut self, tick: &Tick, input: Signal<bool>) -> bool {
        std::mem::replace(&mut self.was_off, !input.or(true)) && input.or(false) && !tick.resumed()
    }
}

impl Logic for Drive {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn init(&mut self, setup: &Setup<Inputs>) -> Result<(), String> {
        let drive = &setup.inputs;
        if setup.is_constant(&["min_frequency", "max_frequency"]) && drive.min_frequency > drive.max_frequency {
            return Err("`min_frequency` is above `max_frequency`; exchange them".into());
        }
        if setup.is_constant(&["response_time"]) && drive.response_time.is_zero() {
            return Err("`response_time` is zero, so no start could succeed; allow a few polls".into());
        }
        Ok(())
    }

    fn scan(&mut self, tick: &Tick, drive: &Inputs) -> Outputs {
        let code = if drive.status.is_good() { Signal::new(drive.status.value as u8) } else { Signal::bad(0) };
        let state = code.map(Status::from_code);
        self.command(tick, drive, state.good());
        let running = state.map(Status::is_running);
        self.run_time.update(tick, running.or(false));
        let signed = |size: Option<Signal<f64>>| match (size.and_then(|size| size.good()), state.good()) {
            // Taken from zero, since negating would show a standstill as -0.
            (Some(size), Some(Status::Reverse)) => Signal::new(0.0 - size.abs()),
            (Some(size), Some(_)) => Signal::new(size.abs()),
            _ => Signal::bad(0.0),
        };
        Outputs {
            command: self.register.update(tick, drive.command_time),
            target_frequency: drive.setpoint.max(drive.min_frequency).min(drive.max_frequency).max(0.0),
            state,
            running,
            fault: state.map(|state| state == Status::Faulted),
            fault_code: code.map(|code| if state.value == Status::Faulted { code } else { 0 }),
            no_response: self.no_response,
            frequency: signed(drive.output_frequency),
            speed: signed(drive.output_speed),
            hours: self.run_time.hours(),
        }
    }
}

impl Drive {
    fn command(&mut self, tick: &Tick, drive: &Inputs, state: Option<Status>) {
        let start = self.start.is_pressed(tick, drive.start);
        let reset = self.reset.is_pressed(tick, drive.reset);
        let must_stop = drive.stop.or(true) || !drive.permit.or(false);
        let stop = self.stop.is_pressed(tick, must_stop.into());
        let was_on = self.register.commands_running();

        let is_ignored = was_on && state == Some(Status::Standing) && !tick.resumed();
        self.no_response &= !reset;
        self.no_response |= self.standing.update(tick, is_ignored, drive.response_time);

        // Whatever interrupts a run ends it, so that the motor never starts again by itself.
        let is_healthy = state.is_some_and(|state| state != Status::Faulted) && !self.no_response;
        if (was_on || start) && is_healthy && !must_stop && !tick.resumed() {
            self.register.set(if drive.reverse { Code::Reverse } else { Code::Forward });
        } else if was_on {
            self.register.set(Code::Stop);
        } else if stop && state.is_some_and(Status::is_running) {
            self.register.send(Code::Stop);
        } else if reset && state == Some(Status::Faulted) {
            self.register.send(Code::Reset);
        } else if state.is_none() || tick.resumed() {
            // A reset left in the register would be written again when the link returns.
            self.register.set(Code::Stop);
        }
    }
}

export!(Drive);

#[cfg(test)]
mod tests {
    use bumpless_sdk::harness::Harness;

    use super::*;

    #[test]
    fn crossed_frequency_limits_are_refused() {
        let mut drive = Harness::<Drive>::new();
        drive.inputs.min_frequency = 60.0;
        assert!(drive.start().unwrap_err().starts_with("`min_frequency` is above"));
    }

    #[test]
    fn with_no_status_there_is_no_direction_and_so_no_speed() {
        let mut drive = Harness::<Drive>::new();
        (drive.inputs.status, drive.inputs.output_speed) = (Signal::bad(1), Some(740.0.into()));
        let outputs = drive.scan();
        assert_eq!((outputs.running.good(), outputs.fault.good(), outputs.speed.good()), (None, None, None));
    }
}
