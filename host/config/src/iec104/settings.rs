//! The keys that a link and the outstation share.

use std::time::Duration;

use bumpless_model::duration;
use jiff::tz::TimeZone;

use crate::file::Section;

/// The windows and timers of a connection, and the zone of its time tags.
#[derive(Clone, Debug, PartialEq)]
pub struct LinkSettings {
    /// The most frames that may be sent and not yet acknowledged.
    pub k: u16,
    /// The most frames that may be received and not yet acknowledged.
    pub w: u16,
    /// The longest that opening a connection may take, TLS included.
    pub t0: Duration,
    /// The longest wait for an acknowledgement or a confirmation.
    pub t1: Duration,
    /// The longest that a received frame stays unacknowledged.
    pub t2: Duration,
    /// The silence after which the connection is tested.
    pub t3: Duration,
    /// The zone of time tags.
    pub zone: TimeZone,
}

impl Default for LinkSettings {
    fn default() -> Self {
        let [t0, t1, t2, t3] = [30, 15, 10, 20].map(Duration::from_secs);
        Self { k: 12, w: 8, t0, t1, t2, t3, zone: TimeZone::UTC }
    }
}

impl LinkSettings {
    /// The keys that [`Self::read`] takes.
    pub const KEYS: &[&str] = &["k", "w", "t0", "t1", "t2", "t3", "time_tags"];

    /// `local` is the station's time zone. Left out, `w` and `t2` shrink along with `k` and `t1`.
    pub fn read(section: &Section<'_>, local: &TimeZone) -> Self {
        let usual = Self::default();
        let count = |key| section.read(key, |item| item.integer(1..=32_767u16));
        let timer = |key, seconds| {
            section.read(key, |item| item.duration(Duration::from_millis(10)..=Duration::from_secs(seconds)))
        };
        let (k, t1) = (count("k").unwrap_or(usual.k), timer("t1", 255).unwrap_or(usual.t1));
        let w = count("w").unwrap_or(usual.w.min((k - k.div_ceil(3)).max(1)));
        let t2 = timer("t2", 255).unwrap_or(usual.t2.min(t1 * 2 / 3));
        if let Some(item) = section.get("w").filter(|_| w > k) {
            item.problems.warn(item.place(), format!("`w` is above `k`, {k}"), "keep it to two thirds of the peer's k");
        }
        if let Some(item) = section.get("t2").filter(|_| t2 >= t1) {
            let message = format!("`t2` is not below `t1`, {}", duration::format(t1));
            item.problems.warn(item.place(), message, "shorten it, or a peer with the same t1 gives up waiting");
        }
        let is_local = section.read("time_tags", |item| item.choice(&[("utc", false), ("local", true)]));
        Self {
            k,
            w,
            t0: timer("t0", 255).unwrap_or(usual.t0),
            t1,
            t2,
            t3: timer("t3", 48 * 3600).unwrap_or(usual.t3),
            zone: if is_local == Some(true) { local.clone() } else { usual.zone },
        }
    }
}
