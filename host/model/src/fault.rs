use std::error::Error;

use crate::Kind;

/// What a plugin did wrong, with the evidence. It is put into words off the scan thread.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    /// It used up the fuel for one call.
    #[error("it ran out of fuel after {0} instructions; look for an endless loop, or raise the logic's `fuel`")]
    OutOfFuel(u64),
    /// It asked for more memory than it may have.
    #[error("it exceeded its memory limit of {} KiB; look for a leak, or raise the logic's `memory`", .0 / 1024)]
    OutOfMemory(usize),
    /// It panicked.
    #[error("it panicked: {0}")]
    Panic(String),
    /// It wrote too many messages in one call.
    #[error("it flooded the log with more than {0} messages in one call; log events, not every pass of a loop")]
    LogFlood(u32),
    /// It gave another number of outputs than its manifest lists.
    #[error("it returned the wrong number of outputs: {found} instead of {expected}")]
    OutputCount {
        /// How many the manifest lists.
        expected: usize,
        /// How many came.
        found: usize,
    },
    /// It marked as good a value that the port cannot carry.
    #[error("it returned {value} for the {kind} output `{port}`")]
    OutputValue {
        /// The port's name.
        port: String,
        /// The port's type.
        kind: Kind,
        /// What came.
        value: f64,
    },
    /// It broke another rule of the contract.
    #[error("it broke the plugin contract: {0}")]
    Contract(String),
    /// It said no, in `init` or in `restore`.
    #[error("{0}")]
    Refused(String),
    /// The engine stopped it.
    #[error("{0}")]
    Trap(Box<dyn Error + Send + Sync>),
}
