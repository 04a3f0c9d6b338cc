use serde::Serialize;

/// What a finding is about, in the order of a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs)]
pub enum Check {
    RealTime,
    MemoryLock,
    Latency,
    Clock,
    Memory,
    Disk,
    Files,
    Security,
    Certificate,
    SerialPort,
    Device,
    Server,
    Notification,
    Station,
}

impl Check {
    /// As users and `--json` have it.
    pub fn name(self) -> &'static str {
        match self {
            Self::RealTime => "real-time",
            Self::MemoryLock => "memory-lock",
            Self::Latency => "latency",
            Self::Clock => "clock",
            Self::Memory => "memory",
            Self::Disk => "disk",
            Self::Files => "files",
            Self::Security => "security",
            Self::Certificate => "certificate",
            Self::SerialPort => "serial-port",
            Self::Device => "device",
            Self::Server => "server",
            Self::Notification => "notification",
            Self::Station => "station",
        }
    }

    pub(crate) fn ok(self, text: impl Into<String>) -> Finding {
        Finding { check: self, verdict: Verdict::Ok, text: text.into(), remedy: None }
    }

    pub(crate) fn skipped(self, text: impl Into<String>, remedy: impl Into<String>) -> Finding {
        self.found(Verdict::Skipped, text, remedy)
    }

    pub(crate) fn warning(self, text: impl Into<String>, remedy: impl Into<String>) -> Finding {
        self.found(Verdict::Warning, text, remedy)
    }

    pub(crate) fn failure(self, text: impl Into<String>, remedy: impl Into<String>) -> Finding {
        self.found(Verdict::Failure, text, remedy)
    }

    pub(crate) fn found(self, verdict: Verdict, text: impl Into<String>, remedy: impl Into<String>) -> Finding {
        Finding { check: self, verdict, text: text.into(), remedy: Some(remedy.into()) }
    }

    /// A failure from another part's error, which ends in its remedy if it has one.
    pub(crate) fn error(self, subject: &str, error: &str, fallback: &str) -> Finding {
        let (cause, remedy) = error.rsplit_once("; ").unwrap_or((error, fallback));
        self.failure(format!("{subject}: {cause}"), remedy)
    }
}

impl Serialize for Check {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// How bad a finding is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// It was checked, and is right.
    Ok,
    /// It was not checked.
    Skipped,
    /// The station works, but less well or less safely than it could.
    Warning,
    /// Some part of the station does not work, or is about to stop.
    Failure,
}

/// The outcome of one check on one thing.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Finding {
    /// Which check.
    pub check: Check,
    /// How it went.
    pub verdict: Verdict,
    /// What was found.
    pub text: String,
    /// What to do about it. Only a finding that is ok has none.
    pub remedy: Option<String>,
}
