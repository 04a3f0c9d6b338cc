//! The limit on login attempts.
//!
//! Only failures count, and what is refused here is no failure. So nobody waits for longer than one
//! interval after the guessing stops, and guesses from one address do not hold up another.

use std::collections::{HashMap, VecDeque};
use std::net::IpAddr;
use std::time::Duration;

use bumpless_model::Digest;

use crate::roster::folded;

const MAX_FAMILIAR: usize = 1000;

/// So many at once, and then one at each interval.
#[derive(Clone, Copy)]
pub struct Pace {
    /// How many at once.
    pub burst: u32,
    /// The interval.
    pub interval: Duration,
}

impl Pace {
    /// How long until there is room for one more, in a bucket that is empty at this time.
    pub fn wait(self, empty_at: Duration, now: Duration) -> Duration {
        (empty_at + self.interval).saturating_sub(now + self.interval * self.burst)
    }

    /// Puts one more into that bucket.
    pub fn charge(self, empty_at: &mut Duration, now: Duration) {
        *empty_at = now.max(*empty_at) + self.interval;
    }
}

/// A name is whatever was typed, whether or not there is such a user.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Bucket {
    Pair(Digest, IpAddr),
    Address(IpAddr),
    Name(Digest),
}

impl Bucket {
    fn pair(name: &str, peer: IpAddr) -> Self {
        Self::Pair(key(name), peer)
    }

    fn pace(self) -> Pace {
        let (burst, seconds) = match self {
            Self::Pair(..) => (5, 30),
            Self::Address(_) | Self::Name(_) => (20, 10),
        };
        Pace { burst, interval: Duration::from_secs(seconds) }
    }
}

fn key(name: &str) -> Digest {
    Digest::of(folded(name).as_bytes())
}

/// Recent failures. Times are those of a monotonic clock.
#[derive(Default)]
pub struct Throttle {
    empty_at: HashMap<Bucket, Duration>,
    /// Where users have logged in from. There, only the failures of that pair count.
    familiar: VecDeque<Bucket>,
}

impl Throttle {
    /// How long this name must wait before it may be tried from this address, if at all.
    pub fn wait(&self, name: &str, peer: IpAddr, now: Duration) -> Option<Duration> {
        let wait = |bucket: Bucket| Some(bucket.pace().wait(*self.empty_at.get(&bucket)?, now));
        self.buckets(name, peer).into_iter().filter_map(wait).max().filter(|wait| !wait.is_zero())
    }

    /// Counts a wrong password.
    pub fn fail(&mut self, name: &str, peer: IpAddr, now: Duration) {
        self.empty_at.retain(|_, empty_at| *empty_at > now);
        for bucket in self.buckets(name, peer) {
            bucket.pace().charge(self.empty_at.entry(bucket).or_default(), now);
        }
    }

    /// Notes a right one.
    pub fn succeed(&mut self, name: &str, peer: IpAddr) {
        let pair = Bucket::pair(name, peer);
        self.empty_at.remove(&pair);
        self.familiar.retain(|known| *known != pair);
        self.familiar.push_front(pair);
        self.familiar.truncate(MAX_FAMILIAR);
    }

    fn buckets(&self, name: &str, peer: IpAddr) -> Vec<Bucket> {
        let pair = Bucket::pair(name, peer);
        if self.familiar.contains(&pair) {
            vec![pair]
        } else {
            vec![pair, Bucket::Address(peer), Bucket::Name(key(name))]
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn host(number: u8) -> IpAddr {
        [192, 0, 2, number].into()
    }

    /// Guesses once a second for an hour. Returns how many guesses were looked at.
    fn guess(throttle: &mut Throttle, attempt: impl Fn(u64) -> (String, IpAddr)) -> usize {
        let is_looked_at = |second: &u64| {
            let ((name, peer), now) = (attempt(*second), Duration::from_secs(*second));
            throttle.wait(&name, peer, now).is_none().then(|| throttle.fail(&name, peer, now)).is_some()
        };
        (0..=3600).filter(is_looked_at).count()
    }

    const HOUR: Duration = Duration::from_secs(3600);

    #[test]
    fn a_stranger_holds_up_only_one_name_at_their_own_address_and_not_for_long() {
        let mut throttle = Throttle::default();
        assert_eq!(guess(&mut throttle, |second| (["ana", "ANA "][second as usize % 2].into(), host(66))), 5 + 120);
        assert_eq!(throttle.wait("ana", host(66), HOUR), Some(Duration::from_secs(30)));
        assert_eq!(throttle.wait("ana", host(1), HOUR), None);
        assert_eq!(throttle.wait("ivo", host(66), HOUR), None);
    }

    #[test]
    fn trying_many_names_is_limited_too() {
        let mut throttle = Throttle::default();
        assert_eq!(guess(&mut throttle, |second| (second.to_string(), host(66))), 20 + 360);
        assert!(throttle.empty_at.len() < 10);
    }

    #[test]
    fn guesses_from_many_addresses_do_not_reach_the_usual_desk() {
        let mut throttle = Throttle::default();
        throttle.succeed("ana", host(255));
        assert_eq!(guess(&mut throttle, |second| ("ana".into(), host((second % 200) as u8))), 20 + 360);
        assert!(throttle.wait("ana", host(254), HOUR).is_some());
        assert_eq!(throttle.wait("ana", host(255), HOUR), None);
    }
}
