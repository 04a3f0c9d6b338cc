//! Cyclic tasks and their process image.
