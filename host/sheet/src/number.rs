//! Numbers as people and spreadsheets write them. One that could be read in two ways is refused.

use crate::{Cell, Doubt};

/// What may stand between thousands, and is never a decimal mark.
const GAPS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// A file's decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimals {
    /// `1.5`
    Point,
    /// `1,5`
    Comma,
    /// The file has both, or gives nothing away.
    Unknown,
}

impl Decimals {
    /// The mark that all these numbers agree on. With none to go by, commas between cells mean a point.
    pub fn of<'a>(cells: impl Iterator<Item = &'a Cell>, separator: Option<char>) -> Self {
        let agree = |one, other| if one == other { one } else { Self::Unknown };
        let usual = if separator == Some(',') { Self::Point } else { Self::Unknown };
        cells.filter_map(Cell::evidence).reduce(agree).unwrap_or(usual)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Real,
    Whole,
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The digits, if `mark` is what stands before the decimals.
fn reading(numeral: &str, mark: char) -> Option<String> {
    let (whole, fraction) = numeral.split_once(mark).unwrap_or((numeral, ""));
    let gap = whole.chars().find(|letter| matches!(letter, '.' | ',') || GAPS.contains(letter));
    let mut groups = whole.split(|letter| Some(letter) == gap);
    let mut digits = groups.next()?.to_owned();
    let may_group = (1..=3).contains(&digits.len()) && !digits.starts_with('0');
    for group in groups {
        digits += Some(group).filter(|group| may_group && group.len() == 3)?;
    }
    // `01.05` is the first of May.
    let is_date = digits.len() == 2 && digits.starts_with('0') && !fraction.is_empty();
    let is_number = is_digits(&digits) && is_digits(fraction) && digits.len() + fraction.len() > 0 && !is_date;
    is_number.then(|| if fraction.is_empty() { digits } else { format!("{digits}.{fraction}") })
}

fn without_sign(text: &str) -> (&'static str, &str) {
    match text.strip_prefix(['-', '−', '–']) {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    }
}

pub(crate) fn evidence(text: &str) -> Option<Decimals> {
    let numeral = without_sign(text).1.trim_end_matches(char::is_alphabetic).trim_end();
    if !numeral.starts_with(|letter: char| letter.is_ascii_digit()) || !numeral.contains(['.', ',']) {
        return None;
    }
    match (reading(numeral, '.'), reading(numeral, ',')) {
        (Some(_), None) => Some(Decimals::Point),
        (None, Some(_)) => Some(Decimals::Comma),
        _ => None,
    }
}

/// The number as Rust reads it.
pub(crate) fn plain(text: &str, decimals: Decimals, purpose: Purpose) -> Result<String, Doubt> {
    if is_digits(text) {
        return Ok(text.to_owned());
    }
    let (sign, rest) = without_sign(text);
    if let Some(digits) = rest.strip_prefix("0x").or_else(|| rest.strip_prefix("0X")) {
        return u64::from_str_radix(digits, 16).map(|number| format!("{sign}{number}")).map_err(|_| Doubt::Other);
    }
    let (numeral, exponent) = match rest.split_once(['e', 'E']).map(|(numeral, power)| (numeral, power.parse::<i16>()))
    {
        Some((numeral, Ok(exponent))) => (numeral, Some(exponent)),
        _ => (rest, None),
    };
    let digits = match (reading(numeral, '.'), reading(numeral, ',')) {
        (None, None) => return no_number(rest),
        (Some(digits), None) | (None, Some(digits)) => digits,
        (Some(point), Some(comma)) if point == comma => point,
        (Some(point), Some(comma)) => {
            let (own, fraction, thousands) =
                if numeral.contains('.') { (Decimals::Point, point, comma) } else { (Decimals::Comma, comma, point) };
            if exponent.is_none() && (decimals != own || purpose == Purpose::Whole) {
                let other = match purpose {
                    Purpose::Real => format!("give it a fourth decimal, as in {text}0"),
                    Purpose::Whole => "leave out the decimals".to_owned(),
                };
                return Doubt::unsure(
                    format!(
                        "is ambiguous: with a thousands separator it is {sign}{thousands}, and with a decimal mark {sign}{fraction}"
                    ),
                    format!("write {sign}{thousands}, or {other}; or keep it as a number in an .xlsx file"),
                );
            }
            fraction
        }
    };
    let Some(exponent) = exponent else { return Ok(format!("{sign}{digits}")) };
    // From twelve digits on, a spreadsheet saves the first six and an exponent.
    let kept = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let is_suspect = purpose == Purpose::Whole || (kept > 0 && (11..20).contains(&exponent));
    if rest.contains("E+") && is_suspect && kept < exponent as usize {
        let remedy = "format the cell as a number with all its digits, or as text, and save again";
        return Doubt::unsure("is in a spreadsheet's exponent form, which has lost digits", remedy);
    }
    Ok(format!("{sign}{digits}e{exponent}"))
}

fn no_number<T>(text: &str) -> Result<T, Doubt> {
    let parts: Vec<&str> = text.split(['.', '/', '-', ':']).map(str::trim).filter(|part| !part.is_empty()).collect();
    let is_month = |part: &&str| (3..=4).contains(&part.chars().count()) && part.chars().all(char::is_alphabetic);
    let numbers = parts.iter().filter(|part| is_digits(part) && part.len() <= 4).count();
    if text.ends_with('%') {
        Doubt::percentage()
    } else if (2..=3).contains(&parts.len())
        && numbers > 0
        && numbers + usize::from(parts.iter().any(is_month)) == parts.len()
    {
        Doubt::date()
    } else {
        Err(Doubt::Other)
    }
}

#[cfg(test)]
mod tests {
    use super::Decimals::{Comma, Point, Unknown};
    use super::*;

    fn cell(text: &str, decimals: Decimals) -> Cell {
        Cell::typed(text).unwrap().with(decimals)
    }

    fn cause<T: std::fmt::Debug>(result: Result<T, Doubt>) -> String {
        match result {
            Err(Doubt::Unsure { cause, .. }) => cause,
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn a_number_with_one_reading_is_taken_in_any_file() {
        for (text, wanted) in [
            ("212,5", 212.5),
            ("−3.5", -3.5),
            ("0,125", 0.125),
            ("1234,567", 1234.567),
            ("1.234,5", 1234.5),
            ("1,234.5", 1234.5),
            ("1.234.567", 1_234_567.0),
            ("1\u{a0}234,567", 1234.567),
            ("1'234", 1234.0),
            ("1,00E-03", 0.001),
            ("3.4E+38", 3.4e38),
            (".5", 0.5),
            ("0x7FFF", 32767.0),
        ] {
            for decimals in [Point, Comma, Unknown] {
                assert_eq!(cell(text, decimals).number(), Ok(wanted), "{text}");
            }
        }
    }

    #[test]
    fn three_digits_after_a_mark_are_decimals_only_where_the_file_says_so() {
        assert_eq!(cell("1.234", Point).number(), Ok(1.234));
        assert_eq!(cell("1,234", Comma).number(), Ok(1.234));
        for (text, decimals) in [("1,234", Point), ("1.234", Comma), ("-1,234", Unknown), ("32.767", Unknown)] {
            assert!(cause(cell(text, decimals).number()).contains("ambiguous"), "{text}");
        }
        assert!(cause(cell("1.000", Point).whole()).contains("ambiguous"));
    }

    #[test]
    fn a_file_has_a_decimal_mark_if_its_numbers_agree() {
        for (texts, separator, wanted) in [
            (&["1,234", "2,5"][..], ';', Comma),
            (&["1,234", "0,5 s"], '\t', Comma),
            (&["1,234", "7"], ';', Unknown),
            (&["1.234"], ',', Point),
            (&["1.234", "2,5"], ',', Comma),
            (&["2.5", "2,5"], ',', Unknown),
        ] {
            let cells: Vec<Cell> = texts.iter().map(|text| cell(text, Unknown)).collect();
            assert_eq!(Decimals::of(cells.iter(), Some(separator)), wanted, "{texts:?}");
        }
    }

    #[test]
    fn what_a_spreadsheet_has_mangled_is_named() {
        for (text, wanted) in [
            ("01.Mai", "date"),
            ("1-May", "date"),
            ("01.05", "date"),
            ("1.5.2026", "date"),
            ("1.5.", "date"),
            ("00:05:00", "date"),
            ("50%", "percentage"),
            ("1,23457E+11", "exponent"),
        ] {
            assert!(cause(cell(text, Comma).number()).contains(wanted), "{text}");
        }
        assert!(cause(cell("1.05E+06", Point).whole()).contains("exponent"));
    }

    #[test]
    fn other_texts_are_no_numbers() {
        for text in ["NaN", "inf", "1 2", "12 cm", "-", ".", "--5", "1,2,3", "1e", "e5"] {
            assert_eq!(cell(text, Point).number(), Err(Doubt::Other), "{text}");
        }
        assert_eq!(cell("1.5", Point).whole(), Err(Doubt::Other));
        assert_eq!(cell("9007199254740993", Point).whole(), Ok(9_007_199_254_740_993));
    }
}
