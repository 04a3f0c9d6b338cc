//! The way into libFuzzer, which `cargo xtask soak fuzz` links from clang's runtime.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{CString, c_char, c_int};
use std::path::PathBuf;

type Target<'a> = &'a mut dyn FnMut(&[u8]) -> bool;

thread_local! {
    static TARGET: Cell<*mut ()> = const { Cell::new(std::ptr::null_mut()) };
}

unsafe extern "C" {
    fn LLVMFuzzerRunDriver(
        count: *mut c_int,
        arguments: *mut *const *const c_char,
        one: extern "C" fn(*const u8, usize) -> c_int,
    ) -> c_int;
}

/// A panic cannot leave this, so it aborts, and libFuzzer saves the input.
extern "C" fn one(input: *const u8, length: usize) -> c_int {
    // SAFETY: `run` has set the pointer on this thread and is still running. The input is libFuzzer's own copy.
    unsafe { (*TARGET.get().cast::<Target<'_>>())(std::slice::from_raw_parts(input, length)) };
    0
}

/// Ends the process. `FUZZ_ARGUMENTS` holds libFuzzer's, one a line, and the last is the corpus.
pub(crate) fn run(seeds: &[&[u8]], mut target: Target<'_>) {
    let arguments = std::env::var("FUZZ_ARGUMENTS").expect("run this with `cargo xtask soak fuzz`");
    let corpus = PathBuf::from(arguments.lines().last().unwrap());
    for (index, seed) in seeds.iter().enumerate() {
        std::fs::write(corpus.join(format!("seed{index}")), seed).unwrap();
    }
    let words: Vec<_> = ["fuzz"].into_iter().chain(arguments.lines()).map(|word| CString::new(word).unwrap()).collect();
    let pointers: Vec<_> = words.iter().map(|word| word.as_ptr()).chain([std::ptr::null()]).collect();
    TARGET.set((&raw mut target).cast());
    // SAFETY: the arguments are as `main` gets them, and outlive the call.
    std::process::exit(unsafe { LLVMFuzzerRunDriver(&mut (words.len() as c_int), &mut pointers.as_ptr(), one) });
}
