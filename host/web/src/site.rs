//! Answers one request.

use std::future::{poll_fn, ready};
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::Body;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, Request, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bumpless_api::{Access, Failure, LINES, Standing, Visit};
use bumpless_config::web::Plan;
use bumpless_model::Digest;
use bumpless_users::{Holder, Role};
use futures_util::StreamExt;
use hyper::service::Service;
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::rate::Rate;
use crate::{files, guards};

/// How often a quiet stream or a shadow is looked at, to see whether its login has ended.
const PERMIT_CHECK: Duration = Duration::from_millis(250);
/// These may act long after they were admitted, at the end of a shadow. Dropping the request ends that.
const SHADOWING: [&str; 2] = ["/api/swap", "/api/rollback"];

/// What the connections of one port share.
pub(crate) struct Site {
    pub(crate) api: Router,
    pub(crate) access: Arc<Access>,
    /// Its sender goes when the port closes.
    pub(crate) plan: watch::Receiver<Arc<Plan>>,
    /// A browser sends a host's cookies to all its ports, and each may be another station.
    pub(crate) cookie: Arc<str>,
    pub(crate) rate: Mutex<Rate>,
    pub(crate) opened: Instant,
}

impl Site {
    pub(crate) fn plan(&self) -> Arc<Plan> {
        self.plan.borrow().clone()
    }

    /// `is_known` is set once the peer has shown that it may be here.
    pub(crate) async fn answer(
        self: &Arc<Self>,
        request: Request<Body>,
        peer: IpAddr,
        is_known: &AtomicBool,
    ) -> Response {
        let ((head, body), plan) = (request.into_parts(), self.plan());
        let is_read = [Method::GET, Method::HEAD].contains(&head.method);
        let is_in_time = self.rate.lock().admits(peer, plan.max_requests, self.opened.elapsed());
        let mut response = match guards::check(&head, &plan) {
            _ if !is_in_time => too_many(plan.max_requests),
            Err(failure) => failure.into_response(),
            Ok(()) => match files::find(head.uri.path(), &head.headers).filter(|_| is_read) {
                Some(file) => file,
                None => self.call_api(head, body, peer, is_known).await,
            },
        };
        guards::harden(response.headers_mut(), &plan);
        response
    }

    async fn call_api(self: &Arc<Self>, mut head: Parts, body: Body, peer: IpAddr, is_known: &AtomicBool) -> Response {
        let plan = self.plan();
        let (credential, holder) = self.identify(&head.headers, &plan).unzip();
        // A browser may have a stale cookie, but a program with a wrong token should hear of it.
        let may_view = plan.view_without_login && bearer(&head.headers).is_none();
        let role = holder.as_ref().map(|holder| holder.role).or(may_view.then_some(Role::Viewer));
        is_known.fetch_or(holder.is_some(), Ordering::Relaxed);
        let visit = Visit { peer, cookie: self.cookie.clone(), plan, credential };
        let user = holder.map(|holder| holder.name);
        head.extensions.insert(visit.origin(user.as_deref().unwrap_or("a stranger")));
        head.extensions.insert(Standing { user, role });
        head.extensions.insert(visit);
        let permit = role.map(|role| self.clone().permit(credential, role));
        let guard = permit.clone().filter(|_| SHADOWING.contains(&head.uri.path()));
        let call = TowerToHyperService::new(self.api.clone()).call(Request::from_parts(head, body));
        let Ok(response) = match guard {
            None => call.await,
            Some(is_allowed) => tokio::select! {
                biased;
                () = lapse(is_allowed) => {
                    let reason = "the login or token has ended, and any shadow with it; see `status` for what is live";
                    return Failure(StatusCode::UNAUTHORIZED, reason.into()).into_response();
                }
                response = call => response,
            },
        };
        match permit.filter(|_| response.headers().get(header::CONTENT_TYPE).is_some_and(|kind| kind == LINES)) {
            Some(is_allowed) => response.map(|body| while_allowed(body, is_allowed)),
            None => response,
        }
    }

    fn identify(&self, headers: &HeaderMap, plan: &Plan) -> Option<(Digest, Holder)> {
        let cookies = headers.get_all(header::COOKIE).into_iter().filter_map(|line| line.to_str().ok());
        let mut cookies = cookies.flat_map(|line| line.split(';')).filter_map(|pair| pair.trim().split_once('='));
        let secret = bearer(headers).or_else(|| Some(cookies.find(|(name, _)| **name == *self.cookie)?.1))?;
        let digest = Digest::of(secret.as_bytes());
        Some((digest, self.access.identify(digest, plan)?))
    }

    /// Tells whether the login, the token or the setting that a request was begun under still holds.
    fn permit(self: Arc<Self>, credential: Option<Digest>, role: Role) -> impl Fn() -> bool + Clone {
        move || {
            let plan = self.plan();
            let holds = |credential| self.access.holder(credential, &plan).is_some_and(|holder| holder.role >= role);
            self.plan.has_changed().is_ok() && credential.map_or(plan.view_without_login, holds)
        }
    }
}

fn too_many(limit: u32) -> Response {
    let reason = format!("this address makes more than {limit} requests a second; slow down, or raise `max_requests`");
    ([(header::RETRY_AFTER, "1")], Failure(StatusCode::TOO_MANY_REQUESTS, reason)).into_response()
}

/// It also looks whenever its task wakes, so that what it guards takes no further step.
async fn lapse(is_allowed: impl Fn() -> bool) {
    let mut checks = tokio::time::interval(PERMIT_CHECK);
    poll_fn(move |context| {
        while checks.poll_tick(context).is_ready() {}
        if is_allowed() { Poll::Pending } else { Poll::Ready(()) }
    })
    .await;
}

fn while_allowed(body: Body, is_allowed: impl Fn() -> bool + Clone + Send + 'static) -> Body {
    let lines = body.into_data_stream().take_until(lapse(is_allowed.clone()));
    Body::from_stream(lines.take_while(move |_| ready(is_allowed())))
}

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token.trim())
}
