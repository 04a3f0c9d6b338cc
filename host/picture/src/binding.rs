//! The attributes that tie an element to tags.

use bumpless_model::{Comparison, Kind, Tag, Tags, Test, text};
use schemars::JsonSchema;
use serde::Serialize;

use crate::{Fault, Finding};

pub(crate) const PREFIX: &str = "data-";
const KEYS: [&str; 12] =
    ["text", "decimals", "state", "fills", "level", "min", "max", "show", "button", "setpoint", "symbol", "fault"];
/// Each of these does nothing without one of the others.
const NEEDS: [(&str, &[&str]); 5] = [
    ("decimals", &["text", "setpoint"]),
    ("fills", &["state"]),
    ("min", &["level"]),
    ("max", &["level"]),
    ("fault", &["symbol"]),
];
const SYMBOLS: [&str; 6] = ["pump", "valve", "tank", "breaker", "lamp", "generator"];

/// What one element does. Each text that is not said to be something else names a tag.
#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
pub struct Binding {
    /// It shows this tag's value.
    pub text: Option<String>,
    /// With this many decimals.
    pub decimals: Option<u8>,
    /// It is filled, or its symbol is drawn, by this tag's value.
    pub state: Option<String>,
    /// The colours for the values 0, 1, 2 and so on.
    pub fills: Vec<String>,
    /// It is shown from its bottom up to this level.
    pub level: Option<Level>,
    /// It is shown while this holds.
    pub show: Option<Term>,
    /// Pressing it writes a value.
    pub button: Option<Term>,
    /// Pressing it asks for a new value of this tag.
    pub setpoint: Option<String>,
    /// The name of the symbol that is drawn in its place.
    pub symbol: Option<String>,
    /// Its symbol is marked while this holds.
    pub fault: Option<Term>,
}

impl Binding {
    /// The tags that it shows or writes.
    pub fn tags(&self) -> impl Iterator<Item = &String> {
        let terms = [&self.show, &self.button, &self.fault].into_iter().flatten().map(|term| &term.tag);
        let level = self.level.iter().map(|level| &level.tag);
        [&self.text, &self.state, &self.setpoint].into_iter().flatten().chain(terms).chain(level)
    }
}

/// A tag between two ends.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct Level {
    /// The tag.
    pub tag: String,
    /// Its value when empty.
    pub min: f64,
    /// Its value when full.
    pub max: f64,
}

/// A tag against a value.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct Term {
    /// The tag.
    pub tag: String,
    /// `=`, `!=`, `<`, `<=`, `>`, `>=`, `good` or `bad`.
    pub is: &'static str,
    /// A number; true is 1.
    pub value: f64,
}

/// An element's binding attributes as they were written, each with its offset.
#[derive(Clone, Debug)]
pub(crate) struct Unbound {
    is_text: bool,
    attributes: Vec<(&'static str, usize, String)>,
}

impl Unbound {
    pub(crate) fn new(element: &str) -> Self {
        Self { is_text: matches!(element, "text" | "tspan" | "textPath"), attributes: Vec::new() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.attributes.is_empty()
    }

    /// Editors have `data-` attributes of their own, so only a near miss is reported.
    pub(crate) fn add(&mut self, offset: usize, name: &str, value: &str, findings: &mut Vec<Finding>) {
        let key = &name[PREFIX.len()..];
        if let Some(key) = KEYS.into_iter().find(|known| *known == key) {
            self.attributes.push((key, offset, value.trim().to_owned()));
        } else if let Some(nearest) = text::nearest(key, KEYS).filter(|nearest| nearest.len().abs_diff(key.len()) <= 2)
        {
            findings.push(Finding::error(
                offset,
                format!("unknown binding `{name}`"),
                format!("did you mean `{PREFIX}{nearest}`?"),
            ));
        }
    }

    pub(crate) fn bind(&self, tags: &Tags, findings: &mut Vec<Finding>) -> Binding {
        let mut binder = Binder { unbound: self, tags, findings };
        for (key, needed) in NEEDS.into_iter().filter(|(_, needed)| needed.iter().all(|key| self.get(key).is_none())) {
            binder.read(key, |_, _| Err::<(), _>(remedy(format!("it does nothing without `{PREFIX}{}`", needed[0]))));
        }
        let setpoint = binder.read("setpoint", |tags, name| writable(find(tags, name)?).map(|tag| tag.name.clone()));
        let text = binder.read("text", |tags, name| match self.is_text {
            true => find(tags, name).map(|tag| tag.name.clone()),
            false => Err(remedy("only a `<text>` can show a value; put it on the text itself")),
        });
        let decimals =
            |_: &Tags, digits: &str| digits.parse().ok().filter(|count| *count <= 12).ok_or(remedy("write 0 to 12"));
        let [min, max] =
            ["min", "max"].map(|key| binder.read(key, |_, end| Kind::Real.parse(end).ok_or(remedy("write a number"))));
        Binding {
            text: text.or(setpoint.clone().filter(|_| self.is_text)),
            decimals: binder.read("decimals", decimals),
            state: binder.read("state", |tags, name| match find(tags, name)? {
                tag if matches!(tag.kind, Kind::Bool | Kind::Int) => Ok(tag.name.clone()),
                tag => Err(remedy(format!("a state is a bool or an int, and this tag is {}", tag.kind))),
            }),
            fills: binder.read("fills", |_, list| list.split_whitespace().map(colour).collect()).unwrap_or_default(),
            level: binder.read("level", |tags, name| level(find(tags, name)?, min, max)),
            show: binder.read("show", condition),
            button: binder.read("button", button),
            symbol: binder.read("symbol", |_, name| match SYMBOLS.contains(&name) {
                true => Ok(name.to_owned()),
                false => Err(remedy(text::suggest(name, SYMBOLS))),
            }),
            fault: binder.read("fault", condition),
            setpoint,
        }
    }

    fn get(&self, key: &str) -> Option<(usize, &str)> {
        self.attributes.iter().find(|(known, ..)| *known == key).map(|(_, offset, value)| (*offset, value.as_str()))
    }
}

#[derive(Clone)]
enum Slip {
    UnknownTag(String),
    Remedy(String),
}

fn remedy(text: impl Into<String>) -> Slip {
    Slip::Remedy(text.into())
}

struct Binder<'a> {
    unbound: &'a Unbound,
    tags: &'a Tags,
    findings: &'a mut Vec<Finding>,
}

impl Binder<'_> {
    fn read<T>(&mut self, key: &str, read: impl FnOnce(&Tags, &str) -> Result<T, Slip>) -> Option<T> {
        let (offset, value) = self.unbound.get(key)?;
        let fault = match read(self.tags, value) {
            Ok(read) => return Some(read),
            Err(Slip::UnknownTag(name)) => Fault::UnknownTag(name),
            Err(Slip::Remedy(remedy)) => {
                Fault::Error(format!("`{PREFIX}{key}` cannot be \"{}\"", text::shortened(value, 80)), remedy)
            }
        };
        self.findings.push(Finding { offset, fault });
        None
    }
}

fn find<'a>(tags: &'a Tags, name: &str) -> Result<&'a Tag, Slip> {
    tags.named(name).map(|tag| &**tag).ok_or_else(|| Slip::UnknownTag(name.to_owned()))
}

fn writable(tag: &Tag) -> Result<&Tag, Slip> {
    if tag.writable {
        Ok(tag)
    } else {
        Err(remedy(format!("`{}` is not `writable`; make it so, or only show it", tag.name)))
    }
}

fn colour(word: &str) -> Result<String, Slip> {
    match word.strip_prefix('#').unwrap_or(word).chars().all(|letter| letter.is_ascii_alphanumeric()) {
        true => Ok(word.to_owned()),
        false => Err(remedy("write colours with spaces between them, as in \"white #444\"")),
    }
}

fn level(tag: &Tag, min: Option<f64>, max: Option<f64>) -> Result<Level, Slip> {
    let (min, max) = (min.unwrap_or(tag.range.min), max.unwrap_or(tag.range.max));
    match (max - min).is_normal() {
        true => Ok(Level { tag: tag.name.clone(), min, max }),
        false => Err(remedy("give the tag a `min` and a `max`, or the element `data-min` and `data-max`")),
    }
}

/// A tag's name, and what follows it.
fn split<'a>(tags: &'a Tags, text: &'a str) -> Result<(&'a Tag, &'a str), Slip> {
    let (name, rest) = text.split_at(text.find([' ', '=', '<', '>', '!']).unwrap_or(text.len()));
    Ok((find(tags, name)?, rest.trim().trim_start_matches('=').trim()))
}

fn sign(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::AtMost => "<=",
        Comparison::AtLeast => ">=",
        Comparison::Not => "!=",
        Comparison::Below => "<",
        Comparison::Above => ">",
        Comparison::Equal => "=",
    }
}

fn condition(tags: &Tags, text: &str) -> Result<Term, Slip> {
    let (tag, rest) = split(tags, text)?;
    let (is, value) = match (Test::parse(tag, rest), rest) {
        (Ok(test), _) => (sign(test.comparison), test.value),
        (_, "") => ("!=", 0.0),
        (_, "good") => ("good", 0.0),
        (_, "bad") => ("bad", 0.0),
        (Err(cause), _) => return Err(remedy(cause)),
    };
    Ok(Term { tag: tag.name.clone(), is, value })
}

fn button(tags: &Tags, text: &str) -> Result<Term, Slip> {
    let (tag, rest) = split(tags, text)?;
    let value =
        writable(tag)?.parse(if rest.is_empty() && tag.kind == Kind::Bool { "true" } else { rest }).map_err(remedy)?;
    match tag.range.contains(value) {
        true => Ok(Term { tag: tag.name.clone(), is: "=", value }),
        false => Err(remedy(format!("the tag's range is {}; stay within it", tag.range.describe(tag.kind)))),
    }
}
