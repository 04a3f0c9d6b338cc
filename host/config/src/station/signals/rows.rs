//! From the rows of a sheet to entries like those of `[tags]`.

use std::collections::BTreeSet;
use std::sync::Arc;

use bumpless_model::{Kind, text};
use bumpless_sheet::{Cell, Decimals, Row, Sheet};

use super::header::{Columns, Keys, NAME};
use crate::file::{Entry, Item, Node, Problems, Source, Value};

/// They hold a Modbus address with no device, which a spreadsheet may take for a number.
const REFERENCES: [&str; 2] = ["modbus", "modbus_good"];

/// What these hold says nothing about the decimal mark.
const WORDS: [&str; 3] = [NAME, "unit", "description"];

/// The rows of one sheet that are tags.
pub(in crate::station) struct List<'a> {
    source: Arc<Source>,
    problems: &'a Problems,
    decimals: Decimals,
    /// A header may come again, and with other columns.
    blocks: Vec<Block>,
}

struct Block {
    columns: Columns,
    width: u32,
    rows: Vec<Row>,
}

impl Block {
    fn key(&self, column: u32) -> Option<&'static str> {
        *self.columns.get(&column)?
    }

    /// The cells of a row that are read.
    fn cells<'a>(&'a self, row: &'a Row) -> impl Iterator<Item = (&'static str, &'a Cell)> {
        row.cells.iter().filter_map(|(column, cell)| Some((self.key(*column)?, cell)))
    }
}

impl<'a> List<'a> {
    pub(super) fn new(
        sheet: Sheet,
        source: Arc<Source>,
        keys: &Keys,
        problems: &'a Problems,
        notes: &mut Vec<String>,
    ) -> Self {
        let (mut blocks, mut ignored, mut titles) = (Vec::<Block>::new(), Vec::new(), Vec::new());
        for row in sheet.rows {
            if keys.is_header(&row) {
                let columns = keys.columns(&row, &source, problems, &mut ignored);
                blocks.push(Block { columns, width: row.width, rows: Vec::new() });
            } else if let Some(block) = blocks.last_mut().filter(|block| !is_remark(block, &row)) {
                if is_title(block, &row) { titles.push(row.number.to_string()) } else { block.rows.push(row) }
            }
        }
        let whole = sheet.name.map_or(source.name.clone(), |sheet| format!("{}, sheet `{sheet}`", source.name));
        for (what, mut all) in [("these columns are not read", ignored), ("these rows are taken for titles", titles)] {
            all.dedup();
            notes.extend(
                (!all.is_empty()).then(|| format!("{whole}: {what}: {}", text::shortened(&all.join(", "), 500))),
            );
        }
        let cells = blocks.iter().flat_map(|block| block.rows.iter().flat_map(|row| block.cells(row)));
        let numbers = cells.filter(|(key, _)| !WORDS.contains(key) && !REFERENCES.contains(key)).map(|(_, cell)| cell);
        let list = Self { decimals: Decimals::of(numbers, sheet.separator), source, problems, blocks };
        list.blocks.iter().for_each(|block| list.check_shape(block, sheet.separator));
        list
    }

    /// Finds cells that have slipped out of their column, or rows that have slipped into a cell.
    fn check_shape(&self, block: &Block, separator: Option<char>) {
        // Some tools end each row but the header with a separator.
        let is_even = block.rows.len() > 1 && block.rows.iter().all(|row| row.width == block.rows[0].width);
        let mut unheaded = BTreeSet::new();
        for row in &block.rows {
            let place = |column| self.source.cell(row.number, column);
            let is_digits =
                |cell: &Cell| cell.shown().trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
            let has_split_number = || {
                separator == Some(',') && row.cells.windows(2).any(|pair| pair.iter().all(|(_, cell)| is_digits(cell)))
            };
            let overflows = row.cells.last().is_some_and(|(column, _)| *column > block.width);
            if row.width > block.width && (overflows || (!is_even && has_split_number())) {
                let message = format!("this row has {} cells, and the header has {}", row.width, block.width);
                let remedy = "put quotes around a text or a decimal comma that holds the separator, or add a heading";
                self.problems.refuse(&place(block.width + 1), message, remedy);
                continue;
            }
            for (column, cell) in &row.cells {
                if !block.columns.contains_key(column) && unheaded.insert(*column) {
                    let remedy = "give it a heading: a key, or `#` to pass it over";
                    self.problems.warn(&place(*column), "this column has no heading, and is not read", remedy);
                }
                if separator.is_some_and(|separator| holds_row(cell, separator)) {
                    let remedy = "if those lines are tags, close the quote that opens this cell on its own line";
                    self.problems.warn(&place(*column), "this cell seems to have swallowed the rows below it", remedy);
                }
            }
        }
    }

    pub(in crate::station) fn rows(&self) -> usize {
        self.blocks.iter().map(|block| block.rows.len()).sum()
    }

    /// Hands over one tag at a time, so that a long list is never in memory twice.
    pub(in crate::station) fn for_each(mut self, mut take: impl FnMut(&Entry)) {
        for mut block in std::mem::take(&mut self.blocks) {
            for row in std::mem::take(&mut block.rows) {
                if let Some(entry) = self.entry(&block, row) {
                    take(&entry);
                }
            }
        }
    }

    fn entry(&self, block: &Block, row: Row) -> Option<Entry> {
        let entry = |(column, cell): (u32, Cell)| {
            let (key, place) = (block.key(column)?.to_owned(), self.source.cell(row.number, column));
            Some(Entry { key, place: place.clone(), node: Node::new(place, Value::Cell(cell.with(self.decimals))) })
        };
        let mut entries: Vec<Entry> = row.cells.into_iter().filter_map(entry).collect();
        let Some(name) = entries.iter().position(|entry| entry.key == NAME).map(|index| entries.remove(index)) else {
            let column = block.columns.keys().find(|column| block.key(**column) == Some(NAME))?;
            let remedy = "fill in the column `name`, or start it with `#` to pass the row over";
            return self.problems.error(&self.source.cell(row.number, *column), "this row has no `name`", remedy);
        };
        entries.retain(|entry| !REFERENCES.contains(&entry.key.as_str()) || self.is_whole_reference(entry).is_some());
        let key = Item::new(&name, self.problems).text()?.to_owned();
        Some(Entry { key, node: Node::new(name.place.clone(), Value::Table(entries)), place: name.place })
    }

    /// A spreadsheet takes the zeros from the front of `00017`, and from the end of `40001.10`.
    fn is_whole_reference(&self, entry: &Entry) -> Option<()> {
        let item = Item::new(entry, self.problems);
        let written = item.text()?;
        let (number, bit) = written.split_once('.').unwrap_or((written, ""));
        let (cause, example) = match number.parse::<u32>() {
            Ok(coil @ 1..) if number.len() < 5 => {
                ("is no reference, and may have lost its leading zeros", format!("`coil/{}` for {coil:05}", coil - 1))
            }
            Ok(_) if bit == "1" => {
                ("is ambiguous: a spreadsheet saves bit 10 as .1 too", "`hr/0.10` for 40001.10".into())
            }
            _ => return Some(()),
        };
        let remedy = format!("write TABLE/ADDRESS, as in {example}");
        item.error(format!("\"{written}\" in the column `{}` {cause}", item.key), remedy)
    }
}

/// It has nothing in any column that is read, or its name starts with `#`.
fn is_remark(block: &Block, row: &Row) -> bool {
    let is_marked = |(key, cell): (_, &Cell)| key == NAME && cell.text().is_ok_and(|name| name.starts_with('#'));
    block.cells(row).next().is_none() || block.cells(row).any(is_marked)
}

/// A few words alone in their row. One that could be a tag's name is a tag that lacks its type.
fn is_title(block: &Block, row: &Row) -> bool {
    let mut cells = block.cells(row);
    let (Some((key, cell)), None) = (cells.next(), cells.next()) else { return false };
    // A row with other separators than the header is one cell as well.
    cell.text().is_ok_and(|words| (key != NAME || !text::is_name(words)) && !names_type(words, &[',', ';', '\t']))
}

fn names_type(line: &str, separators: &[char]) -> bool {
    line.split(separators).any(|part| Kind::NAMES.iter().any(|(kind, _)| part.trim().eq_ignore_ascii_case(kind)))
}

fn holds_row(cell: &Cell, separator: char) -> bool {
    cell.shown().lines().skip(1).any(|line| line.contains(separator) && names_type(line, &[separator]))
}
