//! Logging in and out.

use std::sync::Arc;
use std::time::Duration;

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use bumpless_journal::{Entry, Kind};
use bumpless_model::{Refusal, Utc};
use bumpless_scan::utc_now;
use bumpless_users::{Pace, PasswordHash, Role, Secret, Throttle};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tracing::warn;

use super::admit::Standing;
use super::{Access, Visit, off_thread};
use crate::content::WithCookie;
use crate::notify::Nothing;
use crate::routes::{Failure, Here, Reply, Request};

/// How many failed logins get an entry of their own. A stranger must not push the plant's history out of the journal.
const RECORDED: Pace = Pace { burst: 30, interval: Duration::from_secs(300) };

/// A login.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Credentials {
    /// The user's name. The key may also be `username` or `name`.
    #[serde(alias = "username", alias = "name")]
    user: String,
    /// Their password.
    password: String,
}

/// A login that has begun.
#[derive(Serialize, JsonSchema)]
pub(crate) struct Login {
    /// The user's name.
    user: String,
    /// What they may do.
    role: Role,
    /// For `Authorization: Bearer`. The cookie holds the same.
    token: String,
    /// When it ends at the latest.
    expires: Utc,
}

/// Who the caller is.
#[derive(Serialize, JsonSchema)]
pub(crate) struct Session {
    /// The station's name.
    station: String,
    /// Null without a login or a token.
    user: Option<String>,
    /// Null for a stranger, unless viewing needs no login.
    role: Option<Role>,
    /// Whether anyone could log in.
    has_users: bool,
}

#[derive(Default)]
pub(super) struct Attempts {
    throttle: Throttle,
    /// The bucket of `RECORDED`.
    empty_at: Duration,
    /// The last failure that has no entry yet, with the count of all such.
    unrecorded: Option<Entry>,
}

fn cookie(visit: &Visit, value: &str, lasting: Duration) -> String {
    let secure = if visit.plan.tls.is_some() { "; Secure" } else { "" };
    format!("{}={value}; Path=/; Max-Age={}; HttpOnly; SameSite=Strict{secure}", visit.cookie, lasting.as_secs())
}

fn from_the_web(visit: Option<Extension<Visit>>) -> Result<Visit, Failure> {
    let local = || Failure(StatusCode::CONFLICT, "the local socket needs no login".into());
    visit.map(|Extension(visit)| visit).ok_or_else(local)
}

/// Why a login has failed.
pub(crate) enum Denial {
    Failure(Failure),
    Wait(Duration),
}

impl<T: Into<Failure>> From<T> for Denial {
    fn from(failure: T) -> Self {
        Self::Failure(failure.into())
    }
}

impl IntoResponse for Denial {
    fn into_response(self) -> Response {
        match self {
            Self::Failure(failure) => failure.into_response(),
            Self::Wait(wait) => {
                let seconds = wait.as_secs_f64().ceil();
                let message = format!("too many failed logins; try again in {seconds} s");
                ([(header::RETRY_AFTER, seconds.to_string())], Failure(StatusCode::TOO_MANY_REQUESTS, message))
                    .into_response()
            }
        }
    }
}

pub(crate) async fn login(
    Extension(access): Extension<Arc<Access>>,
    visit: Option<Extension<Visit>>,
    request: Request<Credentials>,
) -> Result<WithCookie<Login>, Denial> {
    let (visit, Json(credentials)) = (from_the_web(visit)?, request?);
    access.check_pace(&credentials.user, &visit)?;
    let (turn, own) = (access.checking.clone().lock_owned().await, access.clone());
    // All of it happens there, so that hanging up neither frees the turn nor saves a failure from being counted.
    let login = off_thread(move || (own.attempt(&credentials, &visit), turn).0).await??;
    access.save().await;
    Ok(login)
}

pub(crate) async fn logout(
    Extension(access): Extension<Arc<Access>>,
    visit: Option<Extension<Visit>>,
    request: Request<Nothing>,
) -> Result<WithCookie<Nothing>, Failure> {
    let (visit, Json(nothing)) = (from_the_web(visit)?, request?);
    if let Some(credential) = visit.credential {
        let is_token = || Refusal::Value("this is an API token and no login; end it with `token revoke`".into());
        let user = access.logins.lock().end(credential).ok_or_else(is_token)?;
        access.record(Kind::Login, &user, "logged out", &visit.origin(&user));
        access.save().await;
    }
    Ok(WithCookie(cookie(&visit, "", Duration::ZERO), nothing))
}

pub(crate) async fn session(
    station: Here,
    Extension(access): Extension<Arc<Access>>,
    Extension(Standing { user, role }): Extension<Standing>,
) -> Reply<Session> {
    Ok(Json(Session { station: station.name(), user, role, has_users: access.has_users() }))
}

impl Access {
    fn check_pace(&self, name: &str, visit: &Visit) -> Result<(), Denial> {
        let wait = self.attempts.lock().throttle.wait(name, visit.peer, self.now().monotonic);
        wait.map_or(Ok(()), |wait| Err(Denial::Wait(wait)))
    }

    fn attempt(
        &self,
        Credentials { user: name, password }: &Credentials,
        visit: &Visit,
    ) -> Result<WithCookie<Login>, Denial> {
        self.check_pace(name, visit)?;
        let known = self.roster.read().user(name).cloned();
        let is_right = PasswordHash::verify(known.as_ref().map(|user| &user.hash), password);
        let now = self.now();
        let Some(user) = known.as_ref().filter(|_| is_right) else {
            self.attempts.lock().throttle.fail(name, visit.peer, now.monotonic);
            // A name that is not known may be a password, typed into the wrong field.
            let (subject, who) =
                known.as_ref().map_or(("", "an unknown user"), |user| (&user.info.user, &user.info.user));
            let entry = Entry::new(now.utc, Kind::Login, subject, "refused a login: wrong name or password");
            self.record_failure(Some(entry.by(&visit.origin(who)).refused()));
            return Err(Failure(StatusCode::UNAUTHORIZED, "wrong user name or password".into()).into());
        };
        let (secret, lifetime, info) = (Secret::new()?, visit.plan.login_lifetime, user.info.clone());
        self.attempts.lock().throttle.succeed(name, visit.peer);
        self.logins.lock().begin(secret.digest(), user, now);
        self.record(Kind::Login, &info.user, &format!("logged in as {}", info.role), &visit.origin(&info.user));
        let cookie = cookie(visit, &secret.0, lifetime);
        Ok(WithCookie(
            cookie,
            Login { user: info.user, role: info.role, token: secret.0, expires: utc_now().after(lifetime) },
        ))
    }

    /// Records a new failure, if there is one, together with those that found no room before.
    pub(super) fn record_failure(&self, new: Option<Entry>) {
        let (mut attempts, now) = (self.attempts.lock(), self.now().monotonic);
        if let Some(mut entry) = new {
            entry.count = entry.count.saturating_add(attempts.unrecorded.as_ref().map_or(0, |before| before.count));
            attempts.unrecorded = Some(entry);
        }
        let has_room = RECORDED.wait(attempts.empty_at, now).is_zero();
        if let Some(entry) = attempts.unrecorded.take_if(|_| has_room) {
            RECORDED.charge(&mut attempts.empty_at, now);
            warn!("{}, by {}", entry.text, entry.who.as_deref().unwrap_or_default());
            self.journal.record(entry);
        }
    }
}
