use std::cell::{Cell, RefCell};
use std::fmt;

use bumpless_model::Tags;
use bumpless_model::text::printable;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Place;

/// Looking for the nearest name takes time in proportion to the station, so it is rationed.
const MAX_NAME_SEARCHES: usize = 100;
/// Further problems are only counted.
const MAX_LISTED: usize = 10_000;

/// Whether a problem keeps a station from running.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// It does.
    Error,
    /// It does not.
    Warning,
}

/// Something wrong in a file: the place, the cause and the remedy.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Problem {
    /// How bad it is.
    pub severity: Severity,
    /// The file.
    pub file: String,
    /// The line, unless the whole file is at fault.
    pub line: Option<usize>,
    /// The column, likewise.
    pub column: Option<usize>,
    /// In a workbook, the sheet.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sheet: Option<Box<str>>,
    /// In a signal list, the cell, such as `C5`. The line is then its row.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cell: Option<Box<str>>,
    /// The cause.
    pub message: String,
    /// What to do about it.
    pub remedy: String,
}

impl Problem {
    /// An error at a place.
    pub fn error(place: &Place, message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            line: Some(place.line()),
            column: Some(place.column()),
            sheet: place.sheet().map(Box::from),
            cell: place.cell().map(Box::from),
            ..Self::in_file(place.file(), message, remedy)
        }
    }

    /// An error of a whole file.
    pub fn in_file(file: &str, message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            severity: Severity::Error,
            file: file.to_owned(),
            line: None,
            column: None,
            sheet: None,
            cell: None,
            message: message.into(),
            remedy: remedy.into(),
        }
    }

    /// For the log.
    pub fn one_line(&self) -> String {
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        format!("{}{line}{}: {}; {}", self.file, self.in_sheet(), self.message, self.remedy)
    }

    /// The place as a spreadsheet shows it, if it is a cell.
    fn in_sheet(&self) -> String {
        let (Some(cell), Some(row)) = (&self.cell, self.line) else { return String::new() };
        let sheet = self.sheet.as_ref().map(|sheet| format!("sheet `{sheet}`, ")).unwrap_or_default();
        format!(" ({sheet}row {row}, column {})", cell.trim_end_matches(|letter: char| letter.is_ascii_digit()))
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let severity = if self.severity == Severity::Error { "error" } else { "warning" };
        writeln!(f, "{severity}: {}", printable(&self.message))?;
        if let (Some(line), Some(column)) = (self.line, self.column) {
            writeln!(f, "  --> {}:{line}:{column}{}", printable(&self.file), printable(&self.in_sheet()))?;
        }
        write!(f, "   = {}", printable(&self.remedy))
    }
}

/// Gathers problems while a file is read.
#[derive(Debug, Default)]
pub struct Problems {
    found: RefCell<Vec<Problem>>,
    count: Cell<usize>,
    /// The count just after the latest error.
    last_error: Cell<usize>,
    name_searches: Cell<usize>,
    /// What the names of tags start with that may exist, but cannot be known.
    excused: RefCell<Vec<String>>,
}

impl Problems {
    /// Records a problem.
    pub fn add(&self, problem: Problem) {
        self.note(problem.severity, || problem);
    }

    fn note(&self, severity: Severity, problem: impl FnOnce() -> Problem) {
        self.count.update(|count| count + 1);
        // However many warnings there are, the first error is listed.
        let is_first_error = severity == Severity::Error && self.last_error.replace(self.count()) == 0;
        if self.count() <= MAX_LISTED || is_first_error {
            self.found.borrow_mut().push(problem());
        }
    }

    /// Records an error. It returns `None`, for a reader that has nothing better to return.
    pub fn error<T>(&self, place: &Place, message: impl Into<String>, remedy: impl Into<String>) -> Option<T> {
        self.refuse(place, message, remedy);
        None
    }

    /// Records an error where there is nothing to return.
    pub fn refuse(&self, place: &Place, message: impl Into<String>, remedy: impl Into<String>) {
        self.note(Severity::Error, || Problem::error(place, message, remedy));
    }

    /// Records something that is allowed, but probably not meant.
    pub fn warn(&self, place: &Place, message: impl Into<String>, remedy: impl Into<String>) {
        let severity = Severity::Warning;
        self.note(severity, || Problem { severity, ..Problem::error(place, message, remedy) });
    }

    /// The plugins of this logic could not be loaded, so a use of `LOGIC.PORT` is not a further error.
    pub(crate) fn excuse_outputs_of<'a>(&self, logic: impl Iterator<Item = &'a str>) {
        self.excused.replace(logic.map(|name| format!("{name}.")).collect());
    }

    /// Records that no tag has this name.
    pub fn unknown_tag<T>(&self, place: &Place, name: &str, tags: &Tags) -> Option<T> {
        if self.excused.borrow().iter().any(|prefix| name.starts_with(prefix)) {
            return None;
        }
        let may_search = self.name_searches.replace(self.name_searches.get() + 1) < MAX_NAME_SEARCHES;
        let remedy = match may_search.then(|| tags.nearest(name)).flatten() {
            Some(nearest) => format!("did you mean `{nearest}`?"),
            None => "declare it under the station's `[tags]`, or in a signal list".to_owned(),
        };
        self.error(place, format!("unknown tag `{name}`"), remedy)
    }

    /// How many there are so far.
    pub fn count(&self) -> usize {
        self.count.get()
    }

    /// Whether an error has been added since there were `count`.
    pub fn has_errors_since(&self, count: usize) -> bool {
        self.last_error.get() > count
    }

    /// All of them, in the order of the file.
    pub fn into_report(self) -> Report {
        let mut problems = self.found.into_inner();
        let unlisted = self.count.get() - problems.len();
        problems.sort_by(|a, b| (&a.file, &a.sheet, a.line, a.column).cmp(&(&b.file, &b.sheet, b.line, b.column)));
        problems.dedup();
        if let Some(last) = problems.last().filter(|_| unlisted > 0) {
            let message = format!("{unlisted} more problems are not listed");
            let more = Problem::in_file(&last.file, message, "correct those above, and check again");
            problems.push(Problem { severity: Severity::Warning, ..more });
        }
        Report(problems)
    }
}

/// Every problem that was found.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Report(pub Vec<Problem>);

impl Report {
    /// How many are errors.
    pub fn errors(&self) -> usize {
        self.0.iter().filter(|problem| problem.severity == Severity::Error).count()
    }

    /// Fails if any is an error, and otherwise gives the warnings.
    pub fn passed(self) -> Result<Self, Self> {
        if self.errors() == 0 { Ok(self) } else { Err(self) }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(Problem::to_string).collect::<Vec<_>>().join("\n\n"))
    }
}

impl std::error::Error for Report {}
