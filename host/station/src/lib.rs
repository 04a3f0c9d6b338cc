//! A station's life cycle, its gate, and swap.
