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
}

/// A position in a file. All places are equal, so that moving a line changes no plan.
#[derive(Clone, Debug)]
pub struct Place {
    source: Arc<Source>,
    offset: usize,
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

    /// Counted from 1.
    pub fn line(&self) -> usize {
        self.source.line_starts.partition_point(|&start| start <= self.offset)
    }

    /// In words, for a message about another place.
    pub fn seen_from(&self, here: &Self) -> String {
        match self.file() == here.file() {
            true => format!("on line {}", self.line()),
            false => format!("on line {} of {}", self.line(), self.file()),
        }
    }

    /// In characters, counted from 1.
    pub fn column(&self) -> usize {
        let start = self.source.line_starts[self.line() - 1];
        self.source.text[start..self.source.text.floor_char_boundary(self.offset)].chars().count() + 1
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
        let decoded = match bytes {
            [0xEF, 0xBB, 0xBF, rest @ ..] => utf8(rest),
            [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
            [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
            [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
            [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
            _ => utf8(bytes),
        };
        decoded.map(|text| Self::new(name, &text)).map_err(|readable| {
            let source = Self::new(name, &readable);
            let place = source.place(source.text.len());
            Report(vec![Problem::error(&place, "this text is not Unicode", "save the file as UTF-8")])
        })
    }

    /// A file with this text.
    pub fn new(name: &str, text: &str) -> Arc<Self> {
        // DOS tools end a file with Ctrl-Z.
        let text = text.trim_end_matches('\x1a').replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        let line_starts = [0].into_iter().chain(text.match_indices('\n').map(|(index, _)| index + 1)).collect();
        Arc::new(Self { name: name.to_owned(), text, line_starts })
    }

    /// The place at a byte offset.
    pub fn place(self: &Arc<Self>, offset: usize) -> Place {
        Place { source: self.clone(), offset }
    }
}

/// The text, or as the error the part of it that can be read.
type Decoded = Result<String, String>;

fn utf8(bytes: &[u8]) -> Decoded {
    str::from_utf8(bytes)
        .map(str::to_owned)
        .map_err(|error| String::from_utf8_lossy(&bytes[..error.valid_up_to()]).into_owned())
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Decoded {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::new();
    for letter in char::decode_utf16(pairs.iter().copied().map(unit)) {
        match letter {
            Ok(letter) => text.push(letter),
            Err(_) => return Err(text),
        }
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(text) }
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
