//! Tags and online change, and what the handlers of all routes share.

use std::collections::HashSet;
use std::time::Duration;

use axum::extract::rejection::JsonRejection;
use axum::extract::{RawQuery, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use base64::prelude::{BASE64_STANDARD, Engine};
use bumpless_model::{Origin, Refusal, Sample, TagId, Tags, duration};
use bumpless_station::report::{ReloadReport, Status, SwapReport, TagReading, VersionInfo};
use bumpless_station::{ReloadOptions, Station, SwapOptions, Upload};
use futures_util::{StreamExt, stream};

use crate::content::{Archive, Lines};
use crate::requests;

/// A reply that is no success, with the cause and the remedy.
pub struct Failure(pub StatusCode, pub String);

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let challenge = (self.0 == StatusCode::UNAUTHORIZED).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (self.0, challenge, Json(requests::Failure { error: self.1 })).into_response()
    }
}

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        Self(StatusCode::CONFLICT, format!("{error:#}"))
    }
}

impl From<JsonRejection> for Failure {
    fn from(rejection: JsonRejection) -> Self {
        Self(rejection.status(), rejection.body_text())
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        let status = match refusal {
            Refusal::Unknown(_) => StatusCode::NOT_FOUND,
            Refusal::ReadOnly(_) | Refusal::LockedOut(_) => StatusCode::CONFLICT,
            Refusal::Value(_) => StatusCode::UNPROCESSABLE_ENTITY,
            Refusal::Busy(_) => StatusCode::SERVICE_UNAVAILABLE,
            Refusal::Failed(_) => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self(status, refusal.to_string())
    }
}

pub(crate) type Reply<T> = Result<Json<T>, Failure>;
pub(crate) type Request<T> = Result<Json<T>, JsonRejection>;
pub(crate) type Here = State<Station>;
pub(crate) type Caller = Extension<Origin>;

pub(crate) fn parameters(RawQuery(query): RawQuery, name: &str) -> Vec<String> {
    let query = query.unwrap_or_default();
    form_urlencoded::parse(query.as_bytes())
        .filter(|(key, _)| key == name)
        .map(|(_, value)| value.into_owned())
        .collect()
}

pub(crate) fn span(seconds: Option<f64>) -> Result<Option<Duration>, Refusal> {
    let convert = |seconds| Duration::try_from_secs_f64(seconds).ok().filter(|span| *span <= duration::MAX);
    let wrong = |seconds| Refusal::Value(format!("{seconds} seconds is not a usable duration"));
    seconds.map(|seconds| convert(seconds).ok_or_else(|| wrong(seconds))).transpose()
}

fn typed(value: &serde_json::Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// Whoever sends `for` counts on the change to end by itself.
fn for_good(Json(write): Json<requests::Write>) -> Result<requests::Write, Refusal> {
    let refusal = || Refusal::Value("only a force ends by itself; leave `for` out, or use `/api/force`".into());
    if write.lasting.is_some() { Err(refusal()) } else { Ok(write) }
}

fn swap_options(options: requests::SwapOptions) -> Result<SwapOptions, Failure> {
    let requests::SwapOptions { dry_run, cold, drop_retained, shadow, probation, why } = options;
    Ok(SwapOptions { dry_run, cold, drop_retained, shadow: span(shadow)?, probation: span(probation)?, why })
}

pub(crate) async fn status(station: Here) -> Reply<Status> {
    Ok(Json(station.status().await?))
}

pub(crate) async fn tags(station: Here, query: RawQuery) -> Reply<Vec<TagReading>> {
    Ok(Json(station.read(&station.find(&parameters(query, "name"))?)))
}

/// One JSON list a line: first all the values, then the changes.
pub(crate) async fn watch(station: Here, query: RawQuery) -> Result<Lines<Vec<TagReading>>, Failure> {
    let hub = station.hub().clone();
    let subscription = hub.subscribe(station.find(&parameters(query, "name"))?.iter().map(|tag| tag.id));
    let lines = stream::unfold((hub, subscription), async |(hub, subscription)| {
        let changes = subscription.next().await;
        Some((stream::iter(lines(&hub.tags(), changes.samples)), (hub, subscription)))
    });
    Ok(Lines::new(lines.flatten()))
}

/// A line names each tag once.
fn lines(tags: &Tags, changes: Vec<(TagId, Sample)>) -> Vec<Vec<TagReading>> {
    let (mut lines, mut named) = (vec![Vec::new()], HashSet::new());
    for (tag, sample) in changes.into_iter().filter_map(|(id, sample)| Some((tags.get(id)?, sample))) {
        if !named.insert(tag.id) {
            named = HashSet::from([tag.id]);
            lines.push(Vec::new());
        }
        lines.last_mut().into_iter().for_each(|line| line.push(TagReading::new(tag, sample)));
    }
    lines
}

pub(crate) async fn set(
    station: Here,
    Extension(origin): Caller,
    request: Request<requests::Write>,
) -> Reply<TagReading> {
    let write = for_good(request?)?;
    Ok(Json(station.set(origin, &write.tag, &typed(&write.value)).await?))
}

pub(crate) async fn force(
    station: Here,
    Extension(origin): Caller,
    request: Request<requests::Write>,
) -> Reply<TagReading> {
    let Json(write) = request?;
    Ok(Json(station.force(origin, &write.tag, &typed(&write.value), span(write.lasting)?).await?))
}

pub(crate) async fn unforce(
    station: Here,
    Extension(origin): Caller,
    request: Request<requests::Write>,
) -> Reply<TagReading> {
    Ok(Json(station.unforce(origin, &for_good(request?)?.tag).await?))
}

pub(crate) async fn swap(
    station: Here,
    Extension(origin): Caller,
    request: Request<requests::Swap>,
) -> Reply<SwapReport> {
    let Json(swap) = request?;
    let upload = |requests::Plugin { logic, source, wasm, signature }| match wasm
        .map(|wasm| BASE64_STANDARD.decode(wasm))
        .transpose()
    {
        Ok(bytes) => Ok(Upload { logic, source, bytes, signature }),
        Err(error) => Err(Failure(StatusCode::UNPROCESSABLE_ENTITY, format!("`wasm` is not Base64: {error}"))),
    };
    let uploads = swap.plugins.into_iter().map(upload).collect::<Result<_, _>>()?;
    Ok(Json(station.swap(origin, uploads, swap_options(swap.options)?).await?))
}

pub(crate) async fn rollback(
    station: Here,
    Extension(origin): Caller,
    request: Request<requests::Rollback>,
) -> Reply<SwapReport> {
    let Json(requests::Rollback { logic, to, options }) = request?;
    Ok(Json(station.rollback(origin, logic, to, swap_options(options)?).await?))
}

pub(crate) async fn accept(
    station: Here,
    Extension(origin): Caller,
    request: Request<requests::Decision>,
) -> Reply<SwapReport> {
    let Json(requests::Decision { logic, digest }) = request?;
    Ok(Json(station.accept(origin, logic, digest).await?))
}

pub(crate) async fn discard(
    station: Here,
    Extension(origin): Caller,
    request: Request<requests::Decision>,
) -> Reply<requests::Decision> {
    let decision = request?;
    station.discard(origin, decision.logic.clone(), decision.digest).await?;
    Ok(decision)
}

pub(crate) async fn versions(station: Here, query: RawQuery) -> Reply<Vec<VersionInfo>> {
    Ok(Json(station.versions(parameters(query, "logic").pop()).await?))
}

pub(crate) async fn reload(
    station: Here,
    Extension(origin): Caller,
    request: Request<requests::Reload>,
) -> Reply<ReloadReport> {
    let Json(requests::Reload { dry_run, drop_retained, reset_plugins }) = request?;
    Ok(Json(station.reload(origin, ReloadOptions { dry_run, drop_retained, reset_plugins }).await?))
}

pub(crate) async fn backup(station: Here) -> Result<Archive, Failure> {
    Ok(Archive(station.backup().await?))
}
