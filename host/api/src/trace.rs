//! Live frames: the route, and the client's call to it.

use anyhow::Result;
use axum::extract::RawQuery;
use bumpless_driver::{Direction, Frame};
use tokio::sync::broadcast::error::RecvError;

use crate::Client;
use crate::client::with_query;
use crate::content::Lines;
use crate::routes::{Failure, Here, parameters};

/// One frame a line. The first says that the trace has begun.
pub(crate) async fn trace(station: Here, query: RawQuery) -> Result<Lines<Frame>, Failure> {
    let link = parameters(query, "link").pop().unwrap_or_default();
    let note = |text| Frame::now(Direction::Note, &[], text);
    let start = (station.tracer(&link)?.follow(), Some(note(format!("tracing `{link}`"))));
    let lines = futures_util::stream::unfold(start, move |(mut frames, first)| async move {
        let frame = match first {
            Some(first) => first,
            None => match frames.recv().await {
                Ok(frame) => *frame,
                Err(RecvError::Lagged(count)) => note(format!("{count} frames are left out, since they came too fast")),
                Err(RecvError::Closed) => return None,
            },
        };
        Some((frame, (frames, None)))
    });
    Ok(Lines::new(lines))
}

impl Client {
    /// Passes on each frame of a link or a server, until `take` fails or the link is gone.
    pub fn trace(&self, link: &str, take: impl FnMut(Frame) -> Result<()>) -> Result<()> {
        self.follow(&with_query("/api/trace", "link", &[link.to_owned()]), take)?;
        anyhow::bail!("`{link}` has stopped, with its station or by a reload, or the connection has ended")
    }
}
