//! Every route, with the least role that it needs. The router and the API's description are both made from this.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::middleware::from_fn;
use axum::{Extension, Router};
use bumpless_alarms::Action;
use bumpless_journal::Kind;
use bumpless_model::Utc;
use bumpless_station::Station;
use bumpless_users::Role::{self, Engineer, Operator, Viewer};

use crate::access::admit::admit;
use crate::access::login;
use crate::route::Route;
use crate::users::{self, AddToken, AddUser, Edit, RemoveUser, RevokeToken, SetPassword, SetRole};
use crate::{Access, Failure, alarms, history, metrics, notify, openapi, panel, recordings, routes, trace};

const ANYONE: Option<Role> = None;
const PATTERNS: &str = "Names, or patterns with `*` and `?`. With none, all";

/// Serves them all. The caller puts an `Origin` and a `Standing` into each request.
pub fn router(station: Station, access: Arc<Access>) -> Router {
    let add = |router: Router<Station>, Route { path, terms, handler, .. }| {
        router.route(path, handler.route_layer(from_fn(move |request, next| admit(terms, request, next))))
    };
    let unknown = "this station has no such route; it may run an older Bumpless";
    let wrong_method = "this route takes another method; /api/openapi.json describes it";
    routes()
        .fold(Router::new(), add)
        .fallback(async || Failure(StatusCode::NOT_FOUND, unknown.into()))
        .method_not_allowed_fallback(async || Failure(StatusCode::METHOD_NOT_ALLOWED, wrong_method.into()))
        // `admit` has applied the route's own limit.
        .layer(DefaultBodyLimit::disable())
        .layer(Extension(access))
        .with_state(station)
}

pub(crate) fn routes() -> impl Iterator<Item = Route> {
    [
        entrance(),
        values(),
        for_the_panel(),
        alarms_and_journal(),
        online_change(),
        recorder(),
        notification(),
        administration(),
    ]
    .into_iter()
    .flatten()
}

fn entrance() -> Vec<Route> {
    vec![
        Route::get("/api/openapi.json", ANYONE, "This description", openapi::description),
        Route::get("/api/login", ANYONE, "Who the caller is", login::session),
        Route::post("/api/login", ANYONE, "Log in, for a cookie and a token", login::login).max_body(4 << 10),
        Route::post("/api/logout", ANYONE, "End the caller's login", login::logout).max_body(4 << 10),
    ]
}

fn values() -> Vec<Route> {
    vec![
        Route::get("/api/status", Viewer, "Tasks, logic, devices, servers, alarms and forces", routes::status),
        Route::get("/metrics", Viewer, "Timing, health, queues and alarms, for Prometheus", metrics::metrics),
        Route::get("/api/tags", Viewer, "Tags' values", routes::tags).takes::<Vec<String>>("name", PATTERNS),
        Route::get("/api/watch", Viewer, "Tags' values, and then each change", routes::watch)
            .takes::<Vec<String>>("name", PATTERNS),
        Route::get("/api/history", Viewer, "Trends", history::history)
            .takes::<Vec<String>>("name", PATTERNS)
            .takes::<Utc>("since", "With none, the first sample of the day before `until`")
            .takes::<Utc>("until", "With none, now")
            .takes::<usize>("points", "The most points for each tag. A span with more samples comes in buckets")
            .takes::<f64>("step", "Buckets of this many seconds")
            .takes::<bool>("raw", "Every sample"),
        Route::post("/api/set", Operator, "Write a writable tag", routes::set),
        Route::post("/api/force", Engineer, "Override any tag", routes::force),
        Route::post("/api/unforce", Engineer, "End a force", routes::unforce),
        Route::get("/api/trace", Engineer, "The live frames of a link or a server", trace::trace)
            .needs("link", "Its name"),
    ]
}

fn for_the_panel() -> Vec<Route> {
    vec![
        Route::get("/api/panel", Viewer, "The station's pictures, translations and time zone", panel::panel),
        Route::get("/api/picture", Viewer, "A process picture", panel::picture).needs("name", "Its name"),
        Route::get("/api/catalogue", Viewer, "Each tag's definition", panel::catalogue),
        Route::get("/api/logic", Viewer, "One logic's ports and state", panel::logic).needs("name", "Its name"),
        Route::get("/api/live", Viewer, "Tags' latest values, at most 20 lines a second and at least one", panel::live)
            .takes::<Vec<String>>("name", "Tags' names. Unknown ones are left out")
            .takes::<String>("picture", "Also the tags that this picture is bound to")
            .takes::<String>("logic", "Also the tags that this logic is wired to"),
    ]
}

fn alarms_and_journal() -> Vec<Route> {
    vec![
        Route::get("/api/alarms", Viewer, "The alarm list", alarms::alarms)
            .takes::<Vec<String>>("name", PATTERNS)
            .takes::<bool>("all", "Also those that are normal"),
        alarms::operate(Action::Acknowledge, Operator, "Acknowledge alarms"),
        alarms::operate(Action::Shelve(Duration::ZERO), Operator, "Shelve alarms for a time"),
        alarms::operate(Action::Unshelve, Operator, "End a shelving"),
        alarms::operate(Action::Disable, Engineer, "Take alarms out of service"),
        alarms::operate(Action::Enable, Engineer, "Return alarms to service"),
        Route::get("/api/events", Viewer, "One page of the journal, the newest first", alarms::events)
            .takes::<Utc>("since", "None that is earlier")
            .takes::<Utc>("until", "None that is later")
            .takes::<Vec<Kind>>("kind", "Any of these kinds")
            .takes::<Vec<String>>("subject", PATTERNS)
            .takes::<String>("who", "A part of `who` or of `via`, in any case")
            .takes::<bool>("refused", "Only refusals")
            .takes::<i64>("before", "Only entries with a lower id, for the next page")
            .takes::<usize>("limit", "At most this many"),
    ]
}

fn online_change() -> Vec<Route> {
    vec![
        Route::get("/api/versions", Viewer, "The stored versions of logic", routes::versions)
            .takes::<String>("logic", "Only this logic's"),
        Route::post("/api/swap", Engineer, "Replace running logic", routes::swap).max_body(64 << 20),
        Route::post("/api/accept", Engineer, "Let a candidate go live after its shadow", routes::accept),
        Route::post("/api/discard", Engineer, "Drop a candidate after its shadow", routes::discard),
        Route::post("/api/rollback", Engineer, "Return to an earlier version", routes::rollback),
        Route::post("/api/reload", Engineer, "Apply the station's edited files", routes::reload),
        Route::get("/api/backup", Engineer, "One consistent archive of the station", routes::backup),
    ]
}

fn recorder() -> Vec<Route> {
    vec![
        Route::get("/api/recordings", Viewer, "The saved recordings, the newest first", recordings::recordings),
        Route::get("/api/recording", Engineer, "A recording's file, which holds its plugins", recordings::recording)
            .needs("name", "Its name, its number, or `latest`"),
        Route::post("/api/record", Engineer, "Save what the flight recorder holds", recordings::record),
    ]
}

fn notification() -> Vec<Route> {
    vec![
        Route::get("/api/notify/contacts", Operator, "Each contact on each of its channels", notify::contacts),
        Route::get("/api/notify/outbox", Operator, "All that has yet to be sent", notify::outbox),
        Route::post("/api/notify/number", Operator, "Change a contact's number", notify::number),
        Route::post("/api/notify/test", Engineer, "Send a test message", notify::test),
        Route::post("/api/notify/drop", Engineer, "Take messages out of the outbox", notify::discard),
        Route::post("/api/notify/unlock", Engineer, "Let the SIM's PIN be tried once more", notify::unlock),
    ]
}

fn administration() -> Vec<Route> {
    vec![
        Route::get("/api/users", Engineer, "The users", users::users),
        Route::post(AddUser::PATH, Engineer, "Add a user", users::edit::<AddUser>),
        Route::post(RemoveUser::PATH, Engineer, "Remove a user", users::edit::<RemoveUser>),
        Route::post(SetPassword::PATH, Engineer, "Give a user a new password", users::edit::<SetPassword>),
        Route::post(SetRole::PATH, Engineer, "Give a user another role", users::edit::<SetRole>),
        Route::get("/api/tokens", Engineer, "The API tokens, without their secrets", users::tokens),
        Route::post(AddToken::PATH, Engineer, "Make an API token", users::edit::<AddToken>),
        Route::post(RevokeToken::PATH, Engineer, "Revoke an API token", users::edit::<RevokeToken>),
    ]
}
