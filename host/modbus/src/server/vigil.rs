//! Whether to stay awake for a master's next request.
//!
//! Waking a thread takes longer than answering. A master that asks block after block is therefore waited for awake,
//! and one that pauses, or a machine that is busy, soon makes that rare.

use std::time::Duration;

/// How long a vigil lasts at most.
pub(super) const LENGTH: Duration = Duration::from_micros(100);
const MOST_RESTS: u32 = 1023;

#[derive(Default)]
pub(super) struct Vigil {
    /// How many more requests are awaited asleep.
    rests: u32,
    /// The rests after the last miss. It doubles with each, and shrinks by only one with each hit.
    penalty: u32,
}

impl Vigil {
    /// Asked once before each wait.
    pub(super) fn is_due(&mut self) -> bool {
        let rests = self.rests.saturating_sub(1);
        std::mem::replace(&mut self.rests, rests) == 0
    }

    /// A vigil has ended after this long.
    pub(super) fn handle_end(&mut self, length: Duration) {
        if length < LENGTH {
            self.penalty = self.penalty.saturating_sub(1);
        } else {
            self.penalty = MOST_RESTS.min(2 * self.penalty + 1);
            self.rests = self.penalty;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of 100,000 requests are waited for awake, if one vigil in `cycle` is too short.
    fn vigils(vigil: &mut Vigil, cycle: u32) -> u32 {
        let mut count = 0;
        for _ in 0..100_000 {
            if vigil.is_due() {
                count += 1;
                vigil.handle_end(if count % cycle == 0 { LENGTH } else { LENGTH / 2 });
            }
        }
        count
    }

    #[test]
    fn only_a_master_that_nearly_always_asks_again_at_once_is_waited_for_awake() {
        let mut vigil = Vigil::default();
        // Ten while the rests double, and then one in 1,024.
        assert_eq!(vigils(&mut vigil, 1), 10 + 96);
        assert!(vigils(&mut vigil, 10) < 1000);
        assert!(vigils(&mut vigil, 2000) > 98_000);
    }
}
