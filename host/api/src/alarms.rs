//! Alarms and the journal. Its routes, and the client's calls to them.

use std::time::Duration;

use anyhow::Result;
use axum::extract::RawQuery;
use axum::http::StatusCode;
use axum::{Extension, Json};
use bumpless_alarms::{Action, AlarmStatus};
use bumpless_journal::{Filter, Kind, Page};
use bumpless_model::{Refusal, Utc};
use bumpless_users::Role;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Client;
use crate::client::with_query;
use crate::route::Route;
use crate::routes::{Caller, Failure, Here, Reply, Request, parameters, span};

/// `POST /api/alarms/ack`, `shelve`, `unshelve`, `disable` and `enable`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Operation {
    /// Names or patterns.
    pub alarms: Vec<String>,
    /// How long a shelving lasts, in seconds.
    #[serde(default, rename = "for")]
    pub lasting: Option<f64>,
    /// For the journal.
    #[serde(default)]
    pub why: String,
}

fn path(action: Action) -> &'static str {
    match action {
        Action::Acknowledge => "/api/alarms/ack",
        Action::Shelve(_) => "/api/alarms/shelve",
        Action::Unshelve => "/api/alarms/unshelve",
        Action::Disable => "/api/alarms/disable",
        Action::Enable => "/api/alarms/enable",
    }
}

pub(crate) async fn alarms(station: Here, RawQuery(query): RawQuery) -> Reply<Vec<AlarmStatus>> {
    let all = parameter(&query, "all", |text| text.parse().ok())?.unwrap_or(false);
    Ok(Json(station.alarms(parameters(RawQuery(query), "name"), all).await?))
}

pub(crate) fn operate(action: Action, role: Role, summary: &'static str) -> Route {
    Route::post(
        path(action),
        role,
        summary,
        move |station: Here, Extension(origin): Caller, request: Request<Operation>| async move {
            let Json(Operation { alarms, lasting, why }) = request?;
            let action = match action {
                // The station refuses a shelving for no time, and journals that.
                Action::Shelve(_) => Action::Shelve(span(lasting).ok().flatten().unwrap_or_default()),
                action => action,
            };
            Reply::Ok(Json(station.operate(origin, alarms, action, &why).await?))
        },
    )
}

fn parameter<T>(query: &Option<String>, name: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>, Refusal> {
    let wrong = |text: &str| Refusal::Value(format!("`{name}` cannot be `{text}`"));
    parameters(RawQuery(query.clone()), name).last().map(|text| parse(text).ok_or_else(|| wrong(text))).transpose()
}

pub(crate) async fn events(station: Here, RawQuery(query): RawQuery) -> Reply<Page> {
    let all = |name| parameters(RawQuery(query.clone()), name);
    let time = |name| parameter(&query, name, |text| serde_json::from_value::<Utc>(text.into()).ok());
    let filter = Filter {
        since: time("since")?,
        // Times are shown to the millisecond, and an entry's own time should include it.
        until: time("until")?.map(|time| time.after(Duration::from_nanos(999_999))),
        kinds: all("kind").iter().map(|name| Kind::parse(name).map_err(Refusal::Value)).collect::<Result<_, _>>()?,
        subjects: all("subject"),
        who: all("who").pop(),
        refused: parameter(&query, "refused", |text| text.parse().ok())?.unwrap_or(false),
        before: parameter(&query, "before", |text| text.parse().ok())?,
        limit: parameter(&query, "limit", |text| text.parse().ok())?,
    };
    station.journal().read(filter).await.map(Json).map_err(|cause| Failure(StatusCode::SERVICE_UNAVAILABLE, cause))
}

impl Client {
    /// The alarms that fit the patterns, or all. Those that are normal come only with `all`.
    pub fn alarms(&self, patterns: &[String], all: bool) -> Result<Vec<AlarmStatus>> {
        self.get(&format!("{}&all={all}", with_query("/api/alarms", "name", patterns)))
    }

    /// Acts on alarms, and returns those that it has changed.
    pub fn operate(&self, action: Action, alarms: Vec<String>, why: String) -> Result<Vec<AlarmStatus>> {
        let lasting = if let Action::Shelve(span) = action { Some(span.as_secs_f64()) } else { None };
        self.post(path(action), &Operation { alarms, lasting, why })
    }

    /// One page of the journal.
    pub fn events(&self, filter: &Filter) -> Result<Page> {
        let singles = [
            ("since", filter.since.map(|time| time.to_string())),
            ("until", filter.until.map(|time| time.to_string())),
            ("who", filter.who.clone()),
            ("refused", Some(filter.refused.to_string())),
            ("before", filter.before.map(|id| id.to_string())),
            ("limit", filter.limit.map(|limit| limit.to_string())),
        ];
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(singles.into_iter().filter_map(|(name, value)| Some((name, value?))))
            .extend_pairs(filter.kinds.iter().map(|kind| ("kind", kind.name())))
            .extend_pairs(filter.subjects.iter().map(|pattern| ("subject", pattern)))
            .finish();
        self.get(&format!("/api/events?{query}"))
    }
}
