//! The file of users and tokens. The station changes it while it runs, and the command line while it does not.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bumpless_journal::{Entry, Kind};
use bumpless_model::{Origin, Refusal};
use bumpless_scan::utc_now;
use bumpless_store::STATE_FOLDER;
use bumpless_users::file::{self, USERS, Writer};
use bumpless_users::{Change, Roster};
use serde::{Deserialize, Serialize};

use super::users::{Edit, Edited};
use super::{Access, off_thread};

pub(crate) struct Register(PathBuf);

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Contents {
    #[serde(flatten)]
    pub(crate) roster: Roster,
    /// The changes made while the station was stopped.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    unjournalled: Vec<Entry>,
}

impl Register {
    pub(crate) fn of(station: &Path) -> Self {
        Self(station.join(STATE_FOLDER).join(USERS))
    }

    pub(crate) fn read(&self) -> Result<Contents, Refusal> {
        file::read(&self.0)
    }

    fn edit<T>(&self, edit: impl FnOnce(&mut Contents) -> Result<T, Refusal>) -> Result<(Roster, T), Refusal> {
        let writer = Writer::lock(&self.0)?;
        let mut contents = self.read()?;
        let outcome = edit(&mut contents)?;
        writer.write(&contents).map(|()| (contents.roster, outcome))
    }

    /// Makes a change for a station that is stopped, and returns it in words.
    pub(crate) fn change(&self, change: Change, origin: &Origin) -> Result<String, Refusal> {
        let edited = self.edit(|contents| {
            let (name, words) = contents.roster.apply(change, utc_now())?;
            contents.unjournalled.push(Entry::new(utc_now(), Kind::User, &name, &words).by(origin));
            Ok(words)
        });
        edited.map(|(_, words)| words)
    }
}

impl Access {
    /// Takes on what the command line has written to the file, and journals it.
    pub async fn refresh(self: &Arc<Self>) -> Result<Roster, Refusal> {
        let access = self.clone();
        off_thread(move || {
            let _turn = access.editing.lock();
            let Contents { roster, unjournalled } = access.register.read()?;
            *access.roster.write() = roster.clone();
            if !unjournalled.is_empty() {
                // With a full disk they stay where they are, until the next time.
                let taken = access.register.edit(|contents| Ok(std::mem::take(&mut contents.unjournalled)));
                for entry in taken.into_iter().flat_map(|(_, entries)| entries) {
                    access.journal.record(entry);
                }
            }
            Ok(roster)
        })
        .await?
    }

    /// Makes a change at once. Passwords are hashed one at a time.
    pub(super) async fn edit(self: &Arc<Self>, origin: Origin, edit: impl Edit) -> Result<Edited, Refusal> {
        let access = self.clone();
        let edited = off_thread(move || {
            let (_turn, mut token) = (access.editing.lock(), None);
            let change = edit.change(&mut token)?;
            let (roster, (name, words)) = access.register.edit(|contents| contents.roster.apply(change, utc_now()))?;
            access.logins.lock().end_outdated(&roster);
            *access.roster.write() = roster;
            access.record(Kind::User, &name, &words, &origin);
            Ok(Edited { done: words, token })
        });
        let edited = edited.await??;
        self.save().await;
        Ok(edited)
    }
}
