//! Users, their roles, logins and tokens. Time comes in as an argument, and only [`file`] touches the disk.

pub mod file;
mod logins;
mod password;
mod role;
mod roster;
mod secret;
mod throttle;

pub use logins::{Limits, Logins};
pub use password::PasswordHash;
pub use role::Role;
pub use roster::{Change, Holder, Roster, TokenInfo, User, UserInfo};
pub use secret::Secret;
pub use throttle::{Pace, Throttle};
