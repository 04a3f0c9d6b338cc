//! A TCP line that stalls and breaks.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::thread;
use std::time::{Duration, Instant};

/// What all lines share.
#[derive(Default)]
pub(super) struct Weather {
    /// No line fails while this is set.
    pub(super) is_calm: AtomicBool,
    pub(super) is_over: AtomicBool,
    pub(super) stalls: AtomicU32,
    pub(super) breaks: AtomicU32,
}

/// Returns a port that leads to `target`.
pub(super) fn lay(target: u16, weather: &Arc<Weather>, mut random: fastrand::Rng) -> u16 {
    let (listener, weather) = (TcpListener::bind("127.0.0.1:0").unwrap(), weather.clone());
    let port = listener.local_addr().unwrap().port();
    listener.set_nonblocking(true).unwrap();
    thread::spawn(move || {
        while !weather.is_over.load(SeqCst) {
            let (Ok((near, _)), weather) = (listener.accept(), &weather) else {
                thread::sleep(Duration::from_millis(20));
                continue;
            };
            let Ok(far) = TcpStream::connect(("127.0.0.1", target)) else { continue };
            for (from, to) in [(&near, &far), (&far, &near)] {
                let (from, to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                let (weather, random) = (weather.clone(), random.fork());
                thread::spawn(move || carry(from, to, &weather, random));
            }
        }
    });
    port
}

/// One direction of one connection. A mishap falls anywhere, even within a frame.
fn carry(mut from: TcpStream, mut to: TcpStream, weather: &Weather, mut random: fastrand::Rng) {
    let later = |random: &mut fastrand::Rng| Instant::now() + Duration::from_millis(random.u64(..8000));
    let (mut buffer, mut mishap) = ([0; 4096], later(&mut random));
    let _ = to.set_nodelay(true);
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        let is_due = Instant::now() > mishap && !weather.is_calm.load(SeqCst);
        let (before, after) = buffer[..length].split_at(if is_due { random.usize(..length) } else { length });
        let _ = to.write_all(before);
        if is_due {
            let (stalls, breaks) = [(true, false), (false, true), (true, true)][random.usize(..3)];
            if stalls {
                weather.stalls.fetch_add(1, SeqCst);
                thread::sleep(Duration::from_millis(random.u64(..3000)));
            }
            if breaks {
                weather.breaks.fetch_add(1, SeqCst);
                break;
            }
            mishap = later(&mut random);
        }
        if to.write_all(after).is_err() {
            break;
        }
    }
    [from, to].iter().for_each(|end| drop(end.shutdown(Shutdown::Both)));
}
