use std::time::Duration;

use bumpless_model::Trouble;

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
    /// Why an output has not arrived although the device answers, for as long as that lasts.
    pub output_error: Option<String>,
    /// What else its protocol has to say, such as the path in use.
    pub detail: Option<String>,
}

impl Health {
    /// Its `output_error`, as a runtime alarm.
    pub fn trouble(&self) -> Option<Trouble> {
        let (name, error) = (&self.name, self.output_error.as_ref()?);
        Some(Trouble {
            name: format!("device.{name}.output"),
            text: format!("An output does not reach device `{name}`: {error}"),
        })
    }
}

/// How the reporting to a broker, or to a group of control centres, is doing.
#[derive(Clone, Debug, PartialEq)]
pub struct Uplink {
    /// The server's name, perhaps with a dot and a group.
    pub name: String,
    /// Reports go out at present.
    pub is_connected: bool,
    /// How many wait.
    pub queued: usize,
    /// How many have been lost.
    pub lost: u64,
}
