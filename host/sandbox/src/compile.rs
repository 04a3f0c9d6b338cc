//! From a plugin's bytes to machine code, and that code's form in the cache.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::{Command, ExitCode, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use bumpless_model::{Digest, duration};
use rustix::process::{Resource, Rlimit};
use wasmtime::Engine;
use wasmtime::component::Component;

use crate::screen::screen;
use crate::{LoadError, Sandbox};

const COMPILER_MEMORY: u64 = 2 << 30;
const COMPILER_NICENESS: i32 = 10;

/// Where compilation happens.
#[derive(Clone, Debug)]
pub enum Compiler {
    /// On the calling thread, with no limit but the plugin's size.
    InProcess,
    /// In a program that calls [`serve_compiler`]. Unlike a thread, it can be stopped and capped.
    Child {
        /// The program.
        program: PathBuf,
        /// Its one argument.
        argument: &'static str,
    },
}

/// Machine code that this engine made from one plugin.
pub struct Compiled {
    digest: Digest,
    code: Vec<u8>,
}

impl Compiled {
    pub(crate) fn digest(&self) -> Digest {
        self.digest
    }

    #[allow(unsafe_code)]
    pub(crate) fn component(&self, engine: &Engine) -> wasmtime::Result<Component> {
        // SAFETY: the bytes must be the engine's own output. They come straight from the compiler,
        // or from the station's private cache with their checksum intact.
        unsafe { Component::deserialize(engine, &self.code) }
    }

    /// The code, followed by a checksum that also ties it to its plugin.
    pub fn to_cache_entry(&self) -> Vec<u8> {
        [&self.code[..], &checksum(self.digest, &self.code).0].concat()
    }

    /// Reads what [`Self::to_cache_entry`] wrote, unless it is damaged or belongs to another plugin.
    /// The entry will be executed: it must come from a place that only the station can write.
    pub fn from_cache_entry(digest: Digest, mut entry: Vec<u8>) -> Option<Self> {
        let stored = entry.split_off(entry.len().checked_sub(32)?);
        (stored == checksum(digest, &entry).0).then_some(Self { digest, code: entry })
    }
}

fn checksum(plugin: Digest, code: &[u8]) -> Digest {
    Digest::of(&[plugin.0, Digest::of(code).0].concat())
}

impl Sandbox {
    /// Changes whenever code from an earlier engine, or another processor, no longer fits.
    pub fn engine_version(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.linker.engine().precompile_compatibility_hash().hash(&mut hasher);
        hasher.finish()
    }

    /// Checks a plugin file's outline, and compiles it.
    pub fn compile(&self, wasm: &[u8], compiler: &Compiler, time_limit: Duration) -> Result<Compiled, LoadError> {
        screen(wasm)?;
        let code = match compiler {
            Compiler::InProcess => self.linker.engine().precompile_component(wasm)?,
            Compiler::Child { program, argument } => in_child(Command::new(program).arg(argument), wasm, time_limit)?,
        };
        Ok(Compiled { digest: Digest::of(wasm), code })
    }
}

fn in_child(command: &mut Command, wasm: &[u8], time_limit: Duration) -> Result<Vec<u8>, LoadError> {
    let broken = |error: std::io::Error| LoadError(format!("the compiler cannot be run: {error}"));
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().map_err(broken)?;
    let pipes = child.stdin.take().zip(child.stdout.take());
    let (sender, receiver) = mpsc::channel();
    let answer = std::thread::scope(|scope| {
        scope.spawn(move || {
            let mut answer = Vec::new();
            if let Some((mut input, mut output)) = pipes {
                // If either pipe breaks, the exit status tells why.
                let _ = input.write_all(wasm);
                drop(input);
                let _ = output.read_to_end(&mut answer);
            }
            sender.send(answer)
        });
        receiver.recv_timeout(time_limit).inspect_err(|_| drop(child.kill()))
    });
    match (answer, child.wait().map_err(broken)?.code()) {
        (Ok(code), Some(0)) => Ok(code),
        (Ok(message), Some(1)) => Err(LoadError(String::from_utf8_lossy(&message).into_owned())),
        (Ok(_), _) => Err(LoadError(format!(
            "the compiler died on it, perhaps for lack of memory (it gets {} GiB)",
            COMPILER_MEMORY >> 30
        ))),
        (Err(_), _) => Err(LoadError(format!(
            "compiling it took longer than {}; make it smaller, or raise `compile_timeout`",
            duration::format(time_limit)
        ))),
    }
}

/// The whole life of a [`Compiler::Child`]: a plugin comes in, and code or a message goes out.
pub fn serve_compiler() -> ExitCode {
    // Each only lowers a limit, and compiling without it is better than not at all.
    let _ = rustix::process::nice(COMPILER_NICENESS);
    let _ = rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL));
    let _ = rustix::process::setrlimit(
        Resource::Data,
        Rlimit { current: Some(COMPILER_MEMORY), maximum: Some(COMPILER_MEMORY) },
    );
    let _ = rustix::process::setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
    let mut wasm = Vec::new();
    let input = std::io::stdin().read_to_end(&mut wasm).map_err(wasmtime::Error::from);
    let (answer, status) = match input.and_then(|_| crate::engine()?.precompile_component(&wasm)) {
        Ok(code) => (code, ExitCode::SUCCESS),
        Err(error) => (LoadError::from(error).0.into_bytes(), ExitCode::FAILURE),
    };
    let mut output = std::io::stdout();
    output.write_all(&answer).and_then(|()| output.flush()).map_or(ExitCode::from(2), |()| status)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cache_entry_is_refused_if_any_byte_differs_or_it_is_another_plugins() {
        let digest = Digest::of(b"plugin");
        let entry = Compiled { digest, code: b"machine code".to_vec() }.to_cache_entry();
        assert_eq!(Compiled::from_cache_entry(digest, entry.clone()).unwrap().code, b"machine code");
        assert!(Compiled::from_cache_entry(Digest::of(b"other"), entry.clone()).is_none());
        for index in 0..entry.len() {
            let mut damaged = entry.clone();
            damaged[index] ^= 1;
            assert!(Compiled::from_cache_entry(digest, damaged).is_none());
            assert!(Compiled::from_cache_entry(digest, entry[..index].to_vec()).is_none());
        }
    }
}
