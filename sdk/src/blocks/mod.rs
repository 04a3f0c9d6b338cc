//! Function blocks. Keep one as a field of your logic, and call its `update` once in every scan.

mod run_time;

pub use run_time::RunTime;
