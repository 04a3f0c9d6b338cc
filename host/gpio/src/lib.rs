//! Digital inputs and outputs on Linux's GPIO character device.
