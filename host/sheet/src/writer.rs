//! CSV in UTF-8, with commas and decimal points.

use std::borrow::Cow;
use std::io::{self, Write};

use bumpless_model::Kind;

use crate::guard::guard;

/// A cell to be written.
#[derive(Clone, Debug, PartialEq)]
pub enum Field<'a> {
    /// It reads back exactly. One that is not finite leaves the cell empty.
    Number(f64),
    /// It cannot run as a formula or steer a terminal.
    Text(Cow<'a, str>),
}

impl From<f64> for Field<'_> {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl<'a> From<&'a str> for Field<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Field<'_> {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

/// `None` leaves the cell empty.
impl<T: Into<Self>> From<Option<T>> for Field<'_> {
    fn from(field: Option<T>) -> Self {
        field.map_or("".into(), Into::into)
    }
}

/// Writes rows, each in one piece. It keeps nothing back.
pub struct Writer<W>(W);

impl<W: Write> Writer<W> {
    /// Writes to `output`.
    pub fn new(output: W) -> Self {
        Self(output)
    }

    /// Writes one row.
    pub fn row<'a>(&mut self, fields: impl IntoIterator<Item = impl Into<Field<'a>>>) -> io::Result<()> {
        let cells: Vec<String> = fields.into_iter().map(|field| cell(&field.into())).collect();
        self.0.write_all((cells.join(",") + "\n").as_bytes())
    }
}

fn cell(field: &Field<'_>) -> String {
    match field {
        Field::Number(number) if number.is_finite() => Kind::Real.format(*number),
        Field::Number(_) => String::new(),
        Field::Text(text) => match guard(text) {
            text if text.contains([',', ';', '"', '\n']) => format!("\"{}\"", text.replace('"', "\"\"")),
            text => text.into_owned(),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_negative_number_stays_a_number_and_a_text_stays_a_text() {
        let mut bytes = Vec::new();
        let row = [Field::from(-3.5), "-3.5".into(), "a \"b\", c".into(), None::<f64>.into(), f64::NAN.into()];
        Writer::new(&mut bytes).row(row).unwrap();
        assert_eq!(String::from_utf8(bytes).unwrap(), "-3.5,'-3.5,\"a \"\"b\"\", c\",,\n");
    }
}
