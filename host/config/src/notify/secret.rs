use std::fmt;
use std::path::{Path, PathBuf};

use bumpless_model::text::cause;

use crate::file::{Item, Source, Value, read_limited};

const MAX_BYTES: usize = 16 << 10;

/// Where a secret is kept. It is fetched for each use, so that no plan holds it and a new one needs no reload.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Secret {
    /// In a file of its own.
    File(PathBuf),
    /// In a variable of the station's environment.
    Variable(String),
}

impl Secret {
    /// Reads `{ file = ... }` or `{ env = ... }`. What stands there instead may be the secret, so it is never quoted.
    pub fn parse(item: &Item<'_>, folder: &Path) -> Option<Self> {
        let key = &item.key;
        let remedy = format!("write `{key} = {{ file = \"PATH\" }}` or `{key} = {{ env = \"VARIABLE\" }}`");
        if !matches!(item.node.value, Value::Table(_)) {
            return item.error(format!("`{key}` is a secret, which cannot stand in this file"), remedy);
        }
        let section = item.section(&["file", "env"])?;
        match (section.get("file"), section.get("env")) {
            (Some(file), None) => Some(Self::File(folder.join(file.text()?))),
            (None, Some(variable)) => Some(Self::Variable(variable.text()?.to_owned())),
            _ => item.error(format!("`{key}` needs one of `file` and `env`"), remedy),
        }
    }

    /// The same for a station's secret, with a warning if it cannot be had.
    pub(crate) fn read(item: &Item<'_>, folder: &Path) -> Option<Self> {
        let secret = Self::parse(item, folder)?;
        // Only a warning: the station may run as another user, and control must not wait for a password.
        if let Err(cause) = secret.fetch() {
            item.problems.warn(item.place(), cause, "see that the running station has it, or no message can go");
        }
        Some(secret)
    }

    /// The secret itself, without its line end. It may wait for the disk.
    pub fn fetch(&self) -> Result<String, String> {
        let text = match self {
            Self::Variable(name) => std::env::var(name).map_err(|_| format!("{self} is not set"))?,
            Self::File(path) => {
                let bytes = read_limited(path, MAX_BYTES).map_err(|e| format!("cannot read {self}: {}", cause(&e)))?;
                let source = Source::decode("", &bytes).ok().filter(|_| bytes.len() <= MAX_BYTES);
                source.ok_or_else(|| format!("{self} is not a short text in Unicode"))?.text.clone()
            }
        };
        match text.lines().filter(|line| !line.trim().is_empty()).collect::<Vec<_>>()[..] {
            [] => Err(format!("{self} is empty")),
            [line] if !line.contains(char::is_control) => Ok(line.to_owned()),
            _ => Err(format!("{self} holds more than one line, or a control code")),
        }
    }
}

impl fmt::Display for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => write!(f, "the file {}", path.display()),
            Self::Variable(name) => write!(f, "the environment variable `{name}`"),
        }
    }
}
