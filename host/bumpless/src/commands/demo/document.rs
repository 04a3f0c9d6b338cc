//! Edits a TOML file in place, so that its comments stay and its lines keep their numbers.

use std::ops::Range;
use std::path::Path;

use anyhow::{Result, anyhow};
use bumpless_config::file::{Node, Problems, Source};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// A text that is valid TOML. A key is given as the names that lead to it.
pub(super) struct Document {
    pub(super) name: String,
    pub(super) text: String,
}

/// A text as TOML writes it.
pub(super) fn quote(text: &str) -> String {
    toml::Value::from(text).to_string()
}

impl Document {
    pub(super) fn decode(path: &Path, bytes: &[u8]) -> Result<Self> {
        let (source, problems) = (Source::decode(&path.to_string_lossy(), bytes)?, Problems::default());
        Node::parse(&source, &problems);
        problems.into_report().passed()?;
        Ok(Self { name: source.name.clone(), text: source.text.clone() })
    }

    fn look<T>(&self, key: &[&str], at: impl FnOnce(&Spanned<DeValue<'_>>) -> T) -> Option<T> {
        let root = DeTable::parse(&self.text).ok()?;
        let root = Spanned::new(root.span(), DeValue::Table(root.into_inner()));
        key.iter().try_fold(&root, |table, name| table.get_ref().as_table()?.get(*name)).map(at)
    }

    pub(super) fn has(&self, key: &[&str]) -> bool {
        self.look(key, |_| ()).is_some()
    }

    pub(super) fn string(&self, key: &[&str]) -> Option<String> {
        self.look(key, |value| value.get_ref().as_str().map(str::to_owned))?
    }

    /// The keys of a table.
    pub(super) fn keys(&self, table: &[&str]) -> Vec<String> {
        let keys = |table: &DeTable<'_>| table.keys().map(|key| key.get_ref().to_string()).collect();
        self.look(table, |value| value.get_ref().as_table().map(keys)).flatten().unwrap_or_default()
    }

    /// Where a value stands, unless it is a table.
    fn span(&self, key: &[&str]) -> Option<Range<usize>> {
        self.look(key, |value| value.get_ref().as_table().is_none().then(|| value.span()))?
    }

    /// Gives a key that is there another value, and returns the old one as it was written.
    pub(super) fn replace(&mut self, key: &[&str], value: &str) -> Option<String> {
        let span = self.span(key)?;
        let old = self.text[span.clone()].to_owned();
        self.text.replace_range(span, value);
        Some(old)
    }

    /// Adds to the end of a list at the top of the file.
    pub(super) fn push(&mut self, key: &str, value: &str) {
        let last = |list: &Spanned<DeValue<'_>>| Some(list.get_ref().as_array()?.last()?.span().end);
        match (self.look(&[key], last).flatten(), self.span(&[key])) {
            (Some(end), _) => self.text.insert_str(end, &format!(", {value}")),
            (None, Some(span)) if self.string(&[key]).is_some() => {
                let only = self.text[span.clone()].to_owned();
                self.text.replace_range(span, &format!("[{only}, {value}]"));
            }
            (None, Some(span)) => self.text.replace_range(span, &format!("[{value}]")),
            (None, None) => self.text.insert_str(0, &format!("{key} = [{value}]\n")),
        }
    }

    /// Adds lines to a table that has a header or is not there yet. Any other is left as it is.
    pub(super) fn extend(&mut self, table: &[&str], lines: &str) {
        match self.look(table, |value| value.span()) {
            None => self.text += &format!("\n[{}]\n{lines}", table.join(".")),
            Some(header) if self.text[header.clone()].starts_with('[') => {
                self.text.insert_str(header.end, &format!("\n{}", lines.trim_end()));
            }
            Some(_) => {}
        }
    }

    /// An edit can clash with what the file has.
    pub(super) fn finish(self) -> Result<Vec<u8>> {
        DeTable::parse(&self.text).map_err(|error| {
            anyhow!(
                "the demo cannot add its fault switches to {}: {}; leave the names `simulator` and `sim.*` to it, \
                 and write `[links.NAME]`, `[devices.NAME]` and `[tags]` as headers",
                self.name,
                error.message()
            )
        })?;
        Ok(self.text.into_bytes())
    }
}
