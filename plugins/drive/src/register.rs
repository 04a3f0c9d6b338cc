//! The command register. A station writes an output when it changes, so a command is one change.

use bumpless_sdk::prelude::*;

#[derive(Clone, Copy, Default, PartialEq, State)]
pub(crate) enum Code {
    Forward = 1,
    Reverse = 2,
    #[default]
    Stop = 3,
    Reset = 9,
}

#[derive(Default, State)]
pub(crate) struct Register {
    code: Code,
    /// A code to send again, once the one put in between has had time to go out.
    queued: Option<Code>,
    wait: Ton,
}

impl Register {
    /// Makes this the code, which is no change if it is already.
    pub(crate) fn set(&mut self, code: Code) {
        *self = Self { code, ..Self::default() };
    }

    /// Sends a stop or a reset even if it was the last command, by way of the other. Neither starts a motor.
    pub(crate) fn send(&mut self, code: Code) {
        if self.code == code {
            self.set(if code == Code::Stop { Code::Reset } else { Code::Stop });
            self.queued = Some(code);
        } else if self.queued != Some(code) {
            self.set(code);
        }
    }

    pub(crate) fn update(&mut self, tick: &Tick, command_time: Duration) -> u16 {
        // Looked at before it is updated, so that the code in between lasts a scan at the least.
        if let Some(code) = self.queued.filter(|_| self.wait.q()) {
            self.set(code);
        }
        self.wait.update(tick, self.queued.is_some(), command_time);
        self.code as u16
    }

    pub(crate) fn commands_running(&self) -> bool {
        matches!(self.code, Code::Forward | Code::Reverse)
    }
}
