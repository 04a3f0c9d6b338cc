//! Many stations through their API. Nothing is kept here: what a station runs is asked of the station.

mod file;
pub mod rollout;
pub mod status;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub use file::{Fleet, Member};

/// How many stations are asked at once.
const AT_ONCE: usize = 32;

/// The results come in the order of the items.
fn in_parallel<T: Sync, R: Send>(items: &[T], at_once: usize, job: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let next = AtomicUsize::new(0);
    let work = || {
        let places = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        places.map_while(|place| Some((place, job(items.get(place)?)))).collect::<Vec<_>>()
    };
    let mut results = std::thread::scope(|scope| {
        // With no thread to be had, this one does all the work.
        let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, work).ok();
        let helpers: Vec<_> = (1..at_once.min(items.len())).filter_map(spawn).collect();
        let join = |helper: std::thread::ScopedJoinHandle<'_, _>| {
            helper.join().unwrap_or_else(|it| std::panic::resume_unwind(it))
        };
        work().into_iter().chain(helpers.into_iter().flat_map(join)).collect::<Vec<_>>()
    });
    results.sort_by_key(|(place, _)| *place);
    results.into_iter().map(|(_, result)| result).collect()
}
