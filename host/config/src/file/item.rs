//! Typed readers. Each reports what is wrong, and then gives `None`.

use std::ops::RangeInclusive;
use std::time::Duration;

use bumpless_model::{Kind, duration, text};
use bumpless_sheet::Doubt;

use super::{Entry, Node, Place, Problems, Value};

/// A key and its value, about to be read.
#[derive(Clone)]
pub struct Item<'a> {
    /// The key, with dots if it was gathered from nested tables.
    pub key: String,
    /// Where the key stands.
    pub key_place: &'a Place,
    /// The value.
    pub node: &'a Node,
    /// Where problems go.
    pub problems: &'a Problems,
}

impl<'a> Item<'a> {
    /// Starts reading at an entry.
    pub fn new(entry: &'a Entry, problems: &'a Problems) -> Self {
        Self { key: entry.key.clone(), key_place: &entry.place, node: &entry.node, problems }
    }

    /// Where the value stands.
    pub fn place(&self) -> &'a Place {
        &self.node.place
    }

    /// Reports an error at the value.
    pub fn error<T>(&self, message: impl Into<String>, remedy: impl Into<String>) -> Option<T> {
        self.problems.error(self.place(), message, remedy)
    }

    /// Reports that the value is not what the key takes.
    pub fn wrong<T>(&self, remedy: impl Into<String>) -> Option<T> {
        self.error(format!("`{}` cannot be {}", self.key, self.node.value.describe()), remedy)
    }

    /// A text.
    pub fn text(&self) -> Option<&'a str> {
        match &self.node.value {
            Value::Text(text) => Some(text),
            Value::Cell(cell) => self.sure(cell.text())?,
            _ => self.wrong("write a text in double quotes"),
        }
    }

    /// A text, read by a function that gives the remedy if it is wrong.
    pub fn parsed<T>(&self, parse: impl FnOnce(&'a str) -> Result<T, String>) -> Option<T> {
        parse(self.text()?.trim()).map_or_else(|remedy| self.wrong(remedy), Some)
    }

    /// True or false.
    pub fn bool(&self) -> Option<bool> {
        self.value(Kind::Bool).map(|value| value != 0.0)
    }

    /// A finite number.
    pub fn number(&self) -> Option<f64> {
        self.value(Kind::Real)
    }

    /// A whole number within a range.
    pub fn integer<T>(&self, range: RangeInclusive<T>) -> Option<T>
    where
        T: TryFrom<i128> + PartialOrd + std::fmt::Display,
    {
        let number = match &self.node.value {
            Value::Integer(number) => Some(*number),
            Value::Cell(cell) => {
                self.sure(cell.whole())?.inspect(|number| _ = self.node.means(Value::Integer(*number)))
            }
            _ => None,
        };
        let number = number.and_then(|number| T::try_from(number).ok());
        let number = number.filter(|number| range.contains(number));
        number.or_else(|| self.wrong(format!("write a whole number from {} to {}", range.start(), range.end())))
    }

    /// A duration with its unit, within a range.
    pub fn duration(&self, range: RangeInclusive<Duration>) -> Option<Duration> {
        let span = match self.settled(Kind::Duration)? {
            Value::Text(text) => duration::parse(text).ok(),
            Value::Integer(0) => Some(Duration::ZERO),
            _ => None,
        };
        match span {
            Some(span) if range.contains(&span) => Some(span),
            Some(_) => {
                let [shortest, longest] = [range.start(), range.end()].map(|span| duration::format(*span));
                self.wrong(format!("write a duration from {shortest} to {longest}"))
            }
            None if self.is_cell() => self.wrong("write a duration with its unit (us, ms, s, min, h or d), as in 5s"),
            None => self.wrong("write a duration in quotes, with its unit (us, ms, s, min, h or d), as in \"5s\""),
        }
    }

    /// A number of bytes with its unit, within a range.
    pub fn size(&self, range: RangeInclusive<u64>) -> Option<u64> {
        const UNITS: [(&str, u32); 3] = [("G", 30), ("M", 20), ("K", 10)];
        let written = |bytes: &u64| {
            let (unit, shift) = UNITS.into_iter().find(|(_, shift)| bytes >> shift > 0).unwrap_or(UNITS[2]);
            format!("\"{}{unit}iB\"", bytes >> shift)
        };
        self.parsed(|size| {
            let size = size.to_uppercase().replace("IB", "B");
            let with_unit = |(unit, shift): (&str, u32)| {
                size.strip_suffix('B')?.strip_suffix(unit)?.trim().parse::<u64>().ok()?.checked_mul(1 << shift)
            };
            let bytes = UNITS.into_iter().find_map(with_unit).filter(|bytes| range.contains(bytes));
            bytes.ok_or_else(|| format!("write a size from {} to {}", written(range.start()), written(range.end())))
        })
    }

    /// One of a few words, in any case.
    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Option<T> {
        self.parsed(|_| match choices.iter().find(|(name, _)| self.is_word(name)) {
            Some((_, choice)) => Ok(*choice),
            None => Err(format!("use {}", text::either(&choices.iter().map(|(name, _)| name).collect::<Vec<_>>()))),
        })
    }

    /// Whether it is this word, in any case. Nothing is reported.
    pub fn is_word(&self, word: &str) -> bool {
        let written = match &self.node.value {
            Value::Text(text) => text.trim(),
            Value::Cell(cell) => cell.shown(),
            _ => return false,
        };
        let is_same = written.eq_ignore_ascii_case(word);
        if is_same && written != word {
            self.node.means(Value::Text(word.to_owned()));
        }
        is_same
    }

    /// The text, unless it is a number, a boolean or the like. Nothing is reported.
    pub fn as_text(&self) -> Option<&'a str> {
        match &self.node.value {
            Value::Text(text) => Some(text),
            Value::Cell(cell) if cell.bool().is_err() && cell.number() == Err(Doubt::Other) => Some(cell.shown()),
            _ => None,
        }
    }

    /// A value for a tag of this kind. A bare number for a duration is seconds, as `get --json` shows it.
    pub fn value(&self, kind: Kind) -> Option<f64> {
        let value = match (self.settled(kind)?, kind) {
            (Value::Bool(bit), Kind::Bool) => Some(f64::from(*bit)),
            (_, Kind::Bool) => None,
            (Value::Integer(number), _) => kind.parse(&number.to_string()),
            (Value::Float(number), _) => Some(*number),
            (Value::Text(text), Kind::Duration) => duration::parse(text).ok().map(|span| span.as_secs_f64()),
            _ => None,
        };
        value.filter(|value| kind.holds(*value)).or_else(|| {
            let is_quoted =
                matches!(&self.node.value, Value::Text(text) if kind != Kind::Duration && kind.parse(text).is_some());
            self.wrong(format!("write {}{}", kind.expects(), if is_quoted { ", without quotes" } else { "" }))
        })
    }

    /// The elements of a list.
    pub fn list(&self) -> Vec<Item<'a>> {
        let value = match &self.node.value {
            Value::Cell(cell) => self.parts(cell),
            value => value,
        };
        match value {
            Value::List(nodes) => {
                nodes.iter().map(|node| Item { node, key_place: &node.place, ..self.clone() }).collect()
            }
            _ => self.wrong("write a list, in square brackets").unwrap_or_default(),
        }
    }

    /// The entries of a table whose keys are the user's own.
    pub fn entries(&self) -> Vec<Item<'a>> {
        self.table().unwrap_or_default().iter().map(|entry| Item::new(entry, self.problems)).collect()
    }

    /// Like [`Self::entries`], but `a.b = 1` gives the key `a.b`, just as `"a.b" = 1` does.
    /// A table for which `is_value` holds is not opened.
    pub fn dotted_entries(&self, is_value: fn(&[Entry]) -> bool) -> Vec<Item<'a>> {
        let mut flat = Vec::new();
        self.gather("", is_value, &mut flat);
        let mut keys = std::collections::HashSet::new();
        flat.retain(|item| {
            let is_new = keys.insert(item.key.clone());
            if !is_new {
                self.problems.refuse(
                    item.key_place,
                    format!("duplicate key `{}`", item.key),
                    "it is given twice; remove one",
                );
            }
            is_new
        });
        flat
    }

    fn gather(&self, prefix: &str, is_value: fn(&[Entry]) -> bool, flat: &mut Vec<Item<'a>>) {
        for mut item in self.entries() {
            item.key.insert_str(0, prefix);
            match &item.node.value {
                Value::Table(entries) if !entries.is_empty() && !is_value(entries) => {
                    item.gather(&format!("{}.", item.key), is_value, flat)
                }
                _ => flat.push(item),
            }
        }
    }

    /// The key, if it may serve as a name.
    pub fn name(&self, what: &str) -> Option<&str> {
        if text::is_name(&self.key) {
            return Some(&self.key);
        }
        let article = if what.starts_with(['a', 'e', 'i', 'o']) { "an" } else { "a" };
        let remedy = "start it with a letter, and use at most 128 letters, digits, `_`, `-` and `.`";
        self.problems.error(
            self.key_place,
            format!("`{}` cannot name {article} {what}", text::shortened(&self.key, 80)),
            remedy,
        )
    }

    /// For the top of a file. A newer one is refused alone: its keys are not mistakes.
    pub fn check_format(&self, known: i128) -> Option<()> {
        let Some(format) = self.entries().into_iter().find(|item| item.key == "format") else { return Some(()) };
        match format.node.value {
            Value::Integer(number) if number == known => Some(()),
            Value::Integer(newer) if newer > known => format.error(
                format!("this file has format {newer}, and this Bumpless reads format {known}"),
                "upgrade Bumpless",
            ),
            _ => format.wrong(format!("write `format = {known}`")).or(Some(())),
        }
    }

    /// A table with these keys. Any other is reported.
    pub fn section(&self, keys: &[&'static str]) -> Option<Section<'a>> {
        let entries = self.table()?;
        let mut misspelt = Vec::new();
        for entry in entries.iter().filter(|entry| !keys.contains(&entry.key.as_str())) {
            misspelt.extend(text::nearest(&entry.key, keys.iter().copied()));
            let message = format!("unknown key `{}` in `{}`", text::shortened(&entry.key, 80), self.key);
            self.problems.refuse(&entry.place, message, text::suggest(&entry.key, keys.iter().copied()));
        }
        Some(Section { item: self.clone(), entries, misspelt })
    }

    /// A key that must be there, and that decides which others may be. `example` shows a value for it.
    pub fn peek(&self, key: &str, example: &str) -> Option<Item<'a>> {
        let entries = self.table()?;
        let misspelt = entries.iter().find(|entry| text::nearest(&entry.key, [key]).is_some());
        let section = Section { item: self.clone(), entries, misspelt: Vec::new() };
        match misspelt.filter(|_| section.get(key).is_none()) {
            Some(entry) => {
                let message = format!("unknown key `{}` in `{}`", entry.key, self.key);
                self.problems.error(&entry.place, message, format!("did you mean `{key}`?"))
            }
            None => section.require(key, example),
        }
    }

    fn table(&self) -> Option<&'a [Entry]> {
        match &self.node.value {
            Value::Table(entries) => Some(entries),
            _ => self.wrong("write a table: `{ key = value }`, or a `[heading]` with its keys below"),
        }
    }
}

/// A table with known keys.
pub struct Section<'a> {
    /// The table itself.
    pub item: Item<'a>,
    entries: &'a [Entry],
    misspelt: Vec<&'static str>,
}

impl<'a> Section<'a> {
    /// A key that may be left out.
    pub fn get(&self, key: &str) -> Option<Item<'a>> {
        self.entries.iter().find(|entry| entry.key == key).map(|entry| Item::new(entry, self.item.problems))
    }

    /// Each key with its value in its plain form, once all have been read.
    pub(crate) fn meanings(&self) -> impl Iterator<Item = (&'a str, &'a Value)> + use<'a> {
        self.entries.iter().map(|entry| (entry.key.as_str(), entry.node.meaning()))
    }

    /// The keys that it has.
    pub fn keys(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.entries.iter().map(|entry| entry.key.as_str())
    }

    /// Reads a key that may be left out.
    pub fn read<T>(&self, key: &str, read: impl FnOnce(&Item<'a>) -> Option<T>) -> Option<T> {
        read(&self.get(key)?)
    }

    /// A key that must be there. `example` shows a value for it.
    pub fn require(&self, key: &str, example: &str) -> Option<Item<'a>> {
        let item = self.get(key);
        // A misspelling has been reported already.
        if item.is_none() && !self.misspelt.contains(&key) {
            let message = format!("`{}` has no `{key}`", self.item.key);
            let remedy = match self.item.key_place.cell() {
                Some(_) => format!("fill in the column `{key}`, as with {example}"),
                None => format!("add one, as in `{key} = {example}`"),
            };
            self.item.problems.refuse(self.item.key_place, message, remedy);
        }
        item
    }

    /// Reports each of these keys that is there, since it would do nothing without `needed`.
    pub fn refuse_without(&self, keys: &[&str], needed: &[&str]) {
        if needed.iter().any(|key| self.get(key).is_some() || self.misspelt.contains(key)) {
            return;
        }
        for item in keys.iter().filter_map(|key| self.get(key)) {
            let message = format!("`{}` does nothing without {}", item.key, text::either(needed));
            self.item.problems.refuse(item.key_place, message, "add that, or remove this");
        }
    }
}
