//! Process pictures: an SVG file, made safe, with its elements bound to tags.
//!
//! A browser never gets the file. It gets a tree of the elements and attributes that can only draw.

mod binding;
mod drawing;
mod safe;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;

pub use binding::Binding;
pub use drawing::Drawing;

/// A picture as the panel gets it.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct Picture {
    /// Its `<svg>` element.
    #[serde(serialize_with = "shared")]
    #[schemars(with = "Element")]
    pub root: Arc<Element>,
    /// What its bound elements do.
    pub bindings: Vec<Binding>,
}

fn shared<S: serde::Serializer>(element: &Arc<Element>, serializer: S) -> Result<S::Ok, S::Error> {
    Element::serialize(element, serializer)
}

/// An SVG element.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct Element {
    /// Its name, such as `rect`.
    pub name: String,
    /// Its attributes.
    pub attributes: BTreeMap<String, String>,
    /// What it holds.
    pub children: Vec<Node>,
    /// Its place among the picture's bindings.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound: Option<usize>,
}

/// An element or a text.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Node {
    /// An element.
    Element(Element),
    /// A text.
    Text(String),
}

/// Something wrong in a picture.
#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    /// Where, in bytes from the start of the text.
    pub offset: usize,
    /// What.
    pub fault: Fault,
}

/// What is wrong in a picture.
#[derive(Clone, Debug, PartialEq)]
pub enum Fault {
    /// A binding names this tag, and the station has none.
    UnknownTag(String),
    /// The cause and the remedy.
    Error(String, String),
    /// The same, for something that does not keep the picture from being shown.
    Warning(String, String),
}

impl Finding {
    fn error(offset: usize, message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { offset, fault: Fault::Error(message.into(), remedy.into()) }
    }

    fn warning(offset: usize, message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { offset, fault: Fault::Warning(message.into(), remedy.into()) }
    }
}
