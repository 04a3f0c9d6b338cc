//! Logic that does little but compute, for the benchmark that runs it both natively and as a plugin.

use bumpless_sdk::prelude::*;

const CANDIDATES: u32 = 40;
const STEPS: u32 = 500;

/// What it reads.
#[derive(Ports)]
pub struct Tank {
    /// The level now.
    pub level: f64,
}

/// What it writes.
#[derive(Ports)]
pub struct Drive {
    /// The first step of the best plan.
    pub speed: f64,
}

/// Simulates a PI loop on a leaking tank with each of several gains, and follows the one that does best.
#[derive(Default, State)]
pub struct Predictor {
    best_gain: f64,
}

/// The cost of a gain, and the speed with which it begins.
fn simulate(mut level: f64, gain: f64) -> (f64, f64) {
    let (mut integral, mut cost, mut first, mut steps_low) = (0.0, 0.0, None, 0u32);
    for _ in 0..STEPS {
        let error = 250.0 - level;
        let wanted = gain * (error + integral / 30.0);
        let speed = wanted.clamp(0.0, 100.0);
        if speed == wanted {
            integral += error;
        }
        steps_low = if error > 20.0 { steps_low + 1 } else { 0 };
        level = (level + 0.05 * speed - 0.12 * level.sqrt()).max(0.0);
        cost += error * error + 0.3 * speed * speed + if steps_low > 10 { 500.0 } else { 0.0 };
        first.get_or_insert(speed);
    }
    (cost, first.unwrap_or_default())
}

impl Logic for Predictor {
    type Inputs = Tank;
    type Outputs = Drive;

    fn scan(&mut self, _: &Tick, tank: &Tank) -> Drive {
        let plans = (1..=CANDIDATES).map(|step| f64::from(step) / 50.0).map(|gain| (gain, simulate(tank.level, gain)));
        let (gain, (_, speed)) = plans.min_by(|one, other| one.1.0.total_cmp(&other.1.0)).unwrap_or_default();
        self.best_gain = gain;
        Drive { speed }
    }
}
