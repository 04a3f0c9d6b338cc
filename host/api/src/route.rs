//! One row of the table of routes.

use axum::handler::Handler;
use axum::routing::{MethodRouter, get, post};
use bumpless_station::Station;
use bumpless_users::Role;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::Value;

use crate::access::admit::Terms;
use crate::content::Content;

const MAX_BODY: usize = 64 << 10;

type Describe = fn(&mut SchemaGenerator) -> Value;

pub(crate) struct Route {
    pub(crate) path: &'static str,
    pub(crate) terms: Terms,
    pub(crate) summary: &'static str,
    pub(crate) parameters: Vec<Parameter>,
    /// A POST has one, and a GET has none.
    pub(crate) body: Option<Describe>,
    pub(crate) reply: Describe,
    pub(crate) handler: MethodRouter<Station>,
}

/// A part of a query.
pub(crate) struct Parameter {
    pub(crate) name: &'static str,
    pub(crate) meaning: &'static str,
    pub(crate) is_required: bool,
    pub(crate) schema: fn(&mut SchemaGenerator) -> Schema,
}

/// What a handler takes last, which is where a body goes, and what it gives.
pub(crate) trait Signature<Arguments> {
    type Last;
    type Output;
}

impl<F: FnOnce() -> R, R: Future> Signature<()> for F {
    type Last = ();
    type Output = R::Output;
}

macro_rules! signature {
    ($($before:ident)*) => {
        impl<F: FnOnce($($before,)* L) -> R, R: Future, $($before,)* L> Signature<($($before,)* L,)> for F {
            type Last = L;
            type Output = R::Output;
        }
    };
}

signature!();
signature!(A);
signature!(A B);

impl Route {
    pub(crate) fn get<H, T: 'static, A>(
        path: &'static str,
        role: impl Into<Option<Role>>,
        summary: &'static str,
        handler: H,
    ) -> Self
    where
        H: Handler<T, Station> + Signature<A, Output: Content>,
    {
        let (terms, reply) = (Terms { role: role.into(), max_body: 0 }, H::Output::describe);
        Self { path, terms, summary, parameters: Vec::new(), body: None, reply, handler: get(handler) }
    }

    pub(crate) fn post<H, T: 'static, A>(
        path: &'static str,
        role: impl Into<Option<Role>>,
        summary: &'static str,
        handler: H,
    ) -> Self
    where
        H: Handler<T, Station> + Signature<A, Last: Content, Output: Content>,
    {
        let (terms, reply) = (Terms { role: role.into(), max_body: MAX_BODY }, H::Output::describe);
        Self {
            path,
            terms,
            summary,
            parameters: Vec::new(),
            body: Some(H::Last::describe),
            reply,
            handler: post(handler),
        }
    }

    /// A parameter that may be left out. A list is given by repeating it.
    pub(crate) fn takes<T: JsonSchema>(self, name: &'static str, meaning: &'static str) -> Self {
        self.with(Parameter { name, meaning, is_required: false, schema: SchemaGenerator::subschema_for::<T> })
    }

    /// A name that must be given.
    pub(crate) fn needs(self, name: &'static str, meaning: &'static str) -> Self {
        self.with(Parameter { name, meaning, is_required: true, schema: String::json_schema })
    }

    /// In place of the usual limit.
    pub(crate) fn max_body(self, max_body: usize) -> Self {
        Self { terms: Terms { max_body, ..self.terms }, ..self }
    }

    fn with(mut self, parameter: Parameter) -> Self {
        self.parameters.push(parameter);
        self
    }
}
