//! One connection, with a time limit on each thing that its peer could drag out.

use std::convert::Infallible;
use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::Body;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Sleep, sleep, timeout};
use tokio_rustls::TlsAcceptor;

use crate::site::Site;

/// For a handshake, and for the head of each request, counted from the reply before it.
const HEAD_PATIENCE: Duration = Duration::from_secs(10);
const MAX_HEAD: usize = 32 << 10;
/// For a peer that takes nothing of what is sent to it.
const STALL_PATIENCE: Duration = Duration::from_secs(30);
/// For what is under way when a connection is to close, such as the reply to the reload that closes it.
const GRACE: Duration = Duration::from_secs(2);

pub(crate) async fn serve(site: Arc<Site>, stream: TcpStream, peer: IpAddr, is_known: Arc<AtomicBool>) {
    let (stream, tls, mut plans) = (Impatient { stream, stall: None }, site.plan().tls.clone(), site.plan.clone());
    let unwanted = async { drop(plans.wait_for(|plan| plan.tls != tls || !plan.peers.admits(peer)).await) };
    let Some(identity) = &tls else { return speak(&site, stream, peer, &is_known, unwanted).await };
    let handshake = TlsAcceptor::from(bumpless_tls::server(identity, None)).accept(stream);
    if let Ok(Ok(stream)) = timeout(HEAD_PATIENCE, handshake).await {
        speak(&site, stream, peer, &is_known, unwanted).await;
    }
}

async fn speak(
    site: &Arc<Site>,
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    peer: IpAddr,
    is_known: &AtomicBool,
    unwanted: impl Future<Output = ()>,
) {
    let service = service_fn(|request: hyper::Request<hyper::body::Incoming>| async move {
        Ok::<_, Infallible>(site.answer(request.map(Body::new), peer, is_known).await)
    });
    {
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(HEAD_PATIENCE).max_buf_size(MAX_HEAD);
        let mut connection = pin!(http.serve_connection(TokioIo::new(&mut stream), service));
        tokio::select! {
            _ = &mut connection => {}
            () = unwanted => {
                connection.as_mut().graceful_shutdown();
                let _ = timeout(GRACE, connection).await;
            }
        }
    }
    // Closing on a body that is still coming would reset the connection, and the peer would miss the refusal.
    let linger = async {
        let _ = stream.shutdown().await;
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
    };
    let _ = timeout(GRACE, linger).await;
}

/// Fails a write that makes no headway.
struct Impatient {
    stream: TcpStream,
    stall: Option<Pin<Box<Sleep>>>,
}

impl AsyncRead for Impatient {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Impatient {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if let Poll::Ready(written) = Pin::new(&mut self.stream).poll_write(context, bytes) {
            self.stall = None;
            return Poll::Ready(written);
        }
        ready!(self.stall.get_or_insert_with(|| Box::pin(sleep(STALL_PATIENCE))).as_mut().poll(context));
        Poll::Ready(Err(ErrorKind::TimedOut.into()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
