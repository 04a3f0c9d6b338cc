use std::time::Duration;

/// How a device is doing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Health {
    /// Its name.
    pub name: String,
    /// Whether it answers. `None` until it has answered or timed out.
    pub online: Option<bool>,
    /// When it last answered, on the station's monotonic clock.
    pub last_reply: Option<Duration>,
    /// How long that took.
    pub round_trip: Option<Duration>,
    /// Requests that it did not answer in time.
    pub timeouts: u64,
    /// Replies that arrived damaged.
    pub crc_errors: u64,
    /// Requests that it refused.
    pub exceptions: u64,
    /// The last thing that went wrong.
    pub last_error: Option<String>,
    /// What else its protocol has to say, such as the path in use.
    pub detail: Option<String>,
}
