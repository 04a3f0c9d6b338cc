//! The kinds of body. Each can describe itself, so a route's description follows from its handler's types.

use std::marker::PhantomData;

use axum::Json;
use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt};
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use serde_json::{Value, json};

/// The type of a stream: one JSON value a line.
pub const LINES: &str = "application/x-ndjson";
const TAR: &str = "application/x-tar";

pub(crate) trait Content {
    /// Its media type and its schema, as OpenAPI has them under `content`.
    fn describe(schemas: &mut SchemaGenerator) -> Value;
}

impl<T: Content, E> Content for Result<T, E> {
    fn describe(schemas: &mut SchemaGenerator) -> Value {
        T::describe(schemas)
    }
}

impl<T: JsonSchema> Content for Json<T> {
    fn describe(schemas: &mut SchemaGenerator) -> Value {
        json!({ "application/json": { "schema": T::json_schema(schemas) } })
    }
}

/// A stream.
pub(crate) struct Lines<T>(Body, PhantomData<fn() -> T>);

impl<T: Serialize> Lines<T> {
    pub(crate) fn new(values: impl Stream<Item = T> + Send + 'static) -> Self {
        Self(Body::from_stream(values.map(|value| serde_json::to_string(&value).map(|line| line + "\n"))), PhantomData)
    }
}

impl<T> IntoResponse for Lines<T> {
    fn into_response(self) -> Response {
        ([(header::CONTENT_TYPE, LINES)], self.0).into_response()
    }
}

impl<T: JsonSchema> Content for Lines<T> {
    fn describe(schemas: &mut SchemaGenerator) -> Value {
        json!({ LINES: { "schema": T::json_schema(schemas) } })
    }
}

/// A backup.
pub(crate) struct Archive(pub(crate) Vec<u8>);

impl IntoResponse for Archive {
    fn into_response(self) -> Response {
        ([(header::CONTENT_TYPE, TAR)], self.0).into_response()
    }
}

impl Content for Archive {
    fn describe(_: &mut SchemaGenerator) -> Value {
        json!({ TAR: {} })
    }
}

/// A reply that sets or clears the login's cookie.
pub(crate) struct WithCookie<T>(pub(crate) String, pub(crate) T);

impl<T: Serialize> IntoResponse for WithCookie<T> {
    fn into_response(self) -> Response {
        ([(header::SET_COOKIE, self.0)], Json(self.1)).into_response()
    }
}

impl<T: JsonSchema> Content for WithCookie<T> {
    fn describe(schemas: &mut SchemaGenerator) -> Value {
        Json::<T>::describe(schemas)
    }
}

/// JSON that is written out already.
pub(crate) struct Document(pub(crate) &'static str);

impl IntoResponse for Document {
    fn into_response(self) -> Response {
        ([(header::CONTENT_TYPE, "application/json")], self.0).into_response()
    }
}

impl Content for Document {
    fn describe(schemas: &mut SchemaGenerator) -> Value {
        Json::<serde_json::Map<String, Value>>::describe(schemas)
    }
}
