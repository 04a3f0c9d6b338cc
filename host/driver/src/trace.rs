//! Live frames, for `bumpless trace`.

use bumpless_model::Utc;
use bumpless_scan::utc_now;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::sync::broadcast;

const BACKLOG: usize = 4096;

/// Which way bytes went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    /// From this station.
    Sent,
    /// To it.
    Received,
    /// Neither: a time-out, or a connection that opens or closes.
    Note,
}

/// One line of a trace.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Frame {
    /// When.
    pub time: Utc,
    /// Which way.
    pub direction: Direction,
    /// Its bytes in hexadecimal.
    pub bytes: String,
    /// What they mean.
    pub text: String,
}

impl Frame {
    /// A frame of this moment.
    pub fn now(direction: Direction, bytes: &[u8], text: String) -> Self {
        let bytes = bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ");
        Self { time: utc_now(), direction, bytes, text }
    }
}

/// Where a driver shows its frames. It costs nothing while nobody looks, and a slow reader misses frames.
#[derive(Clone)]
pub struct Tracer(broadcast::Sender<Box<Frame>>);

impl Default for Tracer {
    fn default() -> Self {
        Self(broadcast::Sender::new(BACKLOG))
    }
}

impl Tracer {
    /// Shows a frame.
    pub fn show(&self, direction: Direction, bytes: &[u8], meaning: impl FnOnce() -> String) {
        if self.0.receiver_count() > 0 {
            let _ = self.0.send(Box::new(Frame::now(direction, bytes, meaning())));
        }
    }

    /// Shows something that has no bytes.
    pub fn note(&self, text: impl FnOnce() -> String) {
        self.show(Direction::Note, &[], text);
    }

    /// The frames from now on.
    pub fn follow(&self) -> broadcast::Receiver<Box<Frame>> {
        self.0.subscribe()
    }
}
