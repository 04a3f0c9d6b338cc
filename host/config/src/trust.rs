//! `[trust]`: whose plugins a station loads.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bumpless_model::text;
use bumpless_sheet::{CodePage, Encoding, lossy};
use bumpless_trust::{Key, Refusal, Signers, Time};
use jiff::tz::TimeZone;

use crate::file::{Item, Place, Problem, Section, Source, read_limited};

const MAX_BYTES: usize = 1 << 20;

/// The allowed signers, as they were when their file was read.
#[derive(Debug)]
pub struct Trust {
    /// What is wrong with that file. `check` and a reload refuse it. A station starts all the same, since it may be
    /// alone, and trusts only the lines that are right.
    pub problems: Vec<Problem>,
    /// Its name in `station.toml` and its contents, for backups.
    pub(crate) file: Option<(String, Vec<u8>)>,
    /// The error is why there is no list at all.
    signers: Result<Signers, String>,
    setting: Setting,
}

#[derive(Clone, Debug)]
struct Setting {
    name: String,
    path: PathBuf,
    place: Place,
    zone: TimeZone,
    code_page: Option<CodePage>,
}

impl Trust {
    /// None without `[trust]`. A table that is wrong is an error, and trusts nobody.
    pub(crate) fn read(root: &Section<'_>, folder: &Path, zone: &TimeZone) -> Option<Arc<Self>> {
        let table = root.get("trust")?;
        let item = table.section(&["signers"]).and_then(|section| section.require("signers", "\"allowed_signers\""));
        let name = item.as_ref().and_then(Item::text);
        let setting = Setting {
            name: name.unwrap_or_default().to_owned(),
            path: folder.join(name.unwrap_or_default()),
            place: item.as_ref().map_or(table.key_place, Item::place).clone(),
            zone: zone.clone(),
            code_page: root.get("encoding").and_then(|item| CodePage::named(item.as_text()?)),
        };
        Some(Arc::new(match name {
            Some(_) => Self::open(setting),
            None => Self { problems: Vec::new(), file: None, signers: Err("`[trust]` names no file".into()), setting },
        }))
    }

    fn open(setting: Setting) -> Self {
        let (bytes, text) = match contents(&setting) {
            Ok(contents) => contents,
            Err((cause, remedy)) => {
                let problems = vec![Problem::error(&setting.place, &cause, remedy)];
                return Self { problems, file: None, signers: Err(cause), setting };
            }
        };
        let source = Source::new(&setting.name, &text);
        let (signers, mistakes) = Signers::parse(&source.text, &setting.zone);
        let problems =
            mistakes.into_iter().take(20).map(|it| Problem::error(&source.place(it.offset), it.cause, it.remedy));
        Self { problems: problems.collect(), file: Some((setting.name.clone(), bytes)), signers: Ok(signers), setting }
    }

    /// The same file, as it is now.
    pub fn read_again(&self) -> Self {
        Self::open(self.setting.clone())
    }

    /// Whose key this is, if it may sign plugins.
    pub fn name_of(&self, key: &Key, time: Time) -> Result<&str, Refusal> {
        self.signers.as_ref().map_err(|cause| Refusal::NoList(cause.clone()))?.name_of(key, time)
    }

    /// The signers as keys of the station, so that a reload shows and journals who comes and goes.
    pub(crate) fn keys(&self) -> BTreeMap<String, String> {
        let mut keys = BTreeMap::<String, String>::new();
        for signer in self.signers.iter().flat_map(Signers::iter) {
            let lines = keys.entry(format!("trust.signers.{}", signer.key)).or_default();
            *lines += &format!("{}{signer}", if lines.is_empty() { "" } else { ", and " });
        }
        keys
    }
}

/// The error is a cause and its remedy.
fn contents(
    Setting { name, path, zone, code_page, .. }: &Setting,
) -> Result<(Vec<u8>, String), (String, &'static str)> {
    let bytes = read_limited(path, MAX_BYTES).map_err(|error| {
        let remedy = "give its path from the station's folder, and let the station's user read it";
        (format!("the signers' file `{name}` cannot be read: {}", text::cause(&error)), remedy)
    })?;
    match lossy(&bytes, code_page.map_or(Encoding::Guess(zone.iana_name().unwrap_or_default()), Encoding::Given)) {
        _ if bytes.len() > MAX_BYTES => {
            Err((format!("`{name}` is larger than 1 MiB"), "check that it is the right file"))
        }
        text if text.contains("PRIVATE KEY-----") => {
            Err((format!("`{name}` holds a private key"), "take that off the station, and list its .pub file instead"))
        }
        text => Ok((bytes, text)),
    }
}

/// The text of a `.sig` file, if there is one that can be read.
pub fn read_signature(path: &Path) -> Option<String> {
    read_limited(path, bumpless_trust::MAX_SIGNATURE_BYTES).ok().map(|bytes| lossy(&bytes, Encoding::Guess("")))
}
