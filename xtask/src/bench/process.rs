//! Programs that a benchmark starts, and what they use.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};

/// It is killed when dropped.
pub(super) struct Peer {
    pub(super) child: Child,
    output: BufReader<ChildStdout>,
}

impl Peer {
    pub(super) fn start(command: &mut Command) -> Result<Self> {
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = child.with_context(|| format!("cannot start {}", command.get_program().display()))?;
        Ok(Self { output: BufReader::new(child.stdout.take().context("it has no output")?), child })
    }

    /// The next line of its output.
    pub(super) fn line(&mut self) -> Result<String> {
        let mut line = String::new();
        ensure!(self.output.read_line(&mut line)? > 0, "a program has ended early");
        Ok(line.trim_end().to_owned())
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        drop((self.child.kill(), self.child.wait()));
    }
}

/// A process id.
#[derive(Clone, Copy)]
pub(super) struct Process(pub(super) u32);

impl Process {
    fn path(self, file: &str) -> PathBuf {
        format!("/proc/{}/{file}", self.0).into()
    }

    /// Its resident memory, the program's own code included.
    pub(super) fn megabytes(self) -> Result<f64> {
        self.memory("VmRSS:")
    }

    /// The same without the code, which all stations on a machine share.
    pub(super) fn own_megabytes(self) -> Result<f64> {
        self.memory("RssAnon:")
    }

    fn memory(self, key: &str) -> Result<f64> {
        let status = fs::read_to_string(self.path("status"))?;
        let kibibytes = status.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().next());
        Ok(kibibytes.context("the kernel does not tell a process's memory")?.parse::<f64>()? * 1024.0 / 1e6)
    }

    pub(super) fn open_files(self) -> Result<usize> {
        Ok(fs::read_dir(self.path("fd"))?.count())
    }

    fn of_each_thread(self, file: &str) -> Result<impl Iterator<Item = String>> {
        let threads = fs::read_dir(self.path("task"))?.flatten();
        Ok(threads.filter_map(move |thread| fs::read_to_string(thread.path().join(file)).ok()))
    }

    /// The time that its present threads have run, which the scheduler counts to the nanosecond.
    pub(super) fn busy_time(self) -> Result<Duration> {
        let times = self.of_each_thread("schedstat")?.filter_map(|text| text.split(' ').next()?.parse::<u64>().ok());
        Ok(Duration::from_nanos(times.sum()))
    }

    /// The child whose last argument this is.
    pub(super) fn child(self, argument: &str) -> Result<Self> {
        let lists = self.of_each_thread("children")?.collect::<String>();
        let is_it = |child: &Self| {
            fs::read_to_string(child.path("cmdline")).is_ok_and(|words| words.ends_with(&format!("\0{argument}\0")))
        };
        lists.split(' ').filter_map(|id| id.parse().ok().map(Self)).find(is_it).context("there is no such child")
    }

    pub(super) fn signal(self, signal: Signal) -> Result<()> {
        Ok(kill_process(Pid::from_raw(self.0.try_into()?).context("no process")?, signal)?)
    }
}
