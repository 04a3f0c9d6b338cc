//! Spreadsheets as people save them.

mod cell;
mod delimited;
mod encoding;
mod guard;
mod number;
mod workbook;
mod writer;

pub use cell::{Cell, Doubt};
pub use encoding::{CodePage, Encoding, lossy, unicode};
pub use number::Decimals;
pub use writer::{Field, Writer};

/// All that one file holds.
#[derive(Debug)]
pub struct Book {
    /// A text file is one sheet.
    pub sheets: Vec<Sheet>,
    /// The code page, if the file is not Unicode and none was given.
    pub guessed: Option<CodePage>,
}

/// A grid of cells.
#[derive(Debug, Default)]
pub struct Sheet {
    /// The name on its tab. A text file has none.
    pub name: Option<String>,
    /// Whether the workbook hides it.
    pub is_hidden: bool,
    /// What stands between the cells of a text file.
    pub separator: Option<char>,
    /// The rows that hold anything.
    pub rows: Vec<Row>,
}

/// A row that is not blank.
#[derive(Debug, Default)]
pub struct Row {
    /// Counted from 1, as a spreadsheet shows it.
    pub number: u32,
    /// How many cells a text file gives it, empty ones included. Zero in a workbook.
    pub width: u32,
    /// The cells that are not empty, from the left, each with its column counted from 1.
    pub cells: Vec<(u32, Cell)>,
}

/// Why a file cannot be read.
#[derive(Debug, PartialEq, Eq)]
pub struct Unreadable {
    /// The row and the column, unless the whole file is at fault.
    pub at: Option<(u32, u32)>,
    /// The cause.
    pub message: String,
    /// What to do about it.
    pub remedy: &'static str,
}

/// What a file may still hold. Blank rows and empty cells are free.
struct Room {
    rows: usize,
    cells: usize,
}

impl Room {
    const WHOLE: Self = Self { rows: 500_000, cells: 5_000_000 };

    fn take(&mut self, rows: usize, cells: usize) -> Result<(), Unreadable> {
        let Some((rows, cells)) = self.rows.checked_sub(rows).zip(self.cells.checked_sub(cells)) else {
            let message = format!("it has more than {} rows or {} cells", Self::WHOLE.rows, Self::WHOLE.cells);
            return Err(Unreadable::file(message, "check that it is the right file, or leave out what is not needed"));
        };
        *self = Self { rows, cells };
        Ok(())
    }
}

impl Unreadable {
    fn file(message: impl Into<String>, remedy: &'static str) -> Self {
        Self { at: None, message: message.into(), remedy }
    }
}

/// Reads a workbook or a text file, whatever its name. `likeness` says how much a row looks like the header that
/// the caller expects, which settles the separator.
pub fn read(bytes: &[u8], encoding: Encoding<'_>, likeness: &dyn Fn(&Row) -> usize) -> Result<Book, Unreadable> {
    match bytes {
        [b'P', b'K', 3, 4, ..] => Ok(Book { sheets: workbook::read(bytes)?, guessed: None }),
        [0xD0, 0xCF, 0x11, 0xE0, ..] => Err(Unreadable::file(
            "it is an old Excel workbook, or one with a password",
            "save it as .xlsx with no password, or as CSV",
        )),
        _ => match encoding::decode(bytes, encoding) {
            Ok((text, _)) if text.contains('\0') => {
                Err(Unreadable::file("it is neither text nor a workbook", "save it as .xlsx, or as CSV"))
            }
            Ok((text, guessed)) => Ok(Book { sheets: vec![delimited::read(&text, likeness)?], guessed }),
            Err((readable, error)) => Err(Unreadable { at: Some(delimited::end(&readable, likeness)), ..error }),
        },
    }
}

/// A column's letters: `A` for 1, `AA` for 27.
pub fn column_letters(column: u32) -> String {
    match column.checked_sub(1) {
        Some(index) => format!("{}{}", column_letters(index / 26), char::from(b'A' + (index % 26) as u8)),
        None => String::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_are_lettered_as_in_a_spreadsheet() {
        assert_eq!([1, 26, 27, 702, 703].map(column_letters), ["A", "Z", "AA", "ZZ", "AAA"]);
    }

    #[test]
    fn any_bytes_are_read_or_refused() {
        let pieces: [&[u8]; 14] = [
            b"\"",
            b",",
            b";",
            b"\t",
            b"\r",
            b"\n",
            b" ",
            b"a",
            b"\xC4",
            b"\x8D",
            b"\xFF\xFE",
            b"\0",
            b"sep=",
            b"PK\x03\x04",
        ];
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..5000 {
            let bytes: Vec<u8> = (0..random.usize(..12)).flat_map(|_| pieces[random.usize(..14)]).copied().collect();
            if let Ok(book) = read(&bytes, Encoding::Guess("UTC"), &|row| row.cells.len()) {
                assert!(book.sheets[0].rows.is_sorted_by(|above, below| above.number < below.number), "{bytes:?}");
            }
        }
    }
}
