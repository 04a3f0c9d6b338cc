//! A master's socket, for a thread that serves nobody else.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::unit::Client;
use super::vigil::{self, Vigil};

/// It is never pending, so no timer of the runtime's can end a wait. It keeps the client's `idle_timeout` itself.
pub(super) struct Socket<'a> {
    stream: &'a TcpStream,
    client: &'a Client,
    vigil: Vigil,
    /// When it first read since the last reply.
    waiting_since: Option<Instant>,
    /// What the kernel was last told, since each telling is a system call.
    is_blocking: bool,
    timeout: Option<Duration>,
}

impl<'a> Socket<'a> {
    /// For a stream that does not block yet.
    pub(super) fn new(stream: &'a TcpStream, client: &'a Client) -> Self {
        Self { stream, client, vigil: Vigil::default(), waiting_since: None, is_blocking: false, timeout: None }
    }

    fn set_blocking(&mut self, is_blocking: bool) -> io::Result<()> {
        if std::mem::replace(&mut self.is_blocking, is_blocking) == is_blocking {
            return Ok(());
        }
        self.stream.set_nonblocking(!is_blocking)
    }

    /// `None` if nothing has come by the vigil's end.
    fn read_awake(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        self.set_blocking(false)?;
        let start = Instant::now();
        let length = loop {
            // The master, or another one's thread, may be waiting for this very core.
            std::thread::yield_now();
            match self.stream.read(buffer) {
                Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
                Err(_) if start.elapsed() < vigil::LENGTH => {}
                ending => break ending.ok(),
            }
        };
        self.vigil.handle_end(start.elapsed());
        Ok(length)
    }

    fn asleep(
        &mut self,
        waited: Duration,
        mut transfer: impl FnMut(&TcpStream) -> io::Result<usize>,
    ) -> io::Result<usize> {
        self.set_blocking(true)?;
        let timeout = Some(self.client.idle_timeout().saturating_sub(waited).max(Duration::from_millis(1)));
        if std::mem::replace(&mut self.timeout, timeout) != timeout {
            self.stream.set_read_timeout(timeout).and(self.stream.set_write_timeout(timeout))?;
        }
        loop {
            match transfer(self.stream) {
                // With a timeout set, even a freeze of the process interrupts the call.
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Err(ErrorKind::TimedOut.into()),
                result => return result,
            }
        }
    }
}

impl AsyncRead for Socket<'_> {
    fn poll_read(mut self: Pin<&mut Self>, _: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let waited = self.waiting_since.map_or(Duration::ZERO, |since| since.elapsed());
        self.waiting_since.get_or_insert_with(Instant::now);
        let room = buffer.initialize_unfilled();
        let early = if self.vigil.is_due() { self.read_awake(room)? } else { None };
        let length = early.map_or_else(|| self.asleep(waited, |mut stream| stream.read(room)), Ok);
        Poll::Ready(length.map(|length| buffer.advance(length)))
    }
}

impl AsyncWrite for Socket<'_> {
    fn poll_write(mut self: Pin<&mut Self>, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.waiting_since = None;
        let write = |mut stream: &TcpStream| stream.write(bytes);
        let at_once = (!self.is_blocking).then(|| write(self.stream).ok()).flatten();
        Poll::Ready(at_once.map_or_else(|| self.asleep(Duration::ZERO, write), Ok))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
