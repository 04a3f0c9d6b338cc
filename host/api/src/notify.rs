//! Contacts and the outbox. Its routes, and the client's calls to them.

use anyhow::Result;
use axum::http::StatusCode;
use axum::{Extension, Json};
pub use bumpless_notify::Channel;
pub use bumpless_notify::report::{Address, OutboxReport, Trial};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Client;
use crate::routes::{Caller, Failure, Here, Reply, Request};

/// Asks for a test message.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Test {
    /// To whom.
    pub contact: String,
    /// On this channel only.
    #[serde(default)]
    pub channel: Option<Channel>,
}

/// Changes a contact's number.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Number {
    /// Whose.
    pub contact: String,
    /// `null`, which must be written out, is the number in the station's file.
    #[serde(deserialize_with = "Option::deserialize")]
    pub number: Option<String>,
}

/// Takes messages out of the outbox. As a reply, those that were.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Selection {
    /// These.
    pub ids: Vec<u64>,
    /// Or all.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub all: bool,
}

/// A request or a reply with nothing to say.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Nothing {}

pub(crate) async fn contacts(station: Here) -> Reply<Vec<Address>> {
    Ok(Json(station.notifier().contacts().await?))
}

pub(crate) async fn outbox(station: Here) -> Reply<OutboxReport> {
    Ok(Json(station.notifier().outbox().await?))
}

pub(crate) async fn test(station: Here, Extension(origin): Caller, request: Request<Test>) -> Reply<Vec<Trial>> {
    let Json(Test { contact, channel }) = request?;
    Ok(Json(station.notifier().test(origin, contact, channel).await?))
}

pub(crate) async fn number(station: Here, Extension(origin): Caller, request: Request<Number>) -> Reply<Address> {
    let Json(Number { contact, number }) = request?;
    Ok(Json(station.notifier().set_number(origin, contact, number).await?))
}

pub(crate) async fn discard(station: Here, Extension(origin): Caller, request: Request<Selection>) -> Reply<Selection> {
    let Json(Selection { ids, all }) = request?;
    if all != ids.is_empty() {
        return Err(Failure(StatusCode::UNPROCESSABLE_ENTITY, "give either `ids` or `all`".into()));
    }
    Ok(Json(Selection { ids: station.notifier().discard(origin, (!all).then_some(ids)).await?, all: false }))
}

pub(crate) async fn unlock(station: Here, Extension(origin): Caller, request: Request<Nothing>) -> Reply<Nothing> {
    let nothing = request?;
    station.notifier().unlock(origin).await?;
    Ok(nothing)
}

impl Client {
    /// Each contact on each of its channels.
    pub fn contacts(&self) -> Result<Vec<Address>> {
        self.get("/api/notify/contacts")
    }

    /// All that has yet to be sent.
    pub fn outbox(&self) -> Result<OutboxReport> {
        self.get("/api/notify/outbox")
    }

    /// Sends a test message, and waits for how it fares.
    pub fn test_contact(&self, request: &Test) -> Result<Vec<Trial>> {
        self.post("/api/notify/test", request)
    }

    /// Changes a contact's number.
    pub fn set_number(&self, request: &Number) -> Result<Address> {
        self.post("/api/notify/number", request)
    }

    /// Takes messages out of the outbox.
    pub fn drop_messages(&self, request: &Selection) -> Result<Selection> {
        self.post("/api/notify/drop", request)
    }

    /// Lets the SIM's PIN be tried once more.
    pub fn unlock_sim(&self) -> Result<Nothing> {
        self.post("/api/notify/unlock", &Nothing {})
    }
}
