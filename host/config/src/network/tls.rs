//! `tls = { certificate, key, authority }`

use std::path::Path;
use std::sync::Arc;

use bumpless_model::text;
use bumpless_tls::{Authority, Chain, ClientConfig, Identity, Key, MAX_FILE_BYTES, ServerConfig};

use crate::file::{Item, Section, read_limited};
use crate::station::Catalogue;

/// TLS with certificates on both sides. It compares by the files' contents, so a reload notices a renewal.
#[derive(Clone, Debug, PartialEq)]
pub struct Tls {
    identity: Identity,
    authority: Authority,
}

impl Tls {
    /// Reads the table and its files. `more` are keys of the table that the caller reads.
    pub(crate) fn read(item: &Item<'_>, more: &[&'static str], catalogue: &mut Catalogue<'_>) -> Option<Self> {
        let section = item.section(&[&["certificate", "key", "authority"], more].concat())?;
        let identity = identity(&section, catalogue);
        let authority = section.require("authority", "\"tls/authority.crt\"");
        let authority = authority.and_then(|item| certificates(&item, catalogue, Authority::parse));
        Some(Self { identity: identity?, authority: authority? })
    }

    /// For the end that connects.
    pub fn client(&self) -> Arc<ClientConfig> {
        bumpless_tls::client(&self.authority, Some(&self.identity))
    }

    /// For the end that listens.
    pub fn server(&self) -> Arc<ServerConfig> {
        bumpless_tls::server(&self.identity, Some(&self.authority))
    }
}

/// Reads `certificate` and `key`, and their files.
pub(crate) fn identity(section: &Section<'_>, catalogue: &mut Catalogue<'_>) -> Option<Identity> {
    let certificate = section.require("certificate", "\"tls/station.crt\"");
    let key = section.require("key", "\"tls/station.key\"");
    let chain = certificate.and_then(|item| certificates(&item, catalogue, Chain::parse));
    let key = key?;
    let secret = usable(&key, Key::parse(&contents(&key, catalogue.folder)?))?;
    usable(&key, Identity::new(chain?, secret))
}

/// Reads a file of certificates, which goes into backups unless it also holds a key.
pub(crate) fn certificates<T>(
    item: &Item<'_>,
    catalogue: &mut Catalogue<'_>,
    parse: fn(&[u8]) -> Result<T, bumpless_tls::Error>,
) -> Option<T> {
    let bytes = contents(item, catalogue.folder)?;
    let parsed = usable(item, parse(&bytes))?;
    if !bumpless_tls::holds_key(&bytes) {
        catalogue.file(item)?;
    }
    Some(parsed)
}

/// Reads the file of authorities that a file in `folder` names.
pub fn authority(item: &Item<'_>, folder: &Path) -> Option<Authority> {
    usable(item, Authority::parse(&contents(item, folder)?))
}

fn contents(item: &Item<'_>, folder: &Path) -> Option<Vec<u8>> {
    let name = item.text()?;
    if name.contains("-----BEGIN") {
        return item
            .error(format!("`{}` takes the name of a file", item.key), "save this text in a file, and name that");
    }
    match read_limited(&folder.join(name), MAX_FILE_BYTES) {
        Ok(bytes) if bytes.len() <= MAX_FILE_BYTES => Some(bytes),
        Ok(_) => item.error(format!("`{name}` is too large for a {}", item.key), "check that it is the right file"),
        Err(error) => item.error(
            format!("cannot read `{name}`: {}", text::cause(&error)),
            "give its path from this file's folder, and let the user that runs Bumpless read it",
        ),
    }
}

fn usable<T>(item: &Item<'_>, result: Result<T, bumpless_tls::Error>) -> Option<T> {
    let name = item.text()?;
    result.map_or_else(|error| item.error(format!("cannot use `{name}`: {}", error.cause), error.remedy), Some)
}
