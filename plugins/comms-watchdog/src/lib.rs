//! The standard plugin `comms-watchdog`.

use bumpless_sdk::prelude::*;

#[derive(Ports)]
struct Inputs {
    /// A count that the other end keeps changing.
    heartbeat: Signal<i64>,
    /// The silence after which the other end counts as lost.
    #[port(default = "15min")]
    timeout: Duration,
    /// How often `beat` counts up.
    #[port(default = "1s")]
    interval: Duration,
}

#[derive(Ports)]
struct Outputs {
    /// The other end has shown a sign of life within `timeout`.
    alive: bool,
    /// Time since the last sign of life, or since the start.
    silence: Duration,
    /// The last good heartbeat, to send back.
    echo: i64,
    /// A heartbeat for the other end. It wraps at 65536.
    beat: u16,
}

/// Watches another station's heartbeat, and makes one of its own.
#[derive(Default, State)]
struct Watchdog {
    last_heartbeat: Option<i64>,
    alive: bool,
    silence: Duration,
    beat: u16,
    since_beat: Duration,
}

impl Logic for Watchdog {
    type Inputs = Inputs;
    type Outputs = Outputs;

    fn init(&mut self, setup: &Setup<Inputs>) -> Result<(), String> {
        for (port, time) in [("timeout", setup.inputs.timeout), ("interval", setup.inputs.interval)] {
            if setup.is_constant(&[port]) && time.is_zero() {
                return Err(format!("`{port}` is zero; give it a time, such as \"10s\""));
            }
        }
        Ok(())
    }

    fn scan(&mut self, tick: &Tick, link: &Inputs) -> Outputs {
        self.listen(tick, link.heartbeat);
        // Latched, so that only a sign of life revives the link, and a longer `timeout` does not.
        self.alive &= self.silence < link.timeout;
        self.count(tick, link.interval);
        Outputs { alive: self.alive, silence: self.silence, echo: self.last_heartbeat.unwrap_or(0), beat: self.beat }
    }
}

impl Watchdog {
    fn listen(&mut self, tick: &Tick, heartbeat: Signal<i64>) {
        self.silence = self.silence.saturating_add(tick.elapsed);
        let Some(heartbeat) = heartbeat.good() else { return };
        // A gateway can go on serving a dead station's last value, so only a change counts.
        if self.last_heartbeat.replace(heartbeat).is_some_and(|last| last != heartbeat) {
            self.alive = true;
            self.silence = Duration::ZERO;
        }
    }

    fn count(&mut self, tick: &Tick, interval: Duration) {
        // The remainder is kept, so that the beat does not drift against the scan.
        let (since, interval) = (self.since_beat.saturating_add(tick.elapsed).as_nanos(), interval.as_nanos());
        self.beat = self.beat.wrapping_add(since.checked_div(interval).unwrap_or(1) as u16);
        self.since_beat = Duration::from_nanos_u128(since.checked_rem(interval).unwrap_or(0));
    }
}

export!(Watchdog);

#[cfg(test)]
mod tests;
