//! Sleeps and wakes as a task does.

use std::thread;
use std::time::{Duration, Instant};

use bumpless_scan::{Histogram, os};

use crate::facts::Timing;

const PERIOD: Duration = Duration::from_millis(1);

pub(crate) fn timing(priority: u8, span: Duration) -> Timing {
    let measure = move || {
        let is_real_time = os::run_in_real_time(priority).is_ok();
        // Another station may run on this machine, and all of its tasks must come first.
        let _ = os::run_in_real_time(1);
        let can_lock_memory = os::lock_memory().is_ok();
        let (latency, start, mut wakes) = (Histogram::default(), Instant::now(), 0);
        while wakes == 0 || start.elapsed() < span {
            let deadline = Instant::now() + PERIOD;
            thread::sleep(PERIOD);
            latency.record(deadline.elapsed());
            wakes += 1;
        }
        let _ = rustix::mm::munlockall();
        Timing { is_real_time, can_lock_memory, latency: (&latency).into(), wakes }
    };
    // The priority ends with the thread.
    thread::spawn(measure).join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
