//! The limit on connections. Strangers who fill it make way for whoever comes next.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::task::AbortHandle;

pub(crate) struct Guest {
    pub(crate) peer: IpAddr,
    /// It has shown a good login or token.
    pub(crate) is_known: Arc<AtomicBool>,
    pub(crate) task: AbortHandle,
}

/// The connections, the oldest first.
#[derive(Default)]
pub(crate) struct Crowd(pub(crate) Vec<Guest>);

impl Crowd {
    pub(crate) fn count(&mut self) -> usize {
        self.0.retain(|guest| !guest.task.is_finished());
        self.0.len()
    }

    /// Whether there is room for one more, if need be at the cost of the address with the most strangers.
    pub(crate) fn make_room(&mut self, limit: usize) -> bool {
        if self.count() < limit {
            return true;
        }
        let strangers = || self.0.iter().enumerate().filter(|(_, guest)| !guest.is_known.load(Ordering::Relaxed));
        let mut counts = HashMap::<IpAddr, usize>::new();
        strangers().for_each(|(_, guest)| *counts.entry(guest.peer).or_default() += 1);
        let oldest = strangers().rev().max_by_key(|(_, guest)| counts.get(&guest.peer)).map(|(place, _)| place);
        oldest.map(|place| self.0.remove(place).task.abort()).is_some()
    }
}
