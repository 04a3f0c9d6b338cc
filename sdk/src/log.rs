//! Messages for the station's log.
//!
//! Log events, not scans: the station keeps a burst of 20 messages and then one a second.
//! More than 100 in one scan is a fault.

use std::fmt::Display;

macro_rules! level {
    ($(#[$doc:meta])* $name:ident, $level:ident) => {
        $(#[$doc])*
        pub fn $name(message: impl Display) {
            #[cfg(target_arch = "wasm32")]
            {
                use crate::component::bindings::bumpless::plugin::log;
                log::write(log::Level::$level, &message.to_string());
            }
            #[cfg(not(target_arch = "wasm32"))]
            eprintln!("{}: {message}", stringify!($name));
        }
    };
}

level!(
    /// A detail, shown only by `bumpless run --verbose`.
    debug, Debug
);
level!(
    /// A normal event.
    info, Info
);
level!(
    /// Something that may need attention.
    warn, Warn
);
level!(
    /// Something that has failed.
    error, Error
);
