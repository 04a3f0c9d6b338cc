//! State that is carried through a swap, field by field and by name.

mod restorer;
mod saver;
mod types;

pub use restorer::Restorer;
pub use saver::Saver;

/// Data that survives a swap. Use `#[derive(State)]`.
///
/// | Attribute on a field | Meaning |
/// |---|---|
/// | none | Survives a swap, and starts from `Default` after a restart |
/// | `#[state(retain)]` | Also survives a restart or a power cut, as do the fields inside it |
/// | `#[state(volatile)]` | Never retained, even inside a retained field |
/// | `#[state(skip)]` | Not carried at all: for data that `init` loads |
/// | `#[state(was = "old_name")]` | Takes over what an earlier version kept under that name |
///
/// A field that the earlier version lacks keeps its default. A number may change its type if the
/// new type holds the value. An enum is carried by its variant's name, which may have `was` too.
/// To retain anything inside an `Option` or a `Vec`, retain the field that holds it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be carried through a swap",
    label = "not state",
    note = "add #[derive(State)] to your own type, or mark the field #[state(skip)] if `init` rebuilds it"
)]
pub trait State {
    /// The type's doc comment.
    const DESCRIPTION: &'static str = "";

    /// Writes this value.
    fn save(&self, to: &mut Saver);

    /// Takes over the earlier value, if there is one that fits.
    fn restore(&mut self, from: &mut Restorer);
}

/// One stored value.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// True or false.
    Boolean(bool),
    /// A whole number.
    Integer(i64),
    /// A real number.
    Real(f64),
    /// Nanoseconds.
    Duration(u64),
    /// A text, or the name of an enum's variant.
    Text(String),
    /// Anything else, in an encoding of the plugin's own.
    Bytes(Vec<u8>),
}

/// A stored value with its name, such as `pump1.run_time.total`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Field {
    /// The path to the value.
    pub name: String,
    /// The value.
    pub value: Value,
    /// Survives a restart.
    pub retained: bool,
}

/// All fields of a value.
pub fn save(state: &impl State) -> Vec<Field> {
    let mut saver = Saver::default();
    state.save(&mut saver);
    saver.fields
}

/// Takes over earlier fields, and returns the names of those that were used.
pub fn restore(state: &mut impl State, fields: Vec<Field>) -> Vec<String> {
    let mut restorer = Restorer::new(fields);
    state.restore(&mut restorer);
    restorer.used()
}

fn push_name(path: &mut String, name: &str) {
    if !path.is_empty() {
        path.push('.');
    }
    path.push_str(name);
}

/// Elements count from 1. After a digit the number gets a `_`, so that `cell1_11` is not `cell11_1`.
fn push_number(path: &mut String, number: usize) {
    if path.ends_with(|last: char| last.is_ascii_digit()) {
        path.push('_');
    }
    path.push_str(&number.to_string());
}

pub(crate) fn numbered(name: &str, number: usize) -> String {
    let mut name = name.to_owned();
    push_number(&mut name, number);
    name
}
