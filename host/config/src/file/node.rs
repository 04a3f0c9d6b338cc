use std::sync::{Arc, OnceLock};

use bumpless_sheet::Cell;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{Place, Problem, Problems, Source, slices};

/// Each costs the parser a few hundred bytes. A tag with eleven keys has 27.
const MAX_MARKS: usize = 6_000_000;

/// A value in a file, and where it stands.
#[derive(Clone, Debug)]
pub struct Node {
    /// Where it starts.
    pub place: Place,
    /// What it is.
    pub value: Value,
    /// What a reader took it for, where that is not as it was written.
    meaning: OnceLock<Box<Value>>,
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

/// A value as it was written.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// A text in quotes.
    Text(String),
    /// A whole number.
    Integer(i128),
    /// Any other number.
    Float(f64),
    /// True or false.
    Bool(bool),
    /// A date or a time, as written.
    Moment(String),
    /// A cell of a signal list. Only its key says whether it is a text, a number or anything else.
    Cell(Cell),
    /// A list.
    List(Vec<Node>),
    /// Keys with values, in the order of the file.
    Table(Vec<Entry>),
}

/// A key with its value.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// The key.
    pub key: String,
    /// Where the key stands.
    pub place: Place,
    /// Its value.
    pub node: Node,
}

impl Node {
    pub(crate) fn new(place: Place, value: Value) -> Self {
        Self { place, value, meaning: OnceLock::new() }
    }

    /// The value in its plain form, once it has been read: `WAHR` is true, and `REAL` is `real`.
    pub(crate) fn meaning(&self) -> &Value {
        self.meaning.get().map_or(&self.value, |meaning| meaning)
    }

    pub(super) fn means(&self, value: Value) -> &Value {
        self.meaning.get_or_init(|| value.into())
    }

    /// Reads a TOML file. After a syntax error there is no result, since the rest would be a guess.
    pub fn parse(source: &Arc<Source>, problems: &Problems) -> Option<Entry> {
        if source.text.bytes().filter(|byte| b"=,.[]{}\n".contains(byte)).nth(MAX_MARKS).is_some() {
            let message = format!("{} has more than {MAX_MARKS} line ends and punctuation marks", source.name);
            problems.add(Problem::in_file(&source.name, message, "check that it is the right file"));
            return None;
        }
        let entries = slices::parse(source).or_else(|| Self::parse_whole(source, problems))?;
        let place = source.place(0);
        Some(Entry { key: source.name.clone(), place: place.clone(), node: Self::new(place, Value::Table(entries)) })
    }

    fn parse_whole(source: &Arc<Source>, problems: &Problems) -> Option<Vec<Entry>> {
        let (root, errors) = DeTable::parse_recoverable(&source.text);
        let mut lines = std::collections::HashSet::new();
        let mut is_readable = true;
        for error in errors {
            let span = error.span().unwrap_or(0..0);
            let place = source.place(span.start);
            if !lines.insert(place.line()) {
                continue;
            }
            if error.message().starts_with("duplicate key") {
                let key = source.text.get(span).unwrap_or_default();
                problems.refuse(
                    &place,
                    format!("duplicate key `{key}`"),
                    "it is already given above; remove or rename one",
                );
            } else {
                is_readable = false;
                let line = source.line(place.line());
                problems.refuse(&place, format!("this is not valid TOML: {}", error.message()), syntax_remedy(line));
            }
        }
        is_readable.then(|| entries(source, root.into_inner(), 0))
    }
}

fn syntax_remedy(line: &str) -> &'static str {
    let has_decimal_comma =
        line.as_bytes().windows(3).any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit());
    if line.contains(['“', '”', '„', '‘', '’']) {
        "replace the curly quotes with straight ones"
    } else if line.contains(['\u{a0}', '\u{202f}', '\u{200b}', '\u{feff}']) {
        "this line holds a no-break or invisible space; type it again"
    } else if has_decimal_comma {
        "write numbers with a decimal point, as in 12.5"
    } else {
        "write `key = value`, with texts and durations in double quotes, and close each bracket"
    }
}

/// `base` is where in the file the parsed text starts.
pub(super) fn entries(source: &Arc<Source>, table: DeTable<'_>, base: usize) -> Vec<Entry> {
    let mut entries: Vec<_> = table.into_iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);
    let entry = |(key, value): (Spanned<std::borrow::Cow<'_, str>>, _)| Entry {
        place: source.place(base + key.span().start),
        key: key.into_inner().into_owned(),
        node: node(source, value, base),
    };
    entries.into_iter().map(entry).collect()
}

fn node(source: &Arc<Source>, value: Spanned<DeValue<'_>>, base: usize) -> Node {
    let place = source.place(base + value.span().start);
    let value = match value.into_inner() {
        DeValue::String(text) => Value::Text(text.into_owned()),
        DeValue::Integer(number) => {
            i128::from_str_radix(number.as_str(), number.radix()).map_or(Value::Float(f64::INFINITY), Value::Integer)
        }
        DeValue::Float(number) => Value::Float(number.as_str().parse().unwrap_or(f64::NAN)),
        DeValue::Boolean(bit) => Value::Bool(bit),
        DeValue::Datetime(moment) => Value::Moment(moment.to_string()),
        DeValue::Array(list) => Value::List(list.into_iter().map(|value| node(source, value, base)).collect()),
        DeValue::Table(table) => Value::Table(entries(source, table, base)),
    };
    Node::new(place, value)
}

impl Value {
    /// As it was written, for messages.
    pub fn describe(&self) -> String {
        match self {
            Self::Text(text) => format!("\"{}\"", bumpless_model::text::shortened(text, 80)),
            Self::Cell(cell) => format!("\"{}\"", bumpless_model::text::shortened(cell.shown(), 80)),
            Self::Integer(number) => number.to_string(),
            Self::Float(number) => format!("{number:?}"),
            Self::Bool(bit) => bit.to_string(),
            Self::Moment(moment) => moment.clone(),
            Self::List(_) => "a list".into(),
            Self::Table(_) => "a table".into(),
        }
    }
}
