use std::io::{BufRead, BufReader, Read};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

/// How a command ended.
#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Outcome {
    pub(crate) fn of(command: &mut Command) -> Self {
        Process::start(command).finish()
    }

    /// Its output, once it is known to have succeeded.
    #[track_caller]
    pub(crate) fn succeeded(self) -> String {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    /// Checks that it failed with a message that holds all these parts, and returns the message.
    #[track_caller]
    pub(crate) fn refused(self, parts: &[&str]) -> String {
        assert_eq!(self.code, Some(1), "{}{}", self.stdout, self.stderr);
        assert!(
            !self.stderr.contains("panicked at") && !self.stderr.to_lowercase().contains("backtrace"),
            "{}",
            self.stderr
        );
        for part in parts {
            assert!(self.stderr.contains(part), "`{part}` is not in:\n{}", self.stderr);
        }
        self.stderr
    }
}

/// A child whose output is gathered. It is killed when dropped.
pub(crate) struct Process {
    pub(crate) child: Child,
    texts: [Arc<Mutex<String>>; 2],
    readers: Vec<JoinHandle<()>>,
}

fn gather(pipe: impl Read + Send + 'static, text: Arc<Mutex<String>>) -> JoinHandle<()> {
    std::thread::spawn(move || {
        for line in BufReader::new(pipe).split(b'\n').map_while(Result::ok) {
            *text.lock().unwrap() += &format!("{}\n", String::from_utf8_lossy(&line));
        }
    })
}

impl Process {
    pub(crate) fn start(command: &mut Command) -> Self {
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child = child
            .unwrap_or_else(|error| panic!("cannot start {command:?}: {error}; `cargo xtask test` installs the peers"));
        let texts: [Arc<Mutex<String>>; 2] = Default::default();
        let readers = vec![
            gather(child.stdout.take().unwrap(), texts[0].clone()),
            gather(child.stderr.take().unwrap(), texts[1].clone()),
        ];
        Self { child, texts, readers }
    }

    pub(crate) fn stdout(&self) -> String {
        self.texts[0].lock().unwrap().clone()
    }

    pub(crate) fn stderr(&self) -> String {
        self.texts[1].lock().unwrap().clone()
    }

    pub(crate) fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// One of its files in `/proc`.
    pub(crate) fn proc(&self, name: &str) -> PathBuf {
        format!("/proc/{}/{name}", self.child.id()).into()
    }

    /// Where `/proc` has its threads of this name.
    pub(crate) fn threads(&self, name: &str) -> Vec<PathBuf> {
        let threads = std::fs::read_dir(self.proc("task")).unwrap().flatten();
        let has_name = |path: &PathBuf| std::fs::read_to_string(path.join("comm")).is_ok_and(|it| it.trim() == name);
        threads.map(|thread| thread.path()).filter(has_name).collect()
    }

    /// Whether a SIGSTOP has reached all of its threads.
    pub(crate) fn is_frozen(&self) -> bool {
        let mut threads = std::fs::read_dir(self.proc("task")).unwrap().flatten();
        threads.all(|thread| std::fs::read_to_string(thread.path().join("stat")).is_ok_and(|it| it.contains(") T ")))
    }

    /// Waits for it to end by itself.
    #[track_caller]
    pub(crate) fn finish(&mut self) -> Outcome {
        // It may be a cold build, so the limit is far beyond that of other waits.
        let start = Instant::now();
        while !self.readers.iter().all(JoinHandle::is_finished) {
            assert!(start.elapsed() < Duration::from_secs(900), "a command does not end");
            std::thread::sleep((start.elapsed() / 10).clamp(Duration::from_millis(1), Duration::from_millis(50)));
        }
        let code = self.child.wait().unwrap().code();
        self.readers.clear();
        Outcome { code, stdout: self.stdout(), stderr: self.stderr() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() && !self.readers.is_empty() {
            let said = self.stderr();
            eprintln!("--- a process said:\n{}", &said[said.ceil_char_boundary(said.len().saturating_sub(20_000))..]);
        }
    }
}
