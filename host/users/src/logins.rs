//! Who is logged in.

use std::collections::HashMap;
use std::time::Duration;

use bumpless_model::{Digest, Now, Utc};
use serde::{Deserialize, Serialize};

use crate::{Holder, Roster, User};

/// A script that logs in for each request must not fill the memory.
const MAX_FOR_A_USER: usize = 100;

/// When a login ends.
#[derive(Clone, Copy)]
pub struct Limits {
    /// This long after its last use.
    pub idle: Duration,
    /// This long after it began.
    pub lifetime: Duration,
}

/// The logins, by the digests of their secrets.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Logins {
    logins: HashMap<Digest, Login>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Login {
    user: String,
    stamp: Digest,
    since: Utc,
    /// By the monotonic clock, so that setting the time logs nobody out.
    #[serde(skip)]
    used: Duration,
    /// Its age at that moment.
    #[serde(skip)]
    age: Duration,
}

impl Login {
    fn user<'a>(&self, roster: &'a Roster) -> Option<&'a User> {
        roster.user(&self.user).filter(|user| user.stamp() == self.stamp)
    }

    fn holder(&self, roster: &Roster, limits: Limits, now: Now) -> Option<Holder> {
        let idle = now.monotonic.saturating_sub(self.used);
        let user = self.user(roster)?;
        let holder = Holder { name: user.info.user.clone(), role: user.info.role };
        (idle < limits.idle && self.age + idle < limits.lifetime).then_some(holder)
    }
}

impl Logins {
    /// Takes up stored logins after a restart. One that began in the future is of unknown age, and ends.
    pub fn resume(mut self, now: Now) -> Self {
        self.logins.retain(|_, login| {
            let age = u64::try_from(now.utc.0.saturating_sub(login.since.0)).map(Duration::from_nanos);
            age.map(|age| (login.used, login.age) = (now.monotonic, age)).is_ok()
        });
        self
    }

    /// Logs a user in.
    pub fn begin(&mut self, digest: Digest, user: &User, now: Now) {
        let own = || self.logins.iter().filter(|(_, login)| login.user == user.info.user);
        let stalest = own().min_by_key(|(_, login)| login.used).map(|(digest, _)| *digest);
        if let Some(stalest) = stalest.filter(|_| own().count() >= MAX_FOR_A_USER) {
            self.logins.remove(&stalest);
        }
        let (name, age) = (user.info.user.clone(), Duration::ZERO);
        self.logins.insert(digest, Login { user: name, stamp: user.stamp(), since: now.utc, used: now.monotonic, age });
    }

    /// Whose login this is, unless it has ended.
    pub fn holder(&self, digest: Digest, roster: &Roster, limits: Limits, now: Now) -> Option<Holder> {
        self.logins.get(&digest)?.holder(roster, limits, now)
    }

    /// Notes a request under a login that has not ended.
    pub fn touch(&mut self, digest: Digest, now: Now) {
        if let Some(login) = self.logins.get_mut(&digest) {
            login.age += now.monotonic.saturating_sub(login.used);
            login.used = login.used.max(now.monotonic);
        }
    }

    /// Logs out. Returns who it was.
    pub fn end(&mut self, digest: Digest) -> Option<String> {
        self.logins.remove(&digest).map(|login| login.user)
    }

    /// Forgets those whose users have changed, so that changing them back revives none.
    pub fn end_outdated(&mut self, roster: &Roster) {
        self.logins.retain(|_, login| login.user(roster).is_some());
    }

    /// Forgets those that have ended. Returns whether there were any.
    pub fn sweep(&mut self, roster: &Roster, limits: Limits, now: Now) -> bool {
        self.logins.extract_if(|_, login| login.holder(roster, limits, now).is_none()).count() > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::roster::tests::with_ana;
    use crate::{Change, PasswordHash, Role};

    const LIMITS: Limits = Limits { idle: Duration::from_secs(10), lifetime: Duration::from_secs(25) };
    const KEY: Digest = Digest([7; 32]);

    fn at(monotonic: u64, utc: i64) -> Now {
        Now { monotonic: Duration::from_secs(monotonic), utc: Utc(utc * 1_000_000_000), ..Now::default() }
    }

    fn logged_in() -> (Roster, Logins) {
        let (roster, mut logins) = (with_ana(), Logins::default());
        logins.begin(KEY, roster.user("ana").unwrap(), at(0, 1000));
        (roster, logins)
    }

    #[test]
    fn a_login_ends_when_idle_or_old_whatever_the_wall_clock_does() {
        let (roster, mut logins) = logged_in();
        assert!(logins.holder(KEY, &roster, LIMITS, at(10, 1010)).is_none());
        for now in [at(9, 0), at(18, 99_999), at(24, 0)] {
            assert!(logins.holder(KEY, &roster, LIMITS, now).is_some() && !logins.sweep(&roster, LIMITS, now));
            logins.touch(KEY, now);
        }
        assert!(logins.sweep(&roster, LIMITS, at(25, 0)));
    }

    #[test]
    fn any_change_of_the_user_ends_it() {
        let ana = || "ana".to_owned();
        let password = Change::Password(ana(), PasswordHash("second".into()));
        for change in [password, Change::Role(ana(), Role::Engineer), Change::Remove(ana())] {
            let (mut roster, logins) = logged_in();
            roster.apply(change, Utc(0)).unwrap();
            assert!(logins.holder(KEY, &roster, LIMITS, at(1, 1001)).is_none());
        }
    }

    #[test]
    fn it_ages_while_the_station_is_down() {
        let (roster, logins) = logged_in();
        let lasts = |restart, seconds| {
            let stored: Logins = serde_json::from_value(serde_json::to_value(&logins).unwrap()).unwrap();
            stored.resume(at(0, restart)).holder(KEY, &roster, LIMITS, at(seconds, 0)).is_some()
        };
        assert_eq!([lasts(1020, 4), lasts(1020, 5), lasts(999, 0)], [true, false, false]);
    }

    #[test]
    fn one_login_too_many_ends_the_stalest() {
        let (roster, mut logins) = logged_in();
        (0..100).for_each(|number| logins.begin(Digest::of(&[number]), roster.user("ana").unwrap(), at(1, 0)));
        assert_eq!((logins.logins.len(), logins.end(KEY)), (100, None));
    }
}
