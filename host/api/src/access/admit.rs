//! What stands before each route: first the role, and only then the body.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use bumpless_journal::{Entry, Kind};
use bumpless_model::Origin;
use bumpless_scan::utc_now;
use bumpless_users::Role;
use http_body_util::BodyExt;
use tokio::time::{Instant, timeout_at};

use super::Access;
use crate::routes::Failure;

/// A body may pause for this long, and must otherwise come at a kilobyte a second.
const BODY_PATIENCE: Duration = Duration::from_secs(10);
const TIME_FOR_A_BYTE: Duration = Duration::from_millis(1);

/// Who is calling. Whoever serves the routes puts this and an `Origin` into each request.
#[derive(Clone)]
pub struct Standing {
    /// None without a login or a token.
    pub user: Option<String>,
    /// None for a stranger.
    pub role: Option<Role>,
}

/// What a route asks of a request.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    /// With none, it is open to all.
    pub(crate) role: Option<Role>,
    pub(crate) max_body: usize,
}

pub(crate) async fn admit(terms: Terms, request: Request, next: Next) -> Result<Response, Failure> {
    terms.role.map_or(Ok(()), |needed| authorise(needed, &request))?;
    let request =
        if request.method() == Method::POST { with_whole_body(request, terms.max_body).await? } else { request };
    Ok(next.run(request).await)
}

fn authorise(needed: Role, request: &Request) -> Result<(), Failure> {
    let extensions = request.extensions();
    match extensions.get() {
        Some(&Standing { role: Some(role), .. }) if role >= needed => Ok(()),
        Some(Standing { user: Some(user), role: Some(role) }) => {
            let reason = format!("this needs the role {needed}, and `{user}` is only {role}");
            let caller = extensions.get::<Arc<Access>>().zip(extensions.get::<Origin>());
            if let Some((access, origin)) = caller.filter(|_| request.method() == Method::POST) {
                let text = format!("refused {}: {reason}", request.uri().path());
                access.journal.record(Entry::new(utc_now(), Kind::Note, "", text).by(origin).refused());
            }
            Err(Failure(StatusCode::FORBIDDEN, reason))
        }
        _ => Err(Failure(StatusCode::UNAUTHORIZED, "this needs a login or a token that is still good".into())),
    }
}

async fn with_whole_body(request: Request, limit: usize) -> Result<Request, Failure> {
    let (mut head, mut body) = request.into_parts();
    let too_large = || Failure(StatusCode::PAYLOAD_TOO_LARGE, format!("a body here has at most {} KiB", limit >> 10));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    // No form on another site can send this type.
    let is_json = |kind: &HeaderValue| {
        let essence = kind.to_str().unwrap_or_default().split(';').next();
        essence.is_some_and(|essence| essence.trim().eq_ignore_ascii_case("application/json"))
    };
    if !head.headers.get(header::CONTENT_TYPE).map_or(body.is_end_stream(), is_json) {
        return Err(Failure(StatusCode::UNSUPPORTED_MEDIA_TYPE, "send `Content-Type: application/json`".into()));
    }
    let (mut bytes, mut deadline) = (Vec::new(), Instant::now() + BODY_PATIENCE);
    let too_slow = |_| Failure(StatusCode::REQUEST_TIMEOUT, "the body came too slowly".into());
    while let Some(frame) = timeout_at(deadline, body.frame()).await.map_err(too_slow)? {
        let frame = frame.map_err(|_| Failure(StatusCode::BAD_REQUEST, "the body is cut short".into()))?;
        let data = frame.into_data().unwrap_or_default();
        if bytes.len() + data.len() > limit {
            return Err(too_large());
        }
        deadline = (deadline + TIME_FOR_A_BYTE * data.len() as u32).min(Instant::now() + BODY_PATIENCE);
        bytes.extend_from_slice(&data);
    }
    head.headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    Ok(Request::from_parts(head, if bytes.is_empty() { "{}".into() } else { Body::from(bytes) }))
}
