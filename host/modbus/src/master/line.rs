//! The shell around a framer: one socket or serial port, with one request in flight.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

use bumpless_config::modbus::{LinePlan, Table, Transport, UnitId};
use bumpless_driver::serial::{self, Serial};
use bumpless_driver::{Direction, Tracer, tcp};
use bumpless_model::text::cause;
use bumpless_scan::Clock;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::mbap::{HEADER, TcpFramer};
use super::rtu::RtuFramer;
use super::{Failure, Framer, Heard, Meaning, Query, Reply};
use crate::poller::read_request;
use crate::{describe, rtu};

/// How long a request waits for a line that never falls quiet, beyond one frame's air time.
const MAX_BABBLE: Duration = Duration::from_secs(1);

enum Stream {
    Socket(TcpStream),
    Port(Serial),
}

/// A master's way to its devices. It connects when it has something to ask, and again after a loss.
pub struct Line {
    plan: LinePlan,
    clock: Arc<Clock>,
    tracer: Tracer,
    framer: Box<dyn Framer>,
    stream: Option<Stream>,
    was_lost: bool,
    has_echoed: bool,
    /// When the last request left.
    pub(crate) sent_at: Duration,
}

impl Line {
    /// Nothing is opened yet.
    pub fn new(plan: LinePlan, clock: Arc<Clock>, tracer: Tracer) -> Self {
        let (framer, sent_at) = (framer(&plan), Duration::ZERO);
        Self { plan, clock, tracer, framer, stream: None, was_lost: false, has_echoed: false, sent_at }
    }

    /// Reads coils or registers once. Bits are given as 0 and 1.
    pub async fn read(
        &mut self,
        unit: UnitId,
        table: Table,
        start: u16,
        count: u16,
        limit: Duration,
    ) -> Result<Vec<u16>, Failure> {
        self.settle().await;
        self.call(Query::new(unit.0, &read_request(table, start, count)), limit).await
    }

    /// What to tell the user, if the adapter echoes and the settings do not say so.
    pub fn echo_hint(&self) -> Option<&'static str> {
        (self.has_echoed && !self.plan.timing.echo).then_some(rtu::ECHO_HINT)
    }

    /// Takes on other settings for the same place.
    pub(crate) fn update(&mut self, plan: &LinePlan) {
        let is_port = matches!(plan.transport, Transport::Rtu(_));
        if self.plan.is_rtu() != plan.is_rtu() {
            (self.framer, self.stream) = (framer(plan), None);
        } else if is_port && self.plan.transport != plan.transport {
            self.stream = None;
        }
        self.framer.set_timing(plan.timing);
        self.plan = plan.clone();
    }

    pub(crate) fn quiet_at(&self) -> Duration {
        self.framer.quiet_at()
    }

    /// A closed line is tried at once, since that shows whether it is gone.
    pub(crate) fn safe_at(&self, query: &Query) -> Duration {
        if self.stream.is_some() { self.framer.safe_at(query) } else { Duration::ZERO }
    }

    /// Whether a connection has been lost and made again since this was last asked.
    pub(crate) fn has_reconnected(&mut self) -> bool {
        self.stream.is_some() && std::mem::take(&mut self.was_lost)
    }

    /// Waits until the line is quiet.
    pub(crate) async fn settle(&mut self) {
        let longest_frame = self.plan.timing.air_time(rtu::MAX_FRAME);
        let latest = self.quiet_at().max(self.clock.monotonic()) + longest_frame + MAX_BABBLE;
        while let Some(rest) = self.quiet_at().min(latest).checked_sub(self.clock.monotonic()) {
            let _ = timeout(rest, self.listen()).await;
        }
    }

    /// Takes in whatever comes while nothing is asked. It can be cancelled, and never ends.
    pub(crate) async fn idle(&mut self) {
        if self.plan.close_after_poll && self.stream.is_some() {
            self.close("there is nothing to ask");
        }
        loop {
            self.listen().await;
        }
    }

    /// Drops a connection that may be dead without anyone having said so. A serial port stays open.
    pub(crate) fn doubt(&mut self) {
        if matches!(self.stream, Some(Stream::Socket(_))) {
            self.was_lost = true;
            self.close("nothing answers on it");
        }
    }

    pub(crate) async fn call(&mut self, query: Query, limit: Duration) -> Reply {
        self.sent_at = self.clock.monotonic();
        if self.stream.is_none() {
            let opened = self.open(limit).await.inspect_err(|error| self.tracer.note(|| error.clone()));
            self.stream = Some(opened.map_err(Failure::Unreachable)?);
            self.tracer.note(|| format!("connected to {}", self.plan.transport.place()));
            let ready_at = self.clock.monotonic() + self.plan.connect_delay;
            while let Some(rest) = ready_at.max(self.framer.safe_at(&query)).checked_sub(self.clock.monotonic()) {
                if let Ok(Some(Err(failure))) = timeout(rest, self.listen()).await {
                    return Err(failure);
                }
            }
        }
        let (mut heard, unit, pdu) = (Heard::default(), query.unit, query.pdu.clone());
        self.sent_at = self.clock.monotonic();
        let frame = self.framer.send(self.sent_at, query, limit, &mut heard);
        self.report(heard);
        self.tracer.show(Direction::Sent, &frame, || describe::request(unit, &pdu));
        let written = timeout(limit, self.write(&frame)).await.unwrap_or_else(|_| Err(ErrorKind::TimedOut.into()));
        written.map_err(|error| self.lose(&error))?;
        loop {
            let rest = self.framer.deadline().unwrap_or_default().saturating_sub(self.clock.monotonic());
            let mut reply = timeout(rest, self.listen()).await.ok().flatten();
            let now = self.clock.monotonic();
            if reply.is_none() && self.framer.deadline().is_none_or(|deadline| deadline <= now) {
                let mut heard = Heard::default();
                self.framer.handle_deadline(now, &mut heard);
                reply = self.report(heard).or(Some(Err(Failure::Timeout)));
            }
            let Some(reply) = reply else { continue };
            if let Err(failure @ (Failure::Timeout | Failure::Damaged | Failure::Mismatch)) = &reply {
                self.tracer.note(|| format!("unit {unit}: {failure}"));
            }
            return reply;
        }
    }

    async fn open(&self, limit: Duration) -> Result<Stream, String> {
        match &self.plan.transport {
            Transport::Rtu(port) => serial::open(port).map(Stream::Port),
            Transport::Tcp(address) | Transport::RtuOverTcp(address) => (tcp::connect(address, limit).await)
                .map(Stream::Socket)
                .map_err(|error| format!("cannot connect: {}", cause(&error))),
        }
    }

    /// Whatever has come up to this moment cannot be the reply.
    async fn write(&mut self, frame: &[u8]) -> io::Result<()> {
        match self.stream.as_mut().ok_or(ErrorKind::NotConnected)? {
            Stream::Socket(socket) => {
                let is_rtu = self.plan.is_rtu();
                (0..64)
                    .take_while(|_| is_rtu && socket.try_read(&mut [0; 1024]).is_ok_and(|count| count > 0))
                    .for_each(drop);
                socket.write_all(frame).await
            }
            Stream::Port(port) => {
                port.discard_input_buffer()?;
                port.write_all(frame).await
            }
        }
    }

    /// Waits for some bytes. It can be cancelled.
    async fn listen(&mut self) -> Option<Reply> {
        let mut buffer = [0; 512];
        let count = match &mut self.stream {
            Some(Stream::Socket(socket)) => socket.read(&mut buffer).await,
            Some(Stream::Port(port)) => port.read(&mut buffer).await,
            None => std::future::pending().await,
        };
        let mut heard = Heard::default();
        match count {
            Ok(0) => heard.reply = Some(Err(self.lose(&io::Error::other("the other end closed it")))),
            Ok(count) => self.framer.handle_bytes(self.clock.monotonic(), &buffer[..count], &mut heard),
            Err(error) => heard.reply = Some(Err(self.lose(&error))),
        }
        self.report(heard)
    }

    fn report(&mut self, heard: Heard) -> Option<Reply> {
        for (bytes, meaning) in heard.frames {
            self.has_echoed |= meaning == Meaning::Echo;
            let reply = || match self.plan.is_rtu() {
                true => describe::reply(bytes[0], &bytes[1..bytes.len() - 2]),
                false => describe::reply(bytes[HEADER - 1], &bytes[HEADER..]),
            };
            self.tracer.show(Direction::Received, &bytes, || match meaning {
                Meaning::Reply => reply(),
                Meaning::Late => format!("too late, and ignored: {}", reply()),
                Meaning::Echo => "the request's own echo".into(),
                Meaning::Noise if rtu::open(&bytes).is_some() => "a frame that was not asked for".into(),
                Meaning::Noise => "bytes that make no frame".into(),
            });
        }
        if heard.reply == Some(Err(Failure::Mismatch)) && !self.plan.is_rtu() {
            self.close("it is out of step");
        }
        heard.reply
    }

    fn lose(&mut self, error: &io::Error) -> Failure {
        let is_port = matches!(self.stream, Some(Stream::Port(_)));
        let reason = if is_port { "the serial port has gone, or does not send".into() } else { cause(error) };
        self.was_lost = true;
        self.close(&reason);
        Failure::Broken(reason)
    }

    fn close(&mut self, reason: &str) {
        // Closing a port waits until it has sent everything.
        if let Some(Stream::Port(port)) = self.stream.take() {
            let _ = port.discard_output_buffer();
        }
        self.framer.handle_close();
        self.tracer.note(|| format!("closed: {reason}"));
    }
}

fn framer(plan: &LinePlan) -> Box<dyn Framer> {
    if plan.is_rtu() { Box::new(RtuFramer::new(plan.timing)) } else { Box::new(TcpFramer::new(plan.timing.gap)) }
}
