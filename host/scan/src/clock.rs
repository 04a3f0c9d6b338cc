use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64};
use std::time::{Duration, Instant, SystemTime};

use bumpless_model::Utc;

const UNSET: i64 = i64::MIN;

/// The moment from which a time that a control centre has set counts on.
static ANCHOR: OnceLock<Instant> = OnceLock::new();
/// The station's time at that moment. A process holds one station.
static SET_TIME: AtomicI64 = AtomicI64::new(UNSET);

/// The station's wall clock: the machine's, unless a control centre has set it.
pub fn utc_now() -> Utc {
    match (SET_TIME.load(Relaxed), ANCHOR.get()) {
        (UNSET, _) | (_, None) => Utc::default().after(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()),
        (time, Some(anchor)) => Utc(time).after(anchor.elapsed()),
    }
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
        SET_TIME.load(Relaxed) != UNSET || (time.0 >= self.floor.load(Relaxed) && !self.lacks_sync.load(Relaxed))
    }

    /// Sets the station's time, or with `None` returns to the machine's, which is never touched.
    /// A time that is set runs on the monotonic clock, so that a later step of the machine's does not add to it.
    pub fn set(&self, time: Option<Utc>) {
        let elapsed = || ANCHOR.get_or_init(Instant::now).elapsed().as_nanos() as i64;
        SET_TIME.store(time.map_or(UNSET, |time| time.0.saturating_sub(elapsed())), Relaxed);
    }

    /// A time that is known to have passed.
    pub fn floor(&self) -> Utc {
        Utc(self.floor.load(Relaxed))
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
