//! Who may use the API: a station's users, tokens and logins while it runs.

pub(crate) mod admit;
pub(crate) mod login;
pub(crate) mod register;
pub mod users;

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bumpless_config::web;
use bumpless_journal::{Entry, Journal, Kind};
use bumpless_model::{Digest, Now, Origin, Refusal};
use bumpless_scan::utc_now;
use bumpless_station::Station;
use bumpless_store::STATE_FOLDER;
use bumpless_users::file::{self, LOGINS, Writer};
use bumpless_users::{Holder, Limits, Logins, Roster};
use parking_lot::{Mutex, RwLock};
use tokio::task::{JoinHandle, spawn_blocking};
use tracing::{info, warn};

use login::Attempts;
use register::Register;

/// How long a login or a logout waits for the disk. It holds without it, until a restart.
const DISK_PATIENCE: Duration = Duration::from_secs(2);

/// A station's users, tokens and logins.
pub struct Access {
    journal: Journal,
    register: Register,
    logins_file: PathBuf,
    started: Instant,
    roster: RwLock<Roster>,
    logins: Mutex<Logins>,
    attempts: Mutex<Attempts>,
    /// Held while a password is checked, so that there is one at a time, and each sees the failures before it.
    checking: Arc<tokio::sync::Mutex<()>>,
    /// Held from reading the users' file to taking it on.
    editing: Mutex<()>,
    /// Whether a thread is about to store the logins.
    is_save_due: Mutex<bool>,
}

/// A request that has come over the network. The web server puts one into each.
#[derive(Clone)]
pub struct Visit {
    /// Where from.
    pub peer: IpAddr,
    /// The name of the login's cookie.
    pub cookie: Arc<str>,
    /// The server's settings.
    pub plan: Arc<web::Plan>,
    /// The digest of the login or token that it shows, if that is good.
    pub credential: Option<Digest>,
}

impl Visit {
    /// Someone of this name at the peer's address.
    pub fn origin(&self, name: &str) -> Origin {
        Origin { who: format!("{name} at {}", self.peer), via: "the web", sender: web::NAME.into() }
    }
}

fn limits(plan: &web::Plan) -> Limits {
    Limits { idle: plan.login_idle, lifetime: plan.login_lifetime }
}

/// Runs what blocks. It goes on to its end, whether or not the caller still waits.
async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, Refusal> {
    spawn_blocking(work).await.map_err(|error| Refusal::Failed(error.to_string()))
}

impl Access {
    /// Reads the files. If they are damaged nobody can log in, and the plant runs all the same.
    pub async fn open(folder: &Path, station: &Station) -> Result<Arc<Self>, Refusal> {
        let access = Arc::new(Self {
            journal: station.journal().clone(),
            register: Register::of(folder),
            logins_file: folder.join(STATE_FOLDER).join(LOGINS),
            started: Instant::now(),
            roster: RwLock::default(),
            logins: Mutex::default(),
            attempts: Mutex::default(),
            checking: Arc::default(),
            editing: Mutex::default(),
            is_save_due: Mutex::default(),
        });
        off_thread(move || {
            *access.logins.lock() = file::read::<Logins>(&access.logins_file).unwrap_or_default().resume(access.now());
            *access.roster.write() = access.register.read().unwrap_or_default().roster;
            access
        })
        .await
    }

    /// Who holds this login or token, unless it has ended.
    pub fn holder(&self, credential: Digest, plan: &web::Plan) -> Option<Holder> {
        let (roster, now) = (self.roster.read(), self.now());
        let login = self.logins.lock().holder(credential, &roster, limits(plan), now);
        login.or_else(|| roster.holder(credential, now.utc))
    }

    /// The same for a new request, which keeps a login from going idle.
    pub fn identify(&self, credential: Digest, plan: &web::Plan) -> Option<Holder> {
        self.holder(credential, plan).inspect(|_| self.logins.lock().touch(credential, self.now()))
    }

    /// Whether anyone could log in.
    pub fn has_users(&self) -> bool {
        !self.roster.read().users().is_empty()
    }

    /// Forgets the logins that have ended, so that no restart revives them, and records the failures left out so far.
    pub fn tidy(self: &Arc<Self>, plan: &web::Plan) {
        let roster = self.roster.read();
        if self.logins.lock().sweep(&roster, limits(plan), self.now()) {
            self.begin_save();
        }
        self.record_failure(None);
    }

    fn now(&self) -> Now {
        Now { monotonic: self.started.elapsed(), utc: utc_now(), ..Now::default() }
    }

    fn record(&self, kind: Kind, subject: &str, text: &str, origin: &Origin) {
        info!("{text}, by {origin}");
        self.journal.record(Entry::new(utc_now(), kind, subject, text).by(origin));
    }

    /// However stuck the disk, one thread writes and one waits.
    fn begin_save(self: &Arc<Self>) -> Option<JoinHandle<()>> {
        let access = self.clone();
        let save = move || {
            let writer = Writer::lock(&access.logins_file);
            *access.is_save_due.lock() = false;
            let logins = access.logins.lock().clone();
            if let Err(error) = writer.and_then(|writer| writer.write(&logins)) {
                // An old file would revive a login that has been ended.
                let _ = std::fs::remove_file(&access.logins_file);
                warn!("logins will not survive a restart: {error}");
            }
        };
        (!std::mem::replace(&mut *self.is_save_due.lock(), true)).then(|| spawn_blocking(save))
    }

    async fn save(self: &Arc<Self>) {
        if let Some(saving) = self.begin_save() {
            let _ = tokio::time::timeout(DISK_PATIENCE, saving).await;
        }
        self.journal.flush().await;
    }
}
