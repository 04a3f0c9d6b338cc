//! Keeps a fault loop or a chattering alarm from wearing out the disk.

use std::collections::HashMap;
use std::time::Duration;

use bumpless_recording::Cause;

const BURST: u32 = 5;
const INTERVAL: Duration = Duration::from_secs(600);

/// For each cause and subject, when it will have its whole burst again.
#[derive(Default)]
pub(super) struct Ration(HashMap<(Cause, String), Duration>);

impl Ration {
    pub(super) fn take(&mut self, cause: Cause, subject: &str, now: Duration) -> bool {
        self.0.retain(|_, whole_at| *whole_at > now);
        let whole_at = self.0.entry((cause, subject.to_owned())).or_insert(now);
        let is_allowed = *whole_at <= now + INTERVAL * (BURST - 1);
        *whole_at += if is_allowed { INTERVAL } else { Duration::ZERO };
        is_allowed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_gets_five_at_once_and_then_one_in_ten_minutes_and_others_get_their_own() {
        let mut ration = Ration::default();
        let saved: Vec<u64> =
            (0..1500).filter(|second| ration.take(Cause::Fault, "pumps", Duration::from_secs(*second))).collect();
        assert_eq!(saved, [0, 1, 2, 3, 4, 600, 1200]);
        assert!(ration.take(Cause::Fault, "valve", Duration::from_secs(1500)));
    }
}
