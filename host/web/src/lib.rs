//! The operator's panel, and the port that serves it.
