//! Cyclic tasks and their process image.
//!
//! Ordinary threads share the [`Hub`], behind a lock. A [`Task`] never takes that lock: it reads a
//! snapshot from a triple buffer, and reports through rings. It is handed the time, so that the
//! same code runs on a [`TaskThread`] and on a virtual clock.

mod clock;
mod histogram;
mod hub;
mod interlock;
mod message;
pub mod os;
mod reading;
mod shadow;
mod task;
mod thread;

pub use clock::{Clock, utc_now};
pub use histogram::{Histogram, Timing};
pub use hub::{Changes, Force, Hub, Receipt, RecentStarts, Subscription, TaskCounts, View};
pub use interlock::{Intervention, Reason};
pub use message::{Change, Entry, Event, Objection, Order, Reply, Saved, Serial, Snapshot};
pub use shadow::{Deviation, Shadow, ShadowEnd};
pub use task::{Pace, Tap, Task, Understudy, Version};
pub use thread::TaskThread;
