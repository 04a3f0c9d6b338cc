//! Runs scenarios on a virtual clock.
