//! A station as one tar archive: its files as they run, and its state at one moment.

use std::collections::BTreeMap;
use std::io::{Read, Write as _};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Component, Path};

use anyhow::{Context, Result, anyhow, bail, ensure};
use bumpless_config::STATION_FILE;
use bumpless_config::file::read_limited;
use bumpless_model::{Digest, Utc, text};
use bumpless_notify::OUTBOX;
use bumpless_scan::utc_now;
use bumpless_store::{DATABASE, Database, STATE_FOLDER, Version, Write};
use bumpless_users::file::USERS;
use cap_std::fs::Dir;
use serde::{Deserialize, Serialize};

use crate::assembly::files_under;
use crate::control::Control;
use crate::library::{self, PluginFile};
use crate::{BUILTIN, Station};

const FORMAT: u32 = 1;
const INDEX: &str = "bumpless-backup.json";
const MAX_BYTES: usize = 512 << 20;

type Files = BTreeMap<String, Vec<u8>>;

/// The first file of an archive.
#[derive(Debug, Serialize, Deserialize)]
pub struct Index {
    /// The version of the archive's layout.
    pub format: u32,
    /// The station's name.
    pub station: String,
    /// When it was taken.
    pub time: Utc,
    /// What the station uses from outside its folder, and so is not in the archive.
    pub left_out: Vec<String>,
    /// The granted folders, which must exist even if they are empty.
    pub folders: Vec<String>,
    /// Every other file, with its digest.
    pub files: BTreeMap<String, Digest>,
}

impl Station {
    /// The archive's bytes.
    pub async fn backup(&self) -> Result<Vec<u8>> {
        // As a change, it cannot fall between the halves of a swap or a reload.
        let (index, mut files) = self.change(|control, answer| answer(gather(control))).await?;
        let numbers = self.shared.services.notifier.backup().await?;
        files.extend(numbers.map(|database| (format!("{STATE_FOLDER}/{OUTBOX}"), database)));
        tokio::task::spawn_blocking(move || pack(index, &files)).await?
    }
}

/// The path in its plain form, if it stays within the station's folder.
fn inside(path: &Path) -> Option<String> {
    let parts = path.components().filter(|part| *part != Component::CurDir);
    let parts = parts.map(|part| if let Component::Normal(name) = part { name.to_str() } else { None });
    Some(parts.collect::<Option<Vec<_>>>()?.join("/"))
}

fn gather(control: &mut Control) -> Result<(Index, Files)> {
    control.checkpoint()?;
    let (shared, config) = (&control.shared, &control.plan.config);
    let (mut files, mut left_out, mut pins) = (Files::new(), Vec::new(), Vec::new());
    let granted = config.logic.iter().filter_map(|logic| Some(logic.files.as_ref()?.0.as_str()));
    let (own, outside): (Vec<&str>, Vec<&str>) =
        granted.chain(["tests"]).partition(|folder| inside(Path::new(folder)).is_some());
    left_out.extend(outside.into_iter().map(str::to_owned));
    let folders = own
        .iter()
        .filter(|folder| shared.folder.join(folder).is_dir())
        .filter_map(|folder| inside(Path::new(folder)))
        .collect();
    let mut room = MAX_BYTES;
    for path in own.into_iter().flat_map(|folder| files_under(&shared.folder, Path::new(folder))) {
        let Some(name) = inside(&path).filter(|name| !files.contains_key(name)) else { continue };
        let contents = read_limited(&shared.folder.join(&path), room).with_context(|| format!("cannot read {name}"))?;
        room = room.checked_sub(contents.len()).with_context(|| {
            format!("the granted folders hold more than {} MiB; move what logic does not read", MAX_BYTES >> 20)
        })?;
        files.insert(name, contents);
    }

    for (logic, live) in control.live_plugins().filter(|(logic, _)| !logic.plugin.starts_with(BUILTIN)) {
        let running = live.filter(|(_, record)| record.outranks.is_none());
        match (inside(Path::new(&logic.plugin)), running) {
            (Some(name), Some((plugin, _))) => add_plugin(&mut files, name, &plugin.code.bytes, plugin.signature()),
            (Some(name), None) if !files.contains_key(&name) => {
                if let Ok(file) = PluginFile::read(&shared.folder, &logic.plugin) {
                    add_plugin(&mut files, name, &file.bytes, file.seal.signature());
                }
            }
            // The other machine will not have this path, so the stored copy must win there.
            (None, Some((_, record))) => {
                pins.push(Write::Version(Version { outranks: Some(logic.plugin.clone()), ..record.clone() }.into()))
            }
            _ => {}
        }
    }
    // An edit that has not been reloaded goes along, but does not take effect.
    let on_disk =
        bumpless_config::Config::source(&shared.folder).ok().filter(|source| source.text != config.source.text);
    files.extend(on_disk.map(|source| (format!("{STATION_FILE}.edited"), source.text.clone().into_bytes())));
    files.insert(STATION_FILE.into(), config.source.text.clone().into_bytes());
    for (path, contents) in &config.files {
        let Some(name) = inside(Path::new(path)).filter(|name| !Path::new(name).starts_with(STATE_FOLDER)) else {
            left_out.push(path.clone());
            continue;
        };
        let edited = read_limited(&shared.folder.join(path), room).ok().filter(|on_disk| on_disk != contents);
        files.extend(edited.map(|edited| (format!("{name}.edited"), edited)));
        files.insert(name, contents.clone());
    }

    let (database, digests) = copy_database(control, &pins)?;
    files.insert(format!("{STATE_FOLDER}/{DATABASE}"), database);
    match std::fs::read(shared.state.file(USERS)) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => {}
        users => drop(files.insert(format!("{STATE_FOLDER}/{USERS}"), users.context("cannot read the users")?)),
    }
    let stored = |digest| format!("{STATE_FOLDER}/plugins/{}", library::file_name(digest));
    for digest in digests {
        if let Ok(file) = shared.library.kept("", digest) {
            add_plugin(&mut files, stored(digest), &file.bytes, file.seal.signature());
        }
    }
    for (plugin, _) in control.live_plugins().filter_map(|(_, live)| live) {
        add_plugin(&mut files, stored(plugin.digest()), &plugin.code.bytes, plugin.signature());
    }
    Ok((
        Index {
            format: FORMAT,
            station: config.settings.name.clone(),
            time: utc_now(),
            left_out,
            folders,
            files: BTreeMap::new(),
        },
        files,
    ))
}

fn add_plugin(files: &mut Files, name: String, bytes: &[u8], signature: Option<&str>) {
    files.extend(signature.map(|signature| (library::signature_name(&name), signature.into())));
    files.insert(name, bytes.to_vec());
}

/// The database with `pins` applied, and the plugins that it names.
fn copy_database(control: &Control, pins: &[Write]) -> Result<(Vec<u8>, Vec<Digest>)> {
    let path = control.shared.state.file("backup.db");
    let _ = std::fs::remove_file(&path);
    let attempt = || {
        control.shared.store.copy_to(path.clone())?;
        let mut copy = Database::open(&path)?;
        copy.commit(pins)?;
        let digests = copy.load()?.versions.into_values().flatten().map(|version| version.sha256).collect();
        drop(copy);
        Ok((std::fs::read(&path)?, digests))
    };
    let result = attempt();
    let _ = std::fs::remove_file(&path);
    result
}

fn pack(mut index: Index, files: &Files) -> Result<Vec<u8>> {
    index.files = files.iter().map(|(name, contents)| (name.clone(), Digest::of(contents))).collect();
    let mut archive = tar::Builder::new(Vec::new());
    for (name, contents) in [(&INDEX.to_owned(), &serde_json::to_vec_pretty(&index)?)].into_iter().chain(files) {
        let mut header = tar::Header::new_gnu();
        header.set_size(contents.len() as u64);
        header.set_mode(0o600);
        header.set_mtime(index.time.timestamp().as_second().max(0) as u64);
        archive.append_data(&mut header, name, contents.as_slice())?;
    }
    Ok(archive.into_inner()?)
}

/// Reads an archive, and checks all of it.
pub fn unpack(archive: impl Read) -> Result<(Index, BTreeMap<String, Vec<u8>>)> {
    let damaged =
        |cause: &str| anyhow!("this is not a whole Bumpless backup: {cause}; copy it again, or take a new one");
    let mut files = Files::new();
    let mut archive = tar::Archive::new(archive.take(2 * MAX_BYTES as u64));
    for entry in archive.entries()? {
        let mut entry = entry.map_err(|_| damaged("it cannot be read as a tar archive"))?;
        let name = entry.path().ok().and_then(|path| inside(&path)).filter(|_| entry.header().entry_type().is_file());
        let name = name.ok_or_else(|| damaged("it holds a link, or a path that leads out of the folder"))?;
        entry.read_to_end(files.entry(name).or_default()).map_err(|_| damaged("it is cut short"))?;
    }
    let index: serde_json::Value = files
        .remove(INDEX)
        .and_then(|index| serde_json::from_slice(&index).ok())
        .ok_or_else(|| damaged("it has no index"))?;
    if let Some(format) = index["format"].as_u64().filter(|format| *format > FORMAT.into()) {
        bail!("this backup has format {format}, and this Bumpless reads up to {FORMAT}; upgrade Bumpless");
    }
    let index: Index = serde_json::from_value(index).map_err(|_| damaged("its index cannot be read"))?;
    for name in files.keys().chain(index.files.keys()).chain([&STATION_FILE.to_owned()]) {
        // Compiled code is executed unchecked, so an archive never gets to supply any.
        let in_state = name.strip_prefix(STATE_FOLDER).and_then(|rest| rest.strip_prefix('/'));
        ensure!(
            in_state.is_none_or(|rest| [DATABASE, OUTBOX, USERS].contains(&rest) || rest.starts_with("plugins/")),
            damaged(&format!("{name} does not belong in one"))
        );
        let digest = files.get(name).map(|contents| Digest::of(contents));
        ensure!(
            digest.is_some() && digest.as_ref() == index.files.get(name),
            damaged(&format!("{name} is missing or altered"))
        );
    }
    Ok((index, files))
}

/// Writes an archive out as a station, in a folder that is new or empty.
pub fn restore(archive: impl Read, folder: &Path) -> Result<Index> {
    let (index, files) = unpack(archive)?;
    let is_taken = std::fs::read_dir(folder).into_iter().flatten().flatten().any(|entry| {
        let name = entry.file_name().to_string_lossy().into_owned();
        name == STATE_FOLDER || files.keys().any(|file| file.split('/').next() == Some(&name))
    });
    ensure!(
        !is_taken,
        "{} already holds a station's files, which are never overwritten; restore into a new folder",
        folder.display()
    );
    let write = || -> std::io::Result<()> {
        std::fs::create_dir_all(folder)?;
        std::fs::DirBuilder::new().mode(0o700).create(folder.join(STATE_FOLDER))?;
        let dir = Dir::open_ambient_dir(folder, cap_std::ambient_authority())?;
        index.folders.iter().try_for_each(|folder| dir.create_dir_all(folder))?;
        // With station.toml last, a restore that is cut short cannot be run.
        let (main, rest): (Vec<_>, Vec<_>) = files.iter().partition(|(name, _)| *name == STATION_FILE);
        for (name, contents) in rest.into_iter().chain(main) {
            Path::new(name).parent().map_or(Ok(()), |parent| dir.create_dir_all(parent))?;
            let mut file = dir.create(name)?;
            file.write_all(contents).and_then(|()| file.sync_all())?;
        }
        Ok(())
    };
    write().map_err(|error| {
        anyhow!(
            "cannot write into {}: {}; choose a folder that this user can write",
            folder.display(),
            text::cause(&error)
        )
    })?;
    Ok(index)
}
