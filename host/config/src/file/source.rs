use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use super::{Problem, Report};

pub(crate) const MAX_FILE_BYTES: usize = 64 << 20;

/// A text file, decoded.
#[derive(Debug)]
pub struct Source {
    /// Its name in messages.
    pub name: String,
    /// Its contents.
    pub text: String,
    line_starts: Vec<usize>,
    sheet: Option<String>,
}

/// A position in a file. All places are equal, so that moving a line changes no plan.
#[derive(Clone, Debug)]
pub struct Place {
    source: Arc<Source>,
    spot: Spot,
}

#[derive(Clone, Copy, Debug)]
enum Spot {
    Offset(usize),
    Cell { row: u32, column: u32 },
}

impl PartialEq for Place {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Place {
    /// The file's name.
    pub fn file(&self) -> &str {
        &self.source.name
    }

    /// The line, or a sheet's row, counted from 1.
    pub fn line(&self) -> usize {
        match self.spot {
            Spot::Offset(offset) => self.source.line_starts.partition_point(|&start| start <= offset),
            Spot::Cell { row, .. } => row as usize,
        }
    }

    /// In words, for a message about another place.
    pub fn seen_from(&self, here: &Self) -> String {
        let line = format!("{} {}", if self.cell().is_some() { "in row" } else { "on line" }, self.line());
        let sheet =
            self.sheet().filter(|sheet| here.sheet() != Some(sheet)).map(|sheet| format!(" of sheet `{sheet}`"));
        let file = (self.file() != here.file()).then(|| format!(" of {}", self.file()));
        line + &sheet.unwrap_or_default() + &file.unwrap_or_default()
    }

    /// In characters, or in cells, counted from 1.
    pub fn column(&self) -> usize {
        match self.spot {
            Spot::Offset(offset) => {
                let start = self.source.line_starts[self.line() - 1];
                self.source.text[start..self.source.text.floor_char_boundary(offset)].chars().count() + 1
            }
            Spot::Cell { column, .. } => column as usize,
        }
    }

    pub(super) fn sheet(&self) -> Option<&str> {
        self.source.sheet.as_deref()
    }

    /// As a spreadsheet calls it: `C5`.
    pub(super) fn cell(&self) -> Option<String> {
        let Spot::Cell { row, column } = self.spot else { return None };
        Some(format!("{}{row}", bumpless_sheet::column_letters(column)))
    }
}

/// Reads a plain file, but at most one byte more than `limit`.
pub fn read_limited(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    // Opening a named pipe would wait for ever.
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not a plain file"));
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

impl Source {
    /// Reads a file in UTF-8 or UTF-16. `remedy` says what to do if it cannot be opened.
    pub fn read(path: &Path, name: &str, remedy: &str) -> Result<Arc<Self>, Report> {
        let whole_file = |message: String, remedy: &str| Report(vec![Problem::in_file(name, message, remedy)]);
        match read_limited(path, MAX_FILE_BYTES) {
            Ok(bytes) if bytes.len() <= MAX_FILE_BYTES => Self::decode(name, &bytes),
            Ok(_) => Err(whole_file(
                format!("{name} is larger than {} MiB", MAX_FILE_BYTES >> 20),
                "check that it is the right file",
            )),
            Err(error) => Err(whole_file(
                format!("cannot read {}: {}", path.display(), bumpless_model::text::cause(&error)),
                remedy,
            )),
        }
    }

    /// Takes a file as editors save it: with or without a byte-order mark, and with any line ends.
    pub fn decode(name: &str, bytes: &[u8]) -> Result<Arc<Self>, Report> {
        bumpless_sheet::unicode(bytes).map(|text| Self::new(name, &text)).map_err(|readable| {
            let source = Self::new(name, &readable);
            let place = source.place(source.text.len());
            Report(vec![Problem::error(&place, "this text is not Unicode", "save the file as UTF-8")])
        })
    }

    /// A file with this text.
    pub fn new(name: &str, text: &str) -> Arc<Self> {
        // DOS tools end a file with Ctrl-Z.
        let text = match text.trim_end_matches('\x1a') {
            text if text.contains('\r') => text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"),
            text => text.to_owned(),
        };
        let line_starts = [0].into_iter().chain(text.match_indices('\n').map(|(index, _)| index + 1)).collect();
        Arc::new(Self { name: name.to_owned(), text, line_starts, sheet: None })
    }

    /// A signal list, or one sheet of it. Its places are cells.
    pub(crate) fn of_cells(name: &str, sheet: Option<String>) -> Arc<Self> {
        Arc::new(Self { name: name.to_owned(), text: String::new(), line_starts: vec![0], sheet })
    }

    /// The text of a line, counted from 1.
    pub(super) fn line(&self, number: usize) -> &str {
        self.text[self.line_starts[number - 1]..].lines().next().unwrap_or_default()
    }

    pub(crate) fn cell(self: &Arc<Self>, row: u32, column: u32) -> Place {
        Place { source: self.clone(), spot: Spot::Cell { row, column } }
    }

    /// The place at a byte offset.
    pub fn place(self: &Arc<Self>, offset: usize) -> Place {
        Place { source: self.clone(), spot: Spot::Offset(offset) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_to_save_a_text_gives_the_same_text() {
        let saved = "name = \"Črnuče\"\r\nformat = 1\r";
        let utf16 = |bytes: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
        for bytes in [
            saved.as_bytes().to_vec(),
            [b"\xEF\xBB\xBF", saved.as_bytes()].concat(),
            [vec![0xFF, 0xFE], utf16(u16::to_le_bytes)].concat(),
            [vec![0xFE, 0xFF], utf16(u16::to_be_bytes)].concat(),
            utf16(u16::to_le_bytes),
        ] {
            assert_eq!(Source::decode("f", &bytes).unwrap().text, "name = \"Črnuče\"\nformat = 1\n");
        }
    }

    #[test]
    fn a_code_page_is_refused_at_its_first_foreign_letter() {
        let report = Source::decode("f", b"format = 1\nname = \"\xC8rnu\xE8e\"").unwrap_err();
        assert_eq!((report.0[0].line, report.0[0].column), (Some(2), Some(9)));
    }
}
