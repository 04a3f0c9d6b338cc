//! One cell, and what it can be taken for.

use crate::Decimals;
use crate::guard::{trim, unguard};
use crate::number::{self, Purpose};

/// As spreadsheets in other languages save them, and as people type them.
const TRUE: &str = "true 1 yes on wahr vrai verdadero verdadeiro vero waar pravda prawda igaz sant sand sann tosi \
    истина doğru ja oui da";
const FALSE: &str = "false 0 no off falsch faux falso onwaar nepravda fałsz hamis falskt falsk usann epätosi ложь \
    yanliş yanlış nein non ne";

/// A cell that is not empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    text: Box<str>,
    form: Form,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// Letters, which may spell a number in the manner of the file.
    Typed(Decimals),
    /// A workbook's number.
    Number,
    Percentage,
    Date,
    FormulaError,
    Uncalculated,
}

/// Why a cell is not taken for what was asked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// It is plainly something else.
    Other,
    /// It may have been meant so, but its value is not certain.
    Unsure {
        /// The rest of a sentence that starts with the cell.
        cause: String,
        /// What to do about it.
        remedy: String,
    },
}

impl Doubt {
    pub(crate) fn unsure<T>(cause: impl Into<String>, remedy: impl Into<String>) -> Result<T, Self> {
        Err(Self::Unsure { cause: cause.into(), remedy: remedy.into() })
    }

    pub(crate) fn percentage<T>() -> Result<T, Self> {
        Self::unsure(
            "is a percentage, and 50% is ambiguous: 50 or 0.5",
            "format the cell as a plain number, and type it again",
        )
    }

    pub(crate) fn date<T>() -> Result<T, Self> {
        let remedy =
            "a spreadsheet makes one of entries such as 1.5 or 1/2; format the cell as text, and type it again";
        Self::unsure("is a date or a time", remedy)
    }
}

/// `#N/A`, `#DIV/0!`, `#NAME?`, their translations, and what a column that is too narrow shows.
pub(crate) fn is_formula_error(text: &str) -> bool {
    let Some(word) = text.strip_prefix('#') else { return text.starts_with("Err:5") };
    let is_shouted = word.chars().all(|letter| letter.is_uppercase() || "/0!?¡¿_".contains(letter));
    (is_shouted && word.ends_with(['!', '?'])) || ["N/A", "NV", "N/D", "N/B", "Н/Д"].contains(&word)
}

impl Cell {
    pub(crate) fn new(text: impl Into<Box<str>>, form: Form) -> Self {
        Self { text: text.into(), form }
    }

    /// `None` if there is nothing but spaces.
    pub(crate) fn typed(text: &str) -> Option<Self> {
        match trim(text) {
            "" => None,
            text if is_formula_error(text) => Some(Self::new(text, Form::FormulaError)),
            text => Some(Self::new(unguard(text), Form::Typed(Decimals::Unknown))),
        }
    }

    /// What it shows, for messages.
    pub fn shown(&self) -> &str {
        &self.text
    }

    /// The same cell in a file that writes its decimals so.
    pub fn with(self, decimals: Decimals) -> Self {
        if matches!(self.form, Form::Typed(_)) { Self { form: Form::Typed(decimals), ..self } } else { self }
    }

    /// What it gives away about its file's decimal mark.
    pub(crate) fn evidence(&self) -> Option<Decimals> {
        matches!(self.form, Form::Typed(_)).then(|| number::evidence(&self.text)).flatten()
    }

    /// Its text.
    pub fn text(&self) -> Result<&str, Doubt> {
        match self.form {
            Form::Typed(_) | Form::Number | Form::Percentage => Ok(&self.text),
            Form::Date => Doubt::date(),
            Form::FormulaError => Doubt::unsure("is the error of a formula", "mend the formula, or type the value"),
            Form::Uncalculated => Doubt::unsure(
                "is a formula whose result was not saved",
                "open the workbook in a spreadsheet and save it, or type the value",
            ),
        }
    }

    /// Its parts between semicolons or line breaks, or if it has none, between commas.
    pub fn parts(&self) -> Result<Vec<Self>, Doubt> {
        let text = self.text()?;
        let gaps: &[char] = if text.contains([';', '\n']) { &[';', '\n'] } else { &[','] };
        let decimals = if let Form::Typed(decimals) = self.form { decimals } else { Decimals::Point };
        Ok(text.split(gaps).filter_map(Self::typed).map(|part| part.with(decimals)).collect())
    }

    /// True or false.
    pub fn bool(&self) -> Result<bool, Doubt> {
        let word = self.text()?.to_lowercase();
        let is_among = |words: &str| words.split(' ').any(|known| known == word);
        if is_among(TRUE) { Ok(true) } else { is_among(FALSE).then_some(false).ok_or(Doubt::Other) }
    }

    /// A number.
    pub fn number(&self) -> Result<f64, Doubt> {
        self.plain(Purpose::Real)?.parse().map_err(|_| Doubt::Other)
    }

    /// A whole number, with no digit lost.
    pub fn whole(&self) -> Result<i128, Doubt> {
        let plain = self.plain(Purpose::Whole)?;
        let exact = || plain.parse::<f64>().ok().filter(|number| number.fract() == 0.0 && number.abs() < 1e15);
        plain.parse().ok().or_else(|| Some(exact()? as i128)).ok_or(Doubt::Other)
    }

    /// Its text, with each number in it written plainly: `1,5 s` gives `1.5 s`.
    pub fn with_plain_numbers(&self) -> Result<String, Doubt> {
        let (mut rest, mut plain) = (self.text()?, String::new());
        let Form::Typed(decimals) = self.form else { return self.plain(Purpose::Real) };
        let is_numeral = |letter: char| letter.is_ascii_digit() || matches!(letter, '.' | ',');
        while let Some(start) = rest.find(is_numeral) {
            let (before, tail) = rest.split_at(start);
            let (numeral, tail) = tail.split_at(tail.find(|letter| !is_numeral(letter)).unwrap_or(tail.len()));
            plain = plain + before + &number::plain(numeral, decimals, Purpose::Real)?;
            rest = tail;
        }
        Ok(plain + rest)
    }

    fn plain(&self, purpose: Purpose) -> Result<String, Doubt> {
        match self.form {
            Form::Typed(decimals) => number::plain(&self.text, decimals, purpose),
            Form::Percentage => Doubt::percentage(),
            _ => self.text().map(str::to_owned),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cell(text: &str) -> Cell {
        Cell::typed(text).unwrap()
    }

    #[test]
    fn truth_is_read_in_many_languages_and_a_cross_is_neither() {
        for (text, wanted) in [("TRUE", true), ("Wahr", true), ("FAŁSZ", false), ("YANLIŞ", false), ("\u{a0}0 ", false)]
        {
            assert_eq!(cell(text).bool(), Ok(wanted), "{text}");
        }
        for text in ["x", "2", "-"] {
            assert_eq!(cell(text).bool(), Err(Doubt::Other), "{text}");
        }
    }

    #[test]
    fn the_error_of_a_formula_is_not_even_a_text() {
        for text in ["#N/A", "#DIV/0!", "#BEZUG!", "#NAME?"] {
            assert!(cell(text).text().is_err(), "{text}");
        }
        assert_eq!(cell("#1 pump!").text(), Ok("#1 pump!"));
        assert_eq!(cell("'#N/A").text(), Ok("#N/A"));
    }

    #[test]
    fn the_parts_of_a_list_keep_their_decimal_commas() {
        let parts = cell("-999,9; 1,234").with(Decimals::Comma).parts().unwrap();
        assert_eq!(parts.iter().map(Cell::number).collect::<Vec<_>>(), [Ok(-999.9), Ok(1.234)]);
    }

    #[test]
    fn the_numbers_in_a_duration_follow_the_same_rules() {
        assert_eq!(cell("1h 2,5 min").with_plain_numbers().unwrap(), "1h 2.5 min");
        assert!(cell("1.500 ms").with(Decimals::Comma).with_plain_numbers().is_err());
    }
}
