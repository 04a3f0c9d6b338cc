use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64};
use std::time::{Duration, Instant, SystemTime};

use bumpless_model::Utc;

/// The machine's wall clock.
pub fn utc_now() -> Utc {
    Utc::default().after(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default())
}

/// A running station's time, and whether to believe it.
pub struct Clock {
    pub(crate) start: Instant,
    /// A time that is known to have passed.
    floor: AtomicI64,
    lacks_sync: AtomicBool,
}

impl Clock {
    /// A clock that is not trusted while it reads earlier than `floor`.
    pub fn new(floor: Utc) -> Self {
        Self { start: Instant::now(), floor: AtomicI64::new(floor.0), lacks_sync: AtomicBool::new(false) }
    }

    /// Time since the station started.
    pub fn monotonic(&self) -> Duration {
        self.start.elapsed()
    }

    /// Whether a reading can be believed.
    pub fn trusts(&self, time: Utc) -> bool {
        time.0 >= self.floor.load(Relaxed) && !self.lacks_sync.load(Relaxed)
    }

    /// Notes a time that has been stored.
    pub fn raise_floor(&self, time: Utc) {
        self.floor.fetch_max(time.0, Relaxed);
    }

    /// Asks the kernel, so that no scan has to.
    pub fn check_sync(&self, is_required: bool) {
        self.lacks_sync.store(is_required && !crate::os::clock_is_synchronised(), Relaxed);
    }
}
