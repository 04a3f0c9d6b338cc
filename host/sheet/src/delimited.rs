//! Text with commas, semicolons or tabs between its cells.

use crate::{Cell, Room, Row, Sheet, Unreadable};

const SEPARATORS: [char; 3] = [',', ';', '\t'];

/// How far down the header is looked for when the separator is chosen.
const TOP_ROWS: usize = 200;
/// As many as a spreadsheet has.
const MAX_COLUMNS: u32 = 16_384;

pub(crate) fn read(text: &str, likeness: &dyn Fn(&Row) -> usize) -> Result<Sheet, Unreadable> {
    let text = with_plain_line_ends(text);
    let rows = Rows::of(&text, likeness);
    let separator = Some(rows.separator);
    let (rows, mut room) = (rows.filter(|row| !row.as_ref().is_ok_and(|row| row.cells.is_empty())), Room::WHOLE);
    let rows = rows.map(|row| row.and_then(|row| room.take(1, row.cells.len()).map(|()| row)));
    let rows = rows.collect::<Result<_, _>>()?;
    Ok(Sheet { separator, rows, ..Sheet::default() })
}

/// The row and the column in which a text ends.
pub(crate) fn end(text: &str, likeness: &dyn Fn(&Row) -> usize) -> (u32, u32) {
    let text = with_plain_line_ends(text) + "?";
    match Rows::of(&text, likeness).last() {
        Some(Ok(row)) => (row.number, row.width),
        Some(Err(Unreadable { at: Some(at), .. })) => at,
        _ => (1, 1),
    }
}

fn with_plain_line_ends(text: &str) -> String {
    // DOS tools end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

struct Rows<'a> {
    rest: &'a str,
    separator: char,
    number: u32,
}

impl<'a> Rows<'a> {
    fn of(text: &'a str, likeness: &dyn Fn(&Row) -> usize) -> Self {
        let (first, below) = text.split_once('\n').unwrap_or((text, ""));
        let named =
            first.trim_start_matches('"').split_at_checked(4).filter(|(start, _)| start.eq_ignore_ascii_case("sep="));
        // Excel shows no row for this line.
        if let Some(separator) = named.and_then(|(_, rest)| rest.chars().next()) {
            return Self { rest: below, separator, number: 0 };
        }
        let with = |separator| Self { rest: text, separator, number: 0 };
        let score = |separator| with(separator).take(TOP_ROWS).flatten().map(|row| likeness(&row)).max();
        // Of equals, the last wins.
        with(SEPARATORS.into_iter().rev().max_by_key(|separator| score(*separator)).unwrap_or(','))
    }

    fn ends_cell(&self, letter: char) -> bool {
        letter == self.separator || letter == '\n'
    }

    /// Takes one cell, up to its separator. The error is the cause.
    fn cell(&mut self) -> Result<Option<Cell>, &'static str> {
        if let Some(inside) = self.rest.trim_start_matches(' ').strip_prefix('"') {
            let end = closing_quote(inside).ok_or("the quote that opens this cell is never closed")?;
            let (text, after) = (&inside[..end], inside[end + 1..].trim_start_matches([' ', '\u{a0}']));
            if after.chars().next().is_none_or(|letter| self.ends_cell(letter)) {
                self.rest = after;
                return Ok(Cell::typed(&text.replace("\"\"", "\"")));
            }
            // Otherwise the quotes are a part of the text, as in `"Big" pump`.
            if text.contains(|letter| self.ends_cell(letter)) {
                return Err("the quote that opens this cell is not closed at its end");
            }
        }
        let (text, after) =
            self.rest.split_at(self.rest.find(|letter| self.ends_cell(letter)).unwrap_or(self.rest.len()));
        self.rest = after;
        Ok(Cell::typed(text))
    }
}

fn closing_quote(text: &str) -> Option<usize> {
    let mut from = 0;
    loop {
        let quote = from + text[from..].find('"')?;
        if !text[quote + 1..].starts_with('"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}

impl Iterator for Rows<'_> {
    type Item = Result<Row, Unreadable>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.rest.is_empty() {
            return None;
        }
        self.number += 1;
        let mut row = Row { number: self.number, ..Row::default() };
        loop {
            row.width += 1;
            match self.cell() {
                Ok(_) if row.width > MAX_COLUMNS => {
                    self.rest = "";
                    let message = format!("this row has more than {MAX_COLUMNS} cells");
                    return Some(Err(Unreadable {
                        at: Some((row.number, 1)),
                        message,
                        remedy: "put each tag on a line of its own",
                    }));
                }
                Ok(cell) => row.cells.extend(cell.map(|cell| (row.width, cell))),
                Err(cause) => {
                    self.rest = "";
                    let remedy = "end the cell with a quote, and write each quote within it twice";
                    return Some(Err(Unreadable { at: Some((row.number, row.width)), message: cause.into(), remedy }));
                }
            }
            let mut letters = self.rest.chars();
            let goes_on = letters.next() == Some(self.separator);
            self.rest = letters.as_str();
            if !goes_on {
                return Some(Ok(row));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Writer;

    fn likeness(row: &Row) -> usize {
        row.cells.iter().filter(|(_, cell)| ["a", "b"].contains(&cell.shown())).count()
    }

    /// Each cell as `ROW.COLUMN=TEXT`.
    fn cells(text: &str) -> Vec<String> {
        let rows = read(text, &likeness).unwrap().rows;
        let of = |row: &Row| {
            row.cells.iter().map(|(column, cell)| format!("{}.{column}={}", row.number, cell.shown())).collect()
        };
        rows.iter().flat_map::<Vec<_>, _>(of).collect()
    }

    #[test]
    fn the_header_and_not_the_title_settles_the_separator() {
        assert_eq!(cells("x, y, z\r\n\r\na;b\r1,5;"), ["1.1=x, y, z", "3.1=a", "3.2=b", "4.1=1,5"]);
        assert_eq!(cells("sep=|\na|b"), ["1.1=a", "1.2=b"]);
    }

    #[test]
    fn a_quoted_line_break_does_not_start_a_row() {
        let wanted = ["1.1=a", "1.2=b", "2.1=x\n\"y\"", "2.2=5\" pipe", "3.2=\"Big\" pump"];
        assert_eq!(cells("a,b\n \"x\r\n\"\"y\"\"\" ,5\" pipe\n,\"Big\" pump"), wanted);
    }

    #[test]
    fn an_open_quote_is_refused_where_it_opens() {
        for text in ["a,b\n1,\"x\n2,y\n", "a,b\n1,\"x\n2,\"y\"\n"] {
            assert_eq!(read(text, &likeness).unwrap_err().at, Some((2, 2)), "{text}");
        }
    }

    #[test]
    fn what_the_writer_writes_is_read_back() {
        let texts = ["=1+1", " a, \"b\"\r\n;-c ", "#N/A", "'", "\x1a", "\0"];
        let mut bytes = b"a,b\n".to_vec();
        Writer::new(&mut bytes).row(texts).unwrap();
        let sheet = read(&String::from_utf8(bytes).unwrap(), &likeness).unwrap();
        assert_eq!(sheet.rows[1].cells.iter().map(|(_, cell)| cell.text().unwrap()).collect::<Vec<_>>(), texts);
    }
}
