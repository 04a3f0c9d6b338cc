//! Keeps a text a text, in a spreadsheet and on a terminal.
//!
//! A text that needs it is written after an apostrophe, and only there is a backslash an escape.

use std::borrow::Cow;

use bumpless_model::text::printable;

use crate::cell::is_formula_error;

const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// Whether the letter that starts `rest` may not stand as it is.
fn is_unsafe(letter: char, rest: &str) -> bool {
    match letter {
        // A spreadsheet that expects semicolons ignores our quotes, and starts a cell here.
        ';' | '\n' => rest[1..].trim_start_matches('"').starts_with(FORMULA_STARTS),
        ' '..='~' => false,
        _ => matches!(printable(&rest[..letter.len_utf8()]), Cow::Owned(_)),
    }
}

fn needs_guard(text: &str) -> bool {
    text.starts_with(FORMULA_STARTS)
        || text.starts_with('\'')
        || trim(text) != text
        || is_formula_error(text)
        || text.char_indices().any(|(index, letter)| is_unsafe(letter, &text[index..]))
}

fn is_blank(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, '\u{200b}' | '\u{feff}')
}

/// The text without the spaces around it, invisible ones included.
pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches(is_blank)
}

pub(crate) fn guard(text: &str) -> Cow<'_, str> {
    if !needs_guard(text) {
        return text.into();
    }
    let mut cell = String::from("'");
    for (index, letter) in text.char_indices() {
        let is_trailing_blank = index + letter.len_utf8() == text.len() && is_blank(letter);
        match letter {
            '\\' => cell.push_str("\\\\"),
            _ if is_trailing_blank || is_unsafe(letter, &text[index..]) => cell.extend(letter.escape_unicode()),
            _ => cell.push(letter),
        }
    }
    cell.into()
}

/// The text that [`Writer`](crate::Writer) wrote as this cell. Any other cell, such as `'t Zand`, is left alone.
pub(crate) fn unguard(cell: &str) -> Cow<'_, str> {
    cell.strip_prefix('\'').and_then(unescape).filter(|text| guard(text) == cell).map_or(cell.into(), Cow::Owned)
}

fn unescape(mut rest: &str) -> Option<String> {
    let mut text = String::new();
    while let Some((plain, escape)) = rest.split_once('\\') {
        let (letter, tail) = match escape.strip_prefix('\\') {
            Some(tail) => ('\\', tail),
            None => {
                let (digits, tail) = escape.strip_prefix("u{")?.split_once('}')?;
                (char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, tail)
            }
        };
        text.push_str(plain);
        text.push(letter);
        rest = tail;
    }
    Some(text + rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_and_control_codes_are_disarmed_and_plain_texts_are_not_touched() {
        for (text, cell) in [
            ("=1+1", "'=1+1"),
            (" @SUM(A1)", "' @SUM(A1)"),
            ("a;=1+1", "'a\\u{3b}=1+1"),
            ("\x1b[2J\\", "'\\u{1b}[2J\\\\"),
            ("Šaht; C:\\new\nsecond line", "Šaht; C:\\new\nsecond line"),
        ] {
            assert_eq!(guard(text), cell);
        }
    }

    #[test]
    fn an_apostrophe_that_a_person_typed_stays() {
        for cell in ["'t Zand", "'", "'C:\\new", "'\\u{41}"] {
            assert_eq!(unguard(cell), cell);
        }
    }

    #[test]
    fn any_text_comes_back_exactly() {
        let pieces =
            ["'", "=", "-", "\\", "\\u{1b}", "\x1b", "\u{9b}", "\r", "\n", "\t", ";", "\"", " ", "\u{a0}", "č"];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let text: String = (0..random.usize(..6)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let cell = guard(&text);
            assert!(!cell.starts_with(FORMULA_STARTS), "{cell:?}");
            assert!(!cell.contains(|letter: char| letter.is_control() && letter != '\n'), "{cell:?}");
            assert_eq!(unguard(trim(&cell)), text);
        }
    }
}
