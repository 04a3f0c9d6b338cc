//! Simulated processes for the demos.
