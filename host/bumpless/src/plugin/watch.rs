//! Notices saved files. It polls, which also works on shared and network folders.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

const POLL: Duration = Duration::from_millis(150);
const MAX_ENTRIES: usize = 10_000;

/// Folders at the top that hold nothing that a user edits for a running station.
const PASSED_OVER: [&str; 4] = ["target", "state", "vendor", "tests"];

/// Each file with its time and its length.
pub(super) type Files = BTreeMap<PathBuf, (SystemTime, u64)>;

/// The files below a folder that `is_wanted` picks by their path from there.
pub(super) fn files(root: &Path, is_wanted: &dyn Fn(&Path) -> bool) -> Files {
    let (mut files, mut open, mut budget) = (Files::new(), vec![PathBuf::new()], 0..MAX_ENTRIES);
    while let Some(folder) = open.pop() {
        for (entry, _) in root.join(&folder).read_dir().into_iter().flatten().flatten().zip(&mut budget) {
            let (name, path) = (entry.file_name().to_string_lossy().into_owned(), folder.join(entry.file_name()));
            let is_editors = name.starts_with(['.', '#']) || name.ends_with('~');
            if is_editors || PASSED_OVER.iter().any(|folder| path == Path::new(folder)) {
                continue;
            }
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                open.push(path);
            } else if is_wanted(&path) {
                files.extend(stamped(root, path));
            }
        }
    }
    files
}

/// One file, if it is there.
pub(super) fn stamped(root: &Path, path: PathBuf) -> Option<(PathBuf, (SystemTime, u64))> {
    let facts = root.join(&path).metadata().ok()?;
    Some((path, (facts.modified().unwrap_or(SystemTime::UNIX_EPOCH), facts.len())))
}

/// Waits until `look` gives something other than `known` twice running, so that a save is complete.
pub(super) fn next_change<T: PartialEq>(known: &T, look: impl Fn() -> T) -> T {
    let mut last = look();
    loop {
        std::thread::sleep(POLL);
        let now = look();
        if now == last && now != *known {
            return now;
        }
        last = now;
    }
}
