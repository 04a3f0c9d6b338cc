//! Function blocks. Keep one as a field of your logic, and call its `update` once in every scan.
//!
//! Every block keeps its state through a swap. None panics, or returns NaN or infinity, whatever it is given.

mod blink;
mod counters;
mod current_loop;
mod debounce;
mod edges;
mod hysteresis;
mod latches;
mod low_pass;
mod pid;
mod pid_settings;
mod queues;
mod ramp;
mod run_time;
mod scaling;
mod sequencer;
mod shift_register;
mod step_machine;
mod timers;
mod totaliser;

pub use blink::Blink;
pub use counters::{Ctd, Ctu, Ctud};
pub use current_loop::CurrentLoop;
pub use debounce::Debounce;
pub use edges::{FTrig, RTrig};
pub use hysteresis::Hysteresis;
pub use latches::{Rs, Sr};
pub use low_pass::LowPass;
pub use pid::Pid;
pub use pid_settings::{PidAction, PidSettings};
pub use queues::{Fifo, Lifo};
pub use ramp::Ramp;
pub use run_time::RunTime;
pub use scaling::{limit_test, scale, scale_unclamped};
pub use sequencer::Sequencer;
pub use shift_register::ShiftRegister;
pub use step_machine::StepMachine;
pub use timers::{Rto, Tof, Ton, Tp};
pub use totaliser::Totaliser;

/// The nearest finite number, and zero for NaN.
fn finite(value: f64) -> f64 {
    if value.is_nan() { 0.0 } else { value.clamp(f64::MIN, f64::MAX) }
}
