//! The table of routes, as OpenAPI 3.1.

use std::sync::LazyLock;

use axum::Json;
use bumpless_users::Role;
use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use crate::content::{Content, Document};
use crate::requests::Failure;
use crate::route::{Parameter, Route};
use crate::table;

const ABOUT: &str = "A station's API, the same on its web port and on its local socket. Durations are seconds. \
    `x-role` is the least role that a route needs: viewer, operator or engineer. A stream has one JSON value a line, \
    and its schema is that of a line. A browser may send the cookie from `/api/login` in place of a token.";

pub(crate) async fn description() -> Document {
    static TEXT: LazyLock<String> = LazyLock::new(|| document().to_string());
    Document(&TEXT)
}

fn document() -> Value {
    let settings = SchemaSettings::draft2020_12().with(|it| it.definitions_path = "/components/schemas".into());
    let (mut schemas, mut paths) = (settings.into_generator(), Map::new());
    for route in table::routes() {
        let method = if route.body.is_some() { "post" } else { "get" };
        paths.entry(route.path).or_insert(json!({}))[method] = operation(&route, &mut schemas);
    }
    let failure = json!({
        "description": "A failure: 401 for a stranger, 403 for too low a role, 404 for an unknown name, 409 for a \
            refusal, 413 for too large a body, 422 for a wrong value, 429 for too many requests or failed logins",
        "content": Json::<Failure>::describe(&mut schemas),
    });
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Bumpless", "version": env!("CARGO_PKG_VERSION"), "description": ABOUT },
        "paths": paths,
        "components": {
            "schemas": schemas.take_definitions(true),
            "responses": { "Failure": failure },
            "securitySchemes": {
                "token": { "type": "http", "scheme": "bearer", "description": "An API token, or a login's token" },
            },
        },
    })
}

fn operation(route: &Route, schemas: &mut SchemaGenerator) -> Value {
    let role = route.terms.role.map(Role::name);
    let mut operation = json!({
        "operationId": route.path.trim_start_matches("/api/").trim_start_matches('/').replace(['/', '.'], "_"),
        "summary": route.summary,
        "description": role.map_or("Open to all.".into(), |role| format!("Needs the role {role}.")),
        "x-role": role,
        "security": Vec::from_iter(role.map(|role| json!({ "token": [role] }))),
        "parameters": Vec::from_iter(route.parameters.iter().map(|it| parameter(it, schemas))),
        "responses": {
            "200": { "description": "Done", "content": (route.reply)(schemas) },
            "default": { "$ref": "#/components/responses/Failure" },
        },
    });
    if let Some(body) = route.body {
        let description = format!("At most {} KiB", route.terms.max_body >> 10);
        operation["requestBody"] = json!({ "required": true, "description": description, "content": body(schemas) });
    }
    operation
}

fn parameter(Parameter { name, meaning, is_required, schema }: &Parameter, schemas: &mut SchemaGenerator) -> Value {
    json!({ "name": name, "in": "query", "description": meaning, "required": is_required, "schema": schema(schemas) })
}
