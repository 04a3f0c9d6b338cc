//! Tags, samples, quality, time and the plugin contract, with no I/O.
