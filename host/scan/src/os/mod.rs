//! What the runtime asks of Linux for the sake of timing.

#![allow(unsafe_code)]

mod memory;

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

pub use memory::{lock_memory, map_large_blocks, release_free_memory, release_program_pages, share_one_heap};

/// Puts the calling thread under `SCHED_FIFO`.
pub fn run_in_real_time(priority: u8) -> io::Result<()> {
    // Without real time, the default slack would add 50 µs to every wake-up.
    let _ = rustix::thread::set_current_timer_slack(Some(std::num::NonZero::<u64>::MIN));
    // SAFETY: the structure holds only integers, for which zero is valid, and it outlives the call.
    let code = unsafe {
        let mut parameters: libc::sched_param = std::mem::zeroed();
        parameters.sched_priority = priority.into();
        libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &parameters)
    };
    if code == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(code)) }
}

/// Lets the calling thread yield to all others of the station.
pub fn run_in_background() {
    // On Linux this affects one thread. If it is refused, the thread merely keeps its priority.
    let _ = rustix::process::nice(10);
}

/// Whether an open device is a hardware watchdog.
pub fn is_watchdog(device: BorrowedFd<'_>) -> bool {
    type Info = [u32; 10];
    const GET_SUPPORT: libc::Ioctl = libc::_IOR::<Info>(b'W' as u32, 0);
    // SAFETY: the request writes a `watchdog_info`, which is 40 bytes of integers.
    unsafe { libc::ioctl(device.as_raw_fd(), GET_SUPPORT, &mut Info::default()) == 0 }
}

/// Sets a hardware watchdog's timeout in seconds, and returns the one that it has taken.
pub fn set_watchdog_timeout(device: BorrowedFd<'_>, mut seconds: i32) -> io::Result<i32> {
    const SET_TIMEOUT: libc::Ioctl = libc::_IOWR::<i32>(b'W' as u32, 6);
    // SAFETY: the request reads and writes one integer.
    let code = unsafe { libc::ioctl(device.as_raw_fd(), SET_TIMEOUT, &mut seconds) };
    if code == 0 { Ok(seconds) } else { Err(io::Error::last_os_error()) }
}

/// Whether the kernel takes its clock to be synchronised.
pub fn clock_is_synchronised() -> bool {
    // SAFETY: the structure holds only integers, and with no mode set the call only reads.
    let state = unsafe { libc::adjtimex(&mut std::mem::zeroed()) };
    state >= 0 && state != libc::TIME_ERROR
}
