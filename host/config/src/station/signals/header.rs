//! Which column holds which key.

use std::collections::BTreeMap;
use std::sync::Arc;

use bumpless_model::text;
use bumpless_sheet::{Cell, Row, column_letters};

use crate::file::{Place, Problems, Source};

pub(super) const NAME: &str = "name";
const NEEDED: [&str; 2] = [NAME, "type"];

/// Each column that has a heading, with its key if it is read.
pub(super) type Columns = BTreeMap<u32, Option<&'static str>>;

/// Every key that can head a column, each after its bare spelling.
pub(super) struct Keys(Vec<(String, &'static str)>);

/// `Raw min`, `RAW_MIN` and `raw-min` are one heading.
fn letters(heading: &str) -> impl Iterator<Item = char> {
    heading.chars().filter(|letter| !letter.is_whitespace() && !"_-".contains(*letter)).flat_map(char::to_lowercase)
}

fn is_heading(cell: &Cell, key: &str) -> bool {
    letters(cell.shown()).eq(letters(key))
}

impl Keys {
    pub(super) fn new(tag_keys: Vec<&'static str>) -> Self {
        Self([NAME].into_iter().chain(tag_keys).map(|key| (letters(key).collect(), key)).collect())
    }

    fn key(&self, cell: &Cell) -> Option<&'static str> {
        let bare: String = letters(cell.shown()).collect();
        self.0.iter().find(|(known, _)| *known == bare).map(|(_, key)| *key)
    }

    /// How many of its cells are keys.
    pub(super) fn likeness(&self, row: &Row) -> usize {
        row.cells.iter().filter(|(_, cell)| self.key(cell).is_some()).count()
    }

    /// A tag may be called `name` and described as `Type`, but it has a type as well.
    pub(super) fn is_header(&self, row: &Row) -> bool {
        let has = |word: &str| row.cells.iter().any(|(_, cell)| is_heading(cell, word));
        NEEDED.into_iter().all(has) && !bumpless_model::Kind::NAMES.iter().any(|(kind, _)| has(kind))
    }

    /// The place, the cause and the remedy for a row that falls short of a header.
    pub(super) fn lack(&self, row: &Row, source: &Arc<Source>) -> (Place, String, String) {
        let lacks = |key: &&str| !row.cells.iter().any(|(_, cell)| is_heading(cell, key));
        let key = NEEDED.into_iter().find(lacks).unwrap_or(NAME);
        let (column, remedy) = match row.cells.iter().find(|(_, cell)| text::nearest(cell.shown(), [key]).is_some()) {
            Some((column, cell)) => {
                (*column, format!("did you mean `{key}` by `{}`?", text::shortened(cell.shown(), 80)))
            }
            None => (1, format!("head the column that holds each tag's {key} with `{key}`")),
        };
        (source.cell(row.number, column), format!("the header has no column `{key}`"), remedy)
    }

    /// Reads a header. The headings that are passed over with no word said are added to `ignored`.
    pub(super) fn columns(
        &self,
        row: &Row,
        source: &Arc<Source>,
        problems: &Problems,
        ignored: &mut Vec<String>,
    ) -> Columns {
        let mut columns: Columns = row.cells.iter().map(|(column, cell)| (*column, self.key(cell))).collect();
        let mut firsts = BTreeMap::new();
        for (column, key) in &mut columns {
            let Some(name) = *key else { continue };
            let first = *firsts.entry(name).or_insert(*column);
            if first != *column {
                let remedy = format!("column {} has the same heading; remove or rename one", column_letters(first));
                problems.refuse(&source.cell(row.number, *column), format!("duplicate column `{name}`"), remedy);
                *key = None;
            }
        }
        for (column, cell) in
            row.cells.iter().filter(|(_, cell)| self.key(cell).is_none() && !cell.shown().starts_with('#'))
        {
            let (place, heading) = (source.cell(row.number, *column), text::shortened(cell.shown(), 80));
            let remedy = |key| format!("did you mean `{key}`? If not, start the heading with `#`");
            match self.resemblance(&heading) {
                Some((key, true)) if !firsts.contains_key(key) => {
                    problems.refuse(&place, format!("unknown column `{heading}`"), remedy(key))
                }
                Some((key, _)) => problems.warn(&place, format!("the column `{heading}` is not read"), remedy(key)),
                None => ignored.push(format!("`{heading}`")),
            }
        }
        columns
    }

    /// The key that a heading looks like, and whether it can hardly be anything but a slip of the pen.
    fn resemblance(&self, heading: &str) -> Option<(&'static str, bool)> {
        let bare: String = letters(heading).filter(|letter| letter.is_alphanumeric()).collect();
        let nearest = text::nearest(&bare, self.0.iter().map(|(known, _)| known.as_str()));
        let found = self.0.iter().find(|(known, _)| nearest.map_or(bare.starts_with(known), |it| it == known));
        let (known, key) = found?;
        // `Pin` is as near to `min` as `mni` is, and `Cable type` holds `type`.
        let is_slip = match known.len() {
            ..=3 => bare.len() == known.len() && known.chars().all(|letter| bare.contains(letter)),
            _ => bare.len().abs_diff(known.len()) <= 1 && text::nearest(&bare, [&known[..]]).is_some(),
        };
        Some((key, is_slip))
    }
}
