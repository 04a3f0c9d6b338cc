//! A machine with a service interval: a retentive timer that outlives a power cut.

use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Inputs {
    /// Each press begins a run.
    start: bool,
    /// Ends a run early.
    stop: bool,
    /// The service is done: count from zero again.
    reset: bool,
    /// The longest run.
    #[port(default = "300s")]
    run_limit: Duration,
    /// The running time from one service to the next.
    #[port(default = "8h")]
    service_interval: Duration,
}

#[derive(Ports)]
struct Outputs {
    /// The command to run.
    motor: bool,
    /// A service is due, and the machine is locked out.
    service_lamp: bool,
    /// Running time since the last service.
    #[port(unit = "h")]
    hours: f64,
}

/// Limits each run, and locks the machine out when its service is due.
#[derive(Default, State)]
struct Machine {
    pressed: RTrig,
    running: Rs,
    run: Ton,
    #[state(retain)]
    service: Rto,
}

impl Logic for Machine {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn scan(&mut self, tick: &Tick, panel: &Inputs) -> Outputs {
        let running = self.running.update(self.pressed.update(panel.start), panel.stop || tick.resumed());
        let is_over = self.run.update(tick, running, panel.run_limit);
        let is_due = self.service.update(tick, running && !is_over, panel.reset, panel.service_interval);
        // A jammed reset button would stop the count, so it stops the motor too.
        let motor = self.running.update(false, is_over || is_due || panel.reset);
        Outputs { motor, service_lamp: is_due, hours: self.service.elapsed().as_secs_f64() / 3600.0 }
    }
}

export!(Machine);

#[cfg(test)]
mod tests {
    use bumpless_sdk::harness::{Harness, minutes, seconds};

    use super::*;

    #[test]
    fn ninety_six_full_runs_make_eight_hours() {
        let mut machine = Harness::<Machine>::new().with_period(seconds(1));
        for run in 1..=96 {
            machine.inputs.start = true;
            assert!(machine.scan().motor);
            machine.inputs.start = false;
            assert_eq!(machine.run(minutes(6)).service_lamp, run == 96);
        }
        assert_eq!(machine.outputs().hours, 8.0);
    }
}
