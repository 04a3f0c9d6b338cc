mod commands;
mod faulty_line;
mod health;
mod requests;

use bumpless_model::{TagIds, Utc};
use tokio_modbus::ExceptionCode;
use tokio_modbus::Request::*;

use super::*;
use crate::testing;

/// A poller on a virtual clock. Unit 1 is `a` and unit 2 is `b`.
#[derive(Default)]
struct Rig {
    poller: Poller,
    ids: TagIds,
    now: Duration,
    settings: &'static str,
}

impl Rig {
    fn new(tags: &str) -> Self {
        Self::with("", tags)
    }

    /// `settings` are further keys of device `a`.
    fn with(settings: &'static str, tags: &str) -> Self {
        let mut rig = Self { settings, ..Self::default() };
        rig.reload(tags);
        rig
    }

    fn reload(&mut self, tags: &str) {
        let link = "links.l = { protocol = 'modbus-tcp', address = '127.0.0.1:1' }";
        let b = "devices.b = { link = 'l', poll = '100ms', unit = 2 }";
        let body = format!("{link}\n{b}\n[devices.a]\nlink = 'l'\npoll = '100ms'\n{}\n[tags]\n{tags}", self.settings);
        self.poller.handle_plan(&testing::link(&body, &mut self.ids), &[]);
    }

    /// Runs for some seconds against a device that ignores some requests, while `speed` never rests.
    /// Returns the requests that it answered, and the samples.
    fn run(
        &mut self,
        seconds: u64,
        ignores: fn(&Request<'_>) -> bool,
    ) -> (Vec<Request<'static>>, Vec<(TagId, f64, Quality)>) {
        let (end, mut answered, mut samples) = (self.now + Duration::from_secs(seconds), Vec::new(), Vec::new());
        while self.now < end {
            self.output("speed", f64::from(self.now.subsec_millis()), Quality::GOOD);
            let (_, request) = self.request();
            samples.extend(
                self.reply(if ignores(&request) { Err(Failure::Timeout) } else { Ok(answer(&request)) }).samples,
            );
            answered.extend(Some(request).filter(|request| !ignores(request)));
        }
        (answered, samples)
    }

    fn qualities(&mut self, tag: &str, samples: &[(TagId, f64, Quality)]) -> Vec<(bool, Quality)> {
        let tag = self.ids.of(tag);
        let mut seen: Vec<_> =
            samples.iter().filter(|sample| sample.0 == tag).map(|sample| (sample.1 != 0.0, sample.2)).collect();
        seen.dedup();
        seen
    }

    fn output(&mut self, tag: &str, value: f64, quality: Quality) {
        self.poller.handle_output(self.ids.of(tag), Sample { value, quality, time: Utc(0) });
    }

    /// Waits for the next request.
    fn request(&mut self) -> (u8, Request<'static>) {
        loop {
            match self.poller.next(self.now) {
                Step::Send { unit, request, .. } => return (unit.0, request),
                Step::Wait(until) => self.now = until.expect("nothing will ever be sent"),
            }
        }
    }

    fn reply(&mut self, reply: Reply) -> Outcome {
        let sent = self.now;
        self.now += if reply == Err(Failure::Timeout) { Duration::from_secs(1) } else { Duration::from_millis(1) };
        self.poller.handle_reply(sent..self.now, self.now, reply)
    }

    /// Answers the next request as a healthy device would, and returns it.
    fn serve(&mut self) -> Request<'static> {
        let (_, request) = self.request();
        assert!(!self.reply(Ok(answer(&request))).is_line_in_doubt);
        request
    }
}

fn answer(request: &Request<'_>) -> Vec<u16> {
    match *request {
        ReadCoils(_, count) => vec![0; count.into()],
        ReadHoldingRegisters(_, count) | ReadWriteMultipleRegisters(_, count, ..) => vec![0x8000; count.into()],
        _ => Vec::new(),
    }
}

const LEVEL: &str = "level = { type = 'int', read = 'a/hr/0' }\n";
const COILS: &str = "x = { type = 'bool', write = 'a/coil/0' }\ny = { type = 'bool', write = 'a/coil/1' }\n";
const SPEED: &str = "speed = { type = 'int', write = 'a/hr/9' }\n";
