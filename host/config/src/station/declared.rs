//! Every tag's keys in their plain form, for `export` and for a reload's differences.

use std::fmt;

use bumpless_model::Kind;
use bumpless_sheet::Field;

use crate::file::{Section, Value};

/// A running station keeps this, so all the values share one text.
#[derive(Debug)]
pub struct Declared {
    keys: Vec<&'static str>,
    text: String,
    slots: Vec<Slot>,
}

#[derive(Debug)]
struct Slot {
    /// Its position among the keys. `None` is for the name, with which each tag starts.
    key: Option<u8>,
    is_text: bool,
    start: u32,
    end: u32,
}

/// One tag.
#[derive(Clone, Copy)]
pub struct Declaration<'a> {
    all: &'a Declared,
    slots: &'a [Slot],
}

/// The value of one key.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Written<'a> {
    text: &'a str,
    is_text: bool,
}

impl Declared {
    pub(super) fn new(keys: Vec<&'static str>) -> Self {
        Self { keys, text: String::new(), slots: Vec::new() }
    }

    pub(super) fn add(&mut self, section: &Section<'_>) {
        self.push(None, true, |text| text.push_str(&section.item.key));
        for (key, value) in section.meanings().filter(|(_, value)| **value != Value::Text(String::new())) {
            let Some(key) = self.keys.iter().position(|known| *known == key) else { continue };
            let is_text = !matches!(value, Value::Integer(_) | Value::Float(_) | Value::Bool(_));
            self.push(Some(key as u8), is_text, |text| write(value, text));
        }
    }

    fn push(&mut self, key: Option<u8>, is_text: bool, write: impl FnOnce(&mut String)) {
        let start = self.text.len() as u32;
        write(&mut self.text);
        self.slots.push(Slot { key, is_text, start, end: self.text.len() as u32 });
    }

    /// Every key that a tag may have.
    pub fn keys(&self) -> &[&'static str] {
        &self.keys
    }

    /// In the order of the files, with entries for tags that the runtime makes at the end.
    pub fn tags(&self) -> impl Iterator<Item = Declaration<'_>> {
        self.slots.chunk_by(|_, next| next.key.is_some()).map(|slots| Declaration { all: self, slots })
    }

    fn written(&self, slot: &Slot) -> Written<'_> {
        Written {
            text: self.text.get(slot.start as usize..slot.end as usize).unwrap_or_default(),
            is_text: slot.is_text,
        }
    }
}

fn write(value: &Value, text: &mut String) {
    match value {
        Value::Text(plain) => text.push_str(plain),
        Value::Cell(cell) => text.push_str(cell.shown()),
        Value::Float(number) => text.push_str(&Kind::Real.format(*number)),
        Value::List(nodes) => {
            for (index, node) in nodes.iter().enumerate() {
                text.push_str(if index == 0 { "" } else { "; " });
                write(node.meaning(), text);
            }
        }
        other => text.push_str(&other.describe()),
    }
}

impl<'a> Declaration<'a> {
    /// The tag's name.
    pub fn name(self) -> &'a str {
        self.all.written(&self.slots[0]).text
    }

    /// The keys that it has.
    pub fn keys(self) -> impl Iterator<Item = (&'static str, Written<'a>)> {
        self.slots.iter().filter_map(move |slot| Some((self.all.keys[usize::from(slot.key?)], self.all.written(slot))))
    }
}

impl<'a> Written<'a> {
    /// The text, if it is one. Any other value prints as JSON would have it.
    pub fn text(self) -> Option<&'a str> {
        self.is_text.then_some(self.text)
    }

    /// As a cell of a signal list.
    pub fn field(self) -> Field<'a> {
        self.text.parse().ok().filter(|_| !self.is_text).map_or(self.text.into(), Field::Number)
    }
}

/// As in station.toml.
impl fmt::Display for Written<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_text { write!(f, "\"{}\"", self.text) } else { f.write_str(self.text) }
    }
}
