use std::collections::{HashMap, HashSet};
use std::path::Path;

use bumpless_model::{Kind, Tag, TagId, TagIds, Tags, Writer, text};

use crate::Settings;
use crate::file::{Item, MAX_FILE_BYTES, Place, Problems, read_limited};

/// The tags and files found so far.
pub(crate) struct Catalogue<'a> {
    /// The station's folder.
    pub(crate) folder: &'a Path,
    pub(crate) settings: Settings,
    /// The files that have been read, for backups.
    pub(super) files: Vec<(String, Vec<u8>)>,
    /// What was passed over in them.
    pub(super) notes: Vec<String>,
    pub(super) ids: &'a mut TagIds,
    pub(crate) tags: Tags,
    pub(crate) broken: HashSet<String>,
    /// What writes a tag, in words, and where that is said.
    pub(super) claims: HashMap<TagId, (String, Place)>,
    /// Where tags are marked `retain`.
    pub(super) retained: HashMap<TagId, Place>,
    /// Device outputs for which zero is not the safe value.
    pub(super) zero_unless_written: Vec<(TagId, Place)>,
}

impl<'a> Catalogue<'a> {
    pub(super) fn new(folder: &'a Path, settings: Settings, ids: &'a mut TagIds) -> Self {
        let (files, notes, tags, broken, claims, retained, zero_unless_written) = Default::default();
        Self { folder, settings, files, notes, ids, tags, broken, claims, retained, zero_unless_written }
    }

    /// Reads the file that an item names, and notes it as a part of the station. It is not for secrets.
    pub(crate) fn file(&mut self, item: &Item<'_>) -> Option<Vec<u8>> {
        let name = item.text()?;
        let bytes = match read_limited(&self.folder.join(name), MAX_FILE_BYTES) {
            Ok(bytes) if bytes.len() <= MAX_FILE_BYTES => bytes,
            Ok(_) => {
                let message = format!("`{name}` is larger than {} MiB", MAX_FILE_BYTES >> 20);
                return item.error(message, "check that it is the right file");
            }
            Err(error) => {
                let message = format!("cannot read `{name}`: {}", text::cause(&error));
                return item.error(message, "give its path from the station's folder");
            }
        };
        self.files.push((name.to_owned(), bytes.clone()));
        Some(bytes)
    }

    /// Adds one of the runtime's own tags.
    pub(crate) fn add_own(&mut self, name: String, kind: Kind, writer: Writer, description: &str) -> TagId {
        let id = self.ids.of(&name);
        self.tags.insert(Tag { description: description.into(), ..Tag::new(id, name, kind, writer) });
        id
    }

    pub(crate) fn edit(&mut self, id: TagId, change: impl FnOnce(&mut Tag)) {
        if let Some(tag) = self.tags.get(id) {
            let mut tag = Tag::clone(tag);
            change(&mut tag);
            self.tags.insert(tag);
        }
    }

    pub(super) fn warn_of_unwritten_outputs(&self, problems: &Problems) {
        let unwritten = self.zero_unless_written.iter().filter(|(id, _)| !self.claims.contains_key(id));
        for (tag, place) in unwritten.filter_map(|(id, place)| Some((self.tags.get(*id)?, place))) {
            let message = format!("nothing writes `{}`, so its device gets zero and not its `failsafe`", tag.name);
            problems.warn(place, message, "wire an output to it, or give it an `initial` value");
        }
    }

    /// Makes `who` the tag's writer, unless it has one.
    pub(super) fn claim(&mut self, tag: &Tag, who: String, place: &Place, problems: &Problems) -> Option<()> {
        let Some((other, there)) = self.claims.get(&tag.id) else {
            self.claims.insert(tag.id, (who, place.clone()));
            return Some(());
        };
        let remedy = format!("{other} already writes it, {}; give one of them another tag", there.seen_from(place));
        problems.error(place, format!("two writers for tag `{}`", tag.name), remedy)
    }
}
