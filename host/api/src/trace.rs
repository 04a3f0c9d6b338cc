//! Live frames: the route, and the client's call to it.

use std::convert::Infallible;

use anyhow::Result;
use axum::Router;
use axum::body::Body;
use axum::extract::RawQuery;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use bumpless_driver::{Direction, Frame};
use bumpless_station::Station;
use tokio::sync::broadcast::error::RecvError;

use crate::Client;
use crate::client::with_query;
use crate::routes::{Failure, Here, parameters};

pub(crate) fn routes() -> Router<Station> {
    Router::new().route("/api/trace", get(trace))
}

/// One frame a line. The first says that the trace has begun.
async fn trace(station: Here, query: RawQuery) -> Result<Response, Failure> {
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
        Some((Ok::<_, Infallible>(serde_json::to_string(&frame).ok()? + "\n"), (frames, None)))
    });
    Ok(([(header::CONTENT_TYPE, "application/x-ndjson")], Body::from_stream(lines)).into_response())
}

impl Client {
    /// Passes on each frame of a link or a server, until `take` fails or the link is gone.
    pub fn trace(&self, link: &str, take: impl FnMut(Frame) -> Result<()>) -> Result<()> {
        self.follow(&with_query("/api/trace", "link", &[link.to_owned()]), take)?;
        anyhow::bail!("`{link}` has stopped, with its station or by a reload")
    }
}
