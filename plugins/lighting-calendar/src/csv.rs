//! Cells from a text file, however a spreadsheet has saved it.

/// A row that is not blank, with its number as the spreadsheet shows it.
pub(crate) struct Row {
    pub(crate) number: usize,
    cells: Vec<String>,
}

impl Row {
    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell.trim())
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| cell.trim())
    }
}

/// Only ASCII matters here, so a note in a legacy code page may come out garbled.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').to_owned()
}

pub(crate) fn rows(text: &str, separator: char) -> Result<Vec<Row>, String> {
    let (mut rows, mut cells, mut cell) = (Vec::new(), Vec::new(), String::new());
    let (mut number, mut is_quoted) = (1, false);
    let mut letters = text.chars().chain(['\n']).peekable();
    while let Some(letter) = letters.next() {
        match letter {
            '"' if is_quoted && letters.next_if_eq(&'"').is_some() => cell.push('"'),
            '"' if is_quoted || cell.trim().is_empty() => is_quoted = !is_quoted,
            _ if is_quoted => cell.push(letter),
            '\r' | '\n' => {
                letters.next_if(|&next| letter == '\r' && next == '\n');
                cells.push(std::mem::take(&mut cell));
                let row = Row { number, cells: std::mem::take(&mut cells) };
                if row.cells().any(|cell| !cell.is_empty()) {
                    rows.push(row);
                }
                number += 1;
            }
            _ if letter == separator => cells.push(std::mem::take(&mut cell)),
            _ => cell.push(letter),
        }
    }
    if is_quoted { Err(format!("row {number}: a quote is opened and never closed; close it")) } else { Ok(rows) }
}
