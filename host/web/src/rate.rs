//! The limit on each address's requests, so that one client in a loop cannot take the processor from the drivers.

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Duration;

use bumpless_users::Pace;

/// A client may use this many seconds' worth at once.
const BURST_SECONDS: u32 = 5;
/// Beyond this many addresses, those that owe nothing are forgotten.
const REMEMBERED: usize = 1024;

#[derive(Default)]
pub(crate) struct Rate {
    empty_at: HashMap<IpAddr, Duration>,
}

impl Rate {
    /// Counts a request, unless it is one too many.
    pub(crate) fn admits(&mut self, peer: IpAddr, a_second: u32, now: Duration) -> bool {
        if self.empty_at.len() >= REMEMBERED {
            self.empty_at.retain(|_, empty_at| *empty_at > now);
        }
        let pace = Pace { burst: BURST_SECONDS * a_second, interval: Duration::from_secs(1) / a_second };
        let empty_at = self.empty_at.entry(peer).or_default();
        let has_room = pace.wait(*empty_at, now).is_zero();
        if has_room {
            pace.charge(empty_at, now);
        }
        has_room
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_address_gets_a_burst_and_then_its_rate() {
        let mut rate = Rate::default();
        let mut admitted = |host: u8, second: u64| {
            (0..100).filter(|_| rate.admits([192, 0, 2, host].into(), 10, Duration::from_secs(second))).count()
        };
        assert_eq!([admitted(1, 0), admitted(2, 0), admitted(1, 1), admitted(1, 60)], [50, 50, 10, 50]);
    }
}
