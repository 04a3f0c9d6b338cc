//! Events that come again, because the outstation has missed their acknowledgement.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use crate::codec::{Ioa, Reading, Time};

/// More events than a usual window of unacknowledged frames holds.
const REMEMBERED: usize = 2048;

/// What tells one event from another.
type Fingerprint = (Ioa, [u8; 7], u64, u8);

#[derive(Default)]
pub(super) struct Repeats {
    recent: VecDeque<Fingerprint>,
    /// How often each event from before this connection may still come.
    expected: HashMap<Fingerprint, usize>,
    /// When the interrogation ended, or the last repeat came after that.
    quiet_since: Option<Duration>,
}

impl Repeats {
    pub(super) fn begin(&mut self) {
        (self.expected, self.quiet_since) = Default::default();
        self.recent.iter().for_each(|event| *self.expected.entry(*event).or_default() += 1);
    }

    /// Some outstations answer the interrogation first, so repeats are expected for a while yet.
    pub(super) fn handle_interrogated(&mut self, now: Duration) {
        self.quiet_since.get_or_insert(now);
    }

    /// Whether this event has been passed on already, from an earlier connection. `patience` limits the wait for
    /// such events, since those of an outstation whose clock stands still all look alike.
    pub(super) fn has(&mut self, ioa: Ioa, reading: Reading, time: Time, patience: Duration, now: Duration) -> bool {
        if self.quiet_since.is_some_and(|since| now > since + patience) {
            self.expected.clear();
        }
        let event = (ioa, time.0, reading.value.number().to_bits(), reading.flags.0);
        if let Some(left) = self.expected.get_mut(&event).filter(|left| **left > 0) {
            *left -= 1;
            self.quiet_since = self.quiet_since.map(|_| now);
            return true;
        }
        if self.recent.len() == REMEMBERED {
            self.recent.pop_front();
        }
        self.recent.push_back(event);
        false
    }
}
