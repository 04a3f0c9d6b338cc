//! The API's client, for the command line. Its calls block.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use bumpless_station::report::{ReloadReport, Status, SwapReport, TagReading, VersionInfo};
use bumpless_station::{BUILTIN, read_plugin};
use http_body_util::{BodyExt, Full};
use hyper::body::{Bytes, Incoming};
use hyper::client::conn::http1;
use hyper::{Method, Request, StatusCode, header};
use hyper_util::rt::TokioIo;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncRead, AsyncWrite};

use crate::{Remote, requests, socket};

/// A query takes no time, so a station that is this slow to answer one is frozen.
const QUERY_TIMEOUT: Duration = Duration::from_secs(30);

const LOST: &str =
    "the station stopped before it answered; once it runs again, `bumpless status` shows what took effect";

/// The station has not answered, as opposed to having refused.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unreachable(String);

impl Unreachable {
    /// The caller has stopped waiting.
    pub fn called_off() -> Self {
        Self("the request was called off".into())
    }
}

/// Talks to a running station.
#[derive(Clone)]
pub struct Client {
    place: Place,
    limit: Option<Duration>,
    halt: Option<Arc<AtomicBool>>,
}

#[derive(Clone)]
enum Place {
    Folder(PathBuf),
    Remote(Remote),
}

impl Client {
    /// For the station in a folder. Nothing is opened until the first call.
    pub fn new(folder: &Path) -> Self {
        Self { place: Place::Folder(folder.to_owned()), limit: None, halt: None }
    }

    /// For the station behind a web port.
    pub fn remote(remote: Remote) -> Self {
        Self { place: Place::Remote(remote), limit: None, halt: None }
    }

    /// Gives up each call after this long. Without it, only a query has a limit.
    pub fn within(self, limit: Duration) -> Self {
        Self { limit: Some(limit), ..self }
    }

    /// Gives up each call once `halt` is set, which ends a shadow.
    pub fn unless(self, halt: Arc<AtomicBool>) -> Self {
        Self { halt: Some(halt), ..self }
    }

    /// How the station is doing.
    pub fn status(&self) -> Result<Status> {
        self.get("/api/status")
    }

    /// The tags that fit the patterns, or all.
    pub fn tags(&self, patterns: &[String]) -> Result<Vec<TagReading>> {
        self.get(&with_query("/api/tags", "name", patterns))
    }

    /// Passes on their values, and then each change, until `take` fails or the station stops.
    pub fn watch(&self, patterns: &[String], take: impl FnMut(Vec<TagReading>) -> Result<()>) -> Result<()> {
        self.follow(&with_query("/api/watch", "name", patterns), take)?;
        match self.place {
            Place::Folder(_) => bail!("the station has stopped"),
            Place::Remote(_) => bail!("the station has stopped, or the connection or the token has ended"),
        }
    }

    /// Passes on each line of a stream, until it ends.
    pub(crate) fn follow<T: DeserializeOwned>(&self, path: &str, mut take: impl FnMut(T) -> Result<()>) -> Result<()> {
        block_on(async {
            let mut body = self.send(Method::GET, path, Vec::new()).await?;
            let mut pending = Vec::new();
            while let Some(Ok(frame)) = body.frame().await {
                pending.extend(frame.into_data().unwrap_or_default());
                let whole = pending.iter().rposition(|byte| *byte == b'\n').map_or(0, |last| last + 1);
                pending[..whole].split_inclusive(|byte| *byte == b'\n').try_for_each(|line| take(parse(line)?))?;
                pending.drain(..whole);
            }
            Ok(())
        })
    }

    /// Writes a tag.
    pub fn set(&self, tag: &str, value: &str) -> Result<TagReading> {
        self.post("/api/set", &requests::Write { tag: tag.into(), value: value.into(), lasting: None })
    }

    /// Forces a tag.
    pub fn force(&self, tag: &str, value: &str, lasting: Option<Duration>) -> Result<TagReading> {
        self.post(
            "/api/force",
            &requests::Write { tag: tag.into(), value: value.into(), lasting: lasting.map(|span| span.as_secs_f64()) },
        )
    }

    /// Ends a force.
    pub fn unforce(&self, tag: &str) -> Result<TagReading> {
        self.post("/api/unforce", &requests::Write { tag: tag.into(), ..Default::default() })
    }

    /// Swaps each logic to `builtin:NAME`, or to the file at a path, all in one scan.
    pub fn swap(&self, plugins: &[(String, String)], options: requests::SwapOptions) -> Result<SwapReport> {
        let plugin = |(logic, source): &(String, String)| {
            // The station may have a standard plugin that this program lacks.
            let bytes = if source.starts_with(BUILTIN) { Vec::new() } else { read_plugin(Path::new(""), source)? };
            Ok(requests::Plugin::of(logic, source, &bytes))
        };
        self.upload(&requests::Swap { plugins: plugins.iter().map(plugin).collect::<Result<_>>()?, options })
    }

    /// The same with plugins that have been read.
    pub fn upload(&self, request: &requests::Swap) -> Result<SwapReport> {
        self.post("/api/swap", request)
    }

    /// Returns to an earlier version.
    pub fn rollback(&self, request: &requests::Rollback) -> Result<SwapReport> {
        self.post("/api/rollback", request)
    }

    /// Lets a waiting candidate go live.
    pub fn accept(&self, logic: &str) -> Result<SwapReport> {
        self.post("/api/accept", &requests::Decision { logic: logic.into(), digest: None })
    }

    /// Drops a waiting candidate.
    pub fn discard(&self, logic: &str) -> Result<requests::Decision> {
        self.post("/api/discard", &requests::Decision { logic: logic.into(), digest: None })
    }

    /// The versions of one logic, or of all.
    pub fn versions(&self, logic: Option<String>) -> Result<Vec<VersionInfo>> {
        self.get(&with_query("/api/versions", "logic", logic.as_slice()))
    }

    /// Applies edited station files.
    pub fn reload(&self, request: &requests::Reload) -> Result<ReloadReport> {
        self.post("/api/reload", request)
    }

    /// The bytes of a backup.
    pub fn backup(&self) -> Result<Bytes> {
        self.download("/api/backup")
    }

    pub(crate) fn download(&self, path: &str) -> Result<Bytes> {
        block_on(self.fetch(Method::GET, path, Vec::new()))
    }

    pub(crate) fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        parse(&self.clone().within(self.limit.unwrap_or(QUERY_TIMEOUT)).download(path)?)
    }

    pub(crate) fn post<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> Result<T> {
        parse(&block_on(self.fetch(Method::POST, path, serde_json::to_vec(body)?))?)
    }

    async fn fetch(&self, method: Method, path: &str, body: Vec<u8>) -> Result<Bytes> {
        let frozen = "the station does not answer; see whether its process is frozen, or its disk is stuck";
        let halted = async {
            while self.halt.as_ref().is_none_or(|halt| !halt.load(Ordering::SeqCst)) {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        };
        tokio::select! {
            biased;
            () = halted, if self.halt.is_some() => bail!(Unreachable::called_off()),
            reply = async { read_all(self.send(method, path, body).await?).await } => reply,
            () = tokio::time::sleep(self.limit.unwrap_or(Duration::MAX)) => bail!(Unreachable(frozen.into())),
        }
    }

    async fn send(&self, method: Method, path: &str, body: Vec<u8>) -> Result<Incoming> {
        let request = Request::builder().method(method).uri(path).header(header::CONTENT_TYPE, "application/json");
        let (sender, request) = match &self.place {
            Place::Folder(folder) => (socket::connect(folder).await, request.header(header::HOST, "localhost")),
            Place::Remote(remote) => (remote.connect().await, remote.address(request)),
        };
        let mut sender = sender.map_err(|error| Unreachable(format!("{error:#}")))?;
        let response = sender.send_request(request.body(Full::new(Bytes::from(body)))?).await;
        let response = response.map_err(|error| match &self.place {
            Place::Remote(remote) if error.is_parse() => remote.is_no_station(),
            _ => Unreachable(LOST.into()).into(),
        })?;
        let status = response.status();
        if status.is_success() {
            return Ok(response.into_body());
        }
        let failure = parse::<requests::Failure>(&read_all(response.into_body()).await?);
        Err(match (&self.place, failure) {
            (Place::Remote(remote), Err(_)) => remote.is_no_station().context(status),
            (Place::Remote(remote), _) if status == StatusCode::UNAUTHORIZED => remote.wants_a_token(),
            (_, failure) => anyhow!(failure?.error),
        })
    }

    /// The folder, if it is a station's and that does not run.
    pub fn stopped_station(&self) -> Option<&Path> {
        match &self.place {
            Place::Folder(folder) if socket::is_stopped(folder) => Some(folder),
            _ => None,
        }
    }
}

pub(crate) type Sender = http1::SendRequest<Full<Bytes>>;

pub(crate) async fn speak_http(stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) -> Result<Sender> {
    let (sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
    tokio::spawn(connection);
    Ok(sender)
}

fn block_on<T>(future: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(future)
}

async fn read_all(body: Incoming) -> Result<Bytes> {
    Ok(body.collect().await.map_err(|_| Unreachable(LOST.into()))?.to_bytes())
}

fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    serde_json::from_slice(body)
        .context("the station's reply cannot be read; use the same version of Bumpless as it does")
}

pub(crate) fn with_query(path: &str, key: &str, values: &[String]) -> String {
    format!(
        "{path}?{}",
        form_urlencoded::Serializer::new(String::new()).extend_pairs(values.iter().map(|value| (key, value))).finish()
    )
}
