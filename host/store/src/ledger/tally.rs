//! The count of a file's commits, kept beside it until it is closed.
//!
//! SQLite takes a damaged log for one that a crash has cut short, and drops the rest of it without a word. The tally
//! is written after each commit and never flushed, so it costs the disk little and can only be behind.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::LazyLock;

use bumpless_model::Digest;

use super::Durability;
use super::file::with_suffix;

const SUFFIX: &str = "-tally";

static BOOT: LazyLock<String> =
    LazyLock::new(|| fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default());

/// A power cut may take commits that were not flushed, so their count holds only until the machine starts again.
fn line(commits: i64, durability: Durability) -> String {
    let (text, boot) = (format!("1 {commits:020}"), if durability == Durability::Crash { &**BOOT } else { "" });
    format!("{text} {}\n", Digest::of(format!("{text}{boot}").as_bytes()))
}

/// The least that the file must hold, if it was left open.
pub(super) fn read(path: &Path, durability: Durability) -> Option<i64> {
    let text = String::from_utf8_lossy(&fs::read(with_suffix(path, SUFFIX)).ok()?).into_owned();
    let commits = text.split(' ').nth(1).and_then(|count| count.parse().ok());
    Some(commits.filter(|commits| text == line(*commits, durability)).unwrap_or(0))
}

/// A failure leaves it behind, which is safe.
pub(super) fn write(path: &Path, durability: Durability, commits: i64) {
    let file = File::options().write(true).create(true).truncate(false).open(with_suffix(path, SUFFIX));
    let _ = file.and_then(|file| file.write_all_at(line(commits, durability).as_bytes(), 0));
}

pub(super) fn remove(path: &Path) {
    let _ = fs::remove_file(with_suffix(path, SUFFIX));
}
