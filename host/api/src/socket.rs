//! Both ends of the Unix socket in a station's state folder.

use std::fs::{self, Permissions};
use std::io::ErrorKind;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use axum::extract::connect_info::Connected;
use axum::extract::{ConnectInfo, Request};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::serve::IncomingStream;
use bumpless_config::STATION_FILE;
use bumpless_model::{Origin, text};
use bumpless_station::Station;
use bumpless_store::SocketPath;
use bumpless_users::Role;
use tokio::net::{UnixListener, UnixStream};
use tokio::task::JoinHandle;

use crate::client::{Sender, speak_http};
use crate::{Access, Failure, Standing, router};

/// The socket. Dropping it removes it.
pub struct Socket {
    place: SocketPath,
    server: JoinHandle<std::io::Result<()>>,
}

impl Socket {
    /// Starts serving. The station holds the folder's lock, so any socket there is a dead one's.
    pub fn serve(folder: &Path, station: Station, access: Arc<Access>) -> Result<Self> {
        let bind = || {
            let place = SocketPath::open(folder)?;
            let _ = fs::remove_file(place.path());
            let listener = UnixListener::bind(place.path())?;
            fs::set_permissions(place.path(), Permissions::from_mode(0o600))?;
            std::io::Result::Ok((place, listener))
        };
        let (place, listener) =
            bind().context("cannot make the socket in the state folder; keep the station on a local file system")?;
        let service =
            router(station, access).layer(middleware::from_fn(admit)).into_make_service_with_connect_info::<Peer>();
        Ok(Self { place, server: tokio::spawn(axum::serve(listener, service).into_future()) })
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        self.server.abort();
        let _ = fs::remove_file(self.place.path());
    }
}

/// `None` for anyone but the station's owner and root.
#[derive(Clone)]
struct Peer(Option<Origin>);

impl Connected<IncomingStream<'_, UnixListener>> for Peer {
    fn connect_info(stream: IncomingStream<'_, UnixListener>) -> Self {
        let uid = stream.io().peer_cred().ok().map(|peer| peer.uid());
        let uid = uid.filter(|uid| [0, rustix::process::geteuid().as_raw()].contains(uid));
        Self(uid.map(origin_of))
    }
}

async fn admit(
    ConnectInfo(Peer(origin)): ConnectInfo<Peer>,
    mut request: Request,
    next: Next,
) -> Result<Response, Failure> {
    let origin = origin.ok_or_else(|| {
        Failure(StatusCode::FORBIDDEN, "only the user who runs this station may use its socket".into())
    })?;
    request.extensions_mut().insert(Standing { user: Some(origin.who.clone()), role: Some(Role::Engineer) });
    request.extensions_mut().insert(origin);
    Ok(next.run(request).await)
}

pub(crate) async fn connect(folder: &Path) -> Result<Sender> {
    let attempt = async {
        let place = SocketPath::open(folder)?;
        UnixStream::connect(place.path()).await
    };
    let whole = std::path::absolute(folder).unwrap_or_else(|_| folder.to_owned());
    let shown = whole.display();
    let stream = attempt.await.map_err(|error| match error.kind() {
        ErrorKind::PermissionDenied => {
            anyhow!("the station in {shown} belongs to another user; run this command as that user")
        }
        _ if !folder.join(STATION_FILE).exists() => {
            anyhow!(
                "no station is running in {shown}, which has no station.toml; name a station's folder with `-s DIR`"
            )
        }
        _ if is_unanswered(&error) => anyhow!("no station is running in {shown}; start it with `bumpless run`"),
        _ => anyhow!("cannot reach a running station in {shown}: {}", text::cause(&error)),
    })?;
    speak_http(stream).await
}

/// Whether the folder holds a station, and that does not run.
pub(crate) fn is_stopped(folder: &Path) -> bool {
    let attempt = SocketPath::open(folder).and_then(|place| std::os::unix::net::UnixStream::connect(place.path()));
    attempt.is_err_and(|error| is_unanswered(&error)) && folder.join(STATION_FILE).exists()
}

fn is_unanswered(error: &std::io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::ConnectionRefused)
}

/// Whoever runs this program.
pub fn local_origin() -> Origin {
    origin_of(rustix::process::geteuid().as_raw())
}

fn origin_of(uid: u32) -> Origin {
    Origin::local(user_name(uid), "the command line")
}

/// A local user's name, or else their number.
fn user_name(uid: u32) -> String {
    let users = fs::read_to_string("/etc/passwd").unwrap_or_default();
    let entry = users.lines().find(|line| line.split(':').nth(2) == Some(&uid.to_string()));
    entry.and_then(|line| line.split(':').next()).map_or_else(|| format!("user {uid}"), str::to_owned)
}
