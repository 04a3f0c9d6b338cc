//! Locked memory is never given back, so a station locks no more than it needs.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::ops::Range;

use rustix::mm::{Advice, MlockAllFlags, madvise, mlockall, munlockall};
use rustix::process::{Resource, getrlimit};

/// Makes all threads share one heap, if it is called before the second one starts. Otherwise glibc keeps up to eight
/// heaps to a core, and as threads come and go, each grows to the largest that any of them has ever needed.
pub fn share_one_heap() {
    // SAFETY: it only changes a setting, under the allocator's lock.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}

/// From here on each large block is mapped on its own, and goes back to the system when it is freed. Otherwise it
/// would leave a hole in the heap.
pub fn map_large_blocks() {
    // SAFETY: it only changes a setting, under the allocator's lock.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 64 << 10);
    }
}

/// Gives the system back what the allocator holds unused.
pub fn release_free_memory() {
    // SAFETY: it touches no memory that is in use.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Unmaps the program's own code and constants, so that those which only a start needs are not locked with the rest.
/// They stay in the page cache, and each is mapped again when it is next used.
pub fn release_program_pages() {
    let (Ok(program), Ok(mappings)) = (std::env::current_exe(), File::open("/proc/self/smaps")) else { return };
    for pages in unchanged_pages(BufReader::new(mappings).lines().map_while(Result::ok), &program.to_string_lossy()) {
        // SAFETY: these pages are read-only and equal to their file, so they read the same afterwards.
        let _ = unsafe { madvise(std::ptr::without_provenance_mut(pages.start), pages.len(), Advice::LinuxDontNeed) };
    }
}

/// A program's code and the head of its file, unless a debugger has written there. What the loader has relocated is
/// read-only too, but lies further on.
fn unchanged_pages(smaps: impl Iterator<Item = String>, program: &str) -> Vec<Range<usize>> {
    let (mut found, mut candidate) = (Vec::new(), None);
    for line in smaps {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["Anonymous:", size, _] => found.extend(candidate.take().filter(|_| size == "0")),
            [range, "r-xp", ..] | [range, "r--p", "00000000", ..] if line.ends_with(&format!(" {program}")) => {
                let address = |text| usize::from_str_radix(text, 16).ok();
                candidate = range.split_once('-').and_then(|(start, end)| Some(address(start)?..address(end)?));
            }
            // The kernel counts the pages of each mapping that is read, and there may be thousands more.
            [_, "rw-p", ..] if !found.is_empty() => break,
            _ => {}
        }
    }
    found
}

/// Keeps each page in memory once it has been touched.
pub fn lock_memory() -> io::Result<()> {
    mlockall(MlockAllFlags::CURRENT | MlockAllFlags::FUTURE | MlockAllFlags::ONFAULT)?;
    // The limit counts reserved addresses, of which each plugin takes gigabytes. If it is in
    // force, locking would keep plugins from loading.
    let Some(limit) = getrlimit(Resource::Memlock).current else { return Ok(()) };
    let length = usize::try_from(limit).unwrap_or(usize::MAX).saturating_add(1);
    let (access, sharing) = (rustix::mm::ProtFlags::empty(), rustix::mm::MapFlags::PRIVATE);
    // SAFETY: the mapping is new, is never touched, and is removed with its own address and length.
    let probe = unsafe {
        rustix::mm::mmap_anonymous(std::ptr::null_mut(), length, access, sharing)
            .and_then(|start| rustix::mm::munmap(start, length))
    };
    if probe.is_err() {
        munlockall()?;
        return Err(io::ErrorKind::PermissionDenied.into());
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_pages_that_are_as_in_the_programs_file_are_released() {
        let mapping = |(head, file, written)| [format!("{head} fe:00 17   {file}"), format!("Anonymous: {written} kB")];
        let smaps = [
            ("1000-2000 r-xp 00000000", "/lib/bin/my plc", 0),
            ("2000-3000 r--p 00000000", "/bin/my plc", 0),
            ("3000-5000 r-xp 00001000", "/bin/my plc", 0),
            ("5000-6000 r-xp 00003000", "/bin/my plc", 4),
            ("6000-7000 r--p 00004000", "/bin/my plc", 0),
            ("7000-8000 rw-p 00005000", "/bin/my plc", 0),
        ];
        let pages = unchanged_pages(smaps.into_iter().flat_map(mapping), "/bin/my plc");
        assert_eq!(pages, [0x2000..0x3000, 0x3000..0x5000]);
    }
}
