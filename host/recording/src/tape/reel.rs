//! A ring that one thread overwrites for ever, and that others copy without its knowledge.
//!
//! The writer claims room before it writes, so a reader can tell afterwards which part of its copy is whole.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, fence};
use std::sync::{Arc, OnceLock};

use super::{Beginning, KEY, Player, header};

/// A reader fails only if the writer goes round most of the ring during one copy.
const ATTEMPTS: usize = 10;

/// The latest words of one instance. Positions count all that were ever written.
pub struct Reel {
    words: Box<[AtomicU64]>,
    claimed: AtomicU64,
    written: AtomicU64,
    last_key: AtomicU64,
    fault: OnceLock<String>,
}

/// A copy of a reel, from its oldest key on.
#[derive(Clone, Debug, Default)]
pub struct Footage {
    pub(crate) words: Vec<u8>,
    pub(crate) fault: Option<String>,
}

impl Footage {
    /// The bytes that it takes.
    pub fn size(&self) -> usize {
        self.words.len()
    }

    /// Whether its instance has ever been in charge, as far as it goes back.
    pub fn has_scans(&self) -> bool {
        // With no ports, a player stops at the first scan that changes one.
        let mut player = Player::new(&self.words, 0, 0);
        player.next_scan().is_some() || !player.rest.is_empty()
    }
}

impl Reel {
    /// The bytes that it takes.
    pub fn size(&self) -> usize {
        size_of_val(&*self.words)
    }

    /// All that it holds. It is empty if the writer outran every attempt.
    pub fn footage(&self) -> Footage {
        let words = (0..ATTEMPTS).find_map(|_| self.copy()).unwrap_or_default();
        Footage { words, fault: self.fault.get().cloned() }
    }

    fn copy(&self) -> Option<Vec<u8>> {
        let length = self.words.len() as u64;
        let (mut key, end) = (self.last_key.load(Acquire), self.written.load(Acquire));
        let start = end.saturating_sub(length);
        let (newer, older) = self.words.split_at((start % length) as usize);
        let copy: Vec<u64> =
            older.iter().chain(newer).take((end - start) as usize).map(|word| word.load(Relaxed)).collect();
        fence(Acquire);
        let whole_from = self.claimed.load(Relaxed).saturating_sub(length);
        if key < whole_from {
            return None;
        }
        loop {
            let back = copy.get((key - start) as usize)? >> 8;
            if back == 0 || key - back < whole_from {
                return Some(copy[(key - start) as usize..].iter().flat_map(|word| word.to_le_bytes()).collect());
            }
            key -= back;
        }
    }
}

/// The one writer of a reel.
pub(super) struct Head {
    pub(super) reel: Arc<Reel>,
    pub(super) position: u64,
    pub(super) length: u64,
    pub(super) last_key: u64,
    claimed: u64,
    index: usize,
}

impl Head {
    pub(super) fn new(words: usize) -> Self {
        // Not zeros, which the allocator would leave untouched, for a scan to take the page faults.
        let ring = (0..words).map(|_| AtomicU64::new(u64::MAX)).collect();
        let (claimed, written, last_key, fault) = Default::default();
        let reel = Arc::new(Reel { words: ring, claimed, written, last_key, fault });
        Self { reel, position: 0, length: words as u64, last_key: 0, claimed: 0, index: 0 }
    }

    /// Comes before each record, with the most words that it can have.
    #[inline]
    pub(super) fn claim(&mut self, words: usize) {
        self.claimed = self.claimed.max(self.position + words as u64);
        self.reel.claimed.store(self.claimed, Relaxed);
        fence(Release);
    }

    /// Returns where the word is, for [`Self::amend`].
    #[inline]
    pub(super) fn push(&mut self, word: u64) -> usize {
        let index = self.index;
        self.reel.words[index].store(word, Relaxed);
        self.index = if index + 1 == self.length as usize { 0 } else { index + 1 };
        self.position += 1;
        index
    }

    pub(super) fn push_bytes(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(8) {
            let mut word = [0; 8];
            word[..chunk.len()].copy_from_slice(chunk);
            self.push(u64::from_le_bytes(word));
        }
    }

    /// Changes a word of the record that is being written.
    #[inline]
    pub(super) fn amend(&mut self, index: usize, word: u64) {
        self.reel.words[index].store(word, Relaxed);
    }

    /// Comes after each record.
    #[inline]
    pub(super) fn publish(&mut self) {
        self.reel.written.store(self.position, Release);
    }

    pub(super) fn key(&mut self, beginning: Beginning) {
        let back = self.position - std::mem::replace(&mut self.last_key, self.position);
        self.claim(1);
        self.push(header(KEY, beginning as u64, back));
        self.publish();
        self.reel.last_key.store(self.last_key, Release);
    }

    /// Comes before the record of the fault.
    pub(super) fn fault(&mut self, cause: String) {
        let _ = self.reel.fault.set(cause);
    }
}
