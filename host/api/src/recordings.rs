//! The flight recorder's routes, and the client's calls to them.

use anyhow::Result;
use axum::body::Bytes;
use axum::extract::RawQuery;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use bumpless_recording::Stored;
use schemars::{JsonSchema, SchemaGenerator};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::Client;
use crate::client::with_query;
use crate::content::Content;
use crate::routes::{Caller, Failure, Here, Reply, Request, parameters};

const BYTES: &str = "application/octet-stream";

/// Asks for a recording to be saved.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "RecordRequest")]
pub struct Record {
    /// Of this logic and all that feeds it. With none, of all.
    pub logic: Vec<String>,
    /// The reason, for the list.
    pub why: String,
}

pub(crate) struct RecordingFile(Vec<u8>);

impl IntoResponse for RecordingFile {
    fn into_response(self) -> Response {
        ([(header::CONTENT_TYPE, BYTES)], self.0).into_response()
    }
}

impl Content for RecordingFile {
    fn describe(_: &mut SchemaGenerator) -> Value {
        json!({ BYTES: {} })
    }
}

pub(crate) async fn record(station: Here, Extension(origin): Caller, request: Request<Record>) -> Reply<Stored> {
    let Json(Record { logic, why }) = request?;
    Ok(Json(station.record(origin, logic, &why).await?))
}

pub(crate) async fn recordings(station: Here) -> Reply<Vec<Stored>> {
    Ok(Json(station.recordings().await?))
}

pub(crate) async fn recording(station: Here, query: RawQuery) -> Result<RecordingFile, Failure> {
    Ok(RecordingFile(station.recording(&parameters(query, "name").pop().unwrap_or_default()).await?))
}

impl Client {
    /// Has a recording saved.
    pub fn record(&self, request: &Record) -> Result<Stored> {
        self.post("/api/record", request)
    }

    /// The saved recordings, the newest first.
    pub fn recordings(&self) -> Result<Vec<Stored>> {
        self.get("/api/recordings")
    }

    /// The file of one.
    pub fn recording(&self, name: &str) -> Result<Bytes> {
        self.download(&with_query("/api/recording", "name", &[name.to_owned()]))
    }
}
