//! The panel's files. They hold nothing of the station, so they are open to all.

use std::sync::LazyLock;

use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bumpless_model::Digest;

/// Each path, with its type and its contents.
const FILES: &[(&str, &str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

/// A browser asks each time whether its copy is still good, so that an upgrade shows at once.
pub(crate) fn find(path: &str, headers: &HeaderMap) -> Option<Response> {
    static TAGS: LazyLock<Vec<String>> =
        LazyLock::new(|| FILES.iter().map(|(.., bytes)| format!("\"{}\"", Digest::of(bytes).short())).collect());
    let path = if path == "/" { "/index.html" } else { path };
    let (&(_, kind, bytes), tag) = FILES.iter().zip(TAGS.iter()).find(|((name, ..), _)| *name == path)?;
    let head = [(header::CONTENT_TYPE, kind), (header::CACHE_CONTROL, "no-cache"), (header::ETAG, tag)];
    let is_known = headers.get(header::IF_NONE_MATCH).is_some_and(|known| known == tag);
    Some(if is_known { (StatusCode::NOT_MODIFIED, head).into_response() } else { (head, bytes).into_response() })
}
