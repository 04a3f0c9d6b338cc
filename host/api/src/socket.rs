//! Serves the API on the Unix socket in a station's state folder.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use axum::extract::connect_info::Connected;
use axum::extract::{ConnectInfo, Request};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::serve::IncomingStream;
use bumpless_model::Origin;
use bumpless_station::Station;
use bumpless_store::SocketPath;
use bumpless_users::Role;
use tokio::net::UnixListener;
use tokio::task::JoinHandle;

use crate::routes::{Failure, router};
use crate::{Access, Standing};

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
