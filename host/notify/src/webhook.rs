//! One message as JSON, posted over a connection of its own. No error quotes the URL's path or the reply's body.

use bumpless_config::Settings;
use bumpless_config::notify::{Endpoint, Url, Webhook};
use bumpless_tls::Authority;
use http_body_util::Full;
use hyper::body::Bytes;
use hyper::{Request, StatusCode, header};
use hyper_util::rt::TokioIo;
use serde_json::{Value, json};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use crate::message::{Content, Failure, Message};
use crate::wording::{self, explain};
use crate::{Notice, off_thread};

const FORMAT: u32 = 1;

pub(crate) async fn send(webhook: &Webhook, message: &Message, station: &Settings) -> Result<(), Failure> {
    let webhook = webhook.clone();
    let (url, authorization, authority) = off_thread(move || gather(webhook)).await?;
    let mut request = Request::post(&url.target)
        .header(header::HOST, &url.authority)
        .header(header::USER_AGENT, "Bumpless")
        .header(header::CONTENT_TYPE, "application/json")
        .header(header::CONNECTION, "close");
    if let Some(authorization) = authorization {
        request = request.header(header::AUTHORIZATION, authorization);
    }
    let request = request.body(Full::from(body(message, station).to_string()));
    let request = request.map_err(|_| "the webhook's URL or token is not valid in HTTP; correct it".to_owned())?;

    let server = &url.authority;
    let stream = TcpStream::connect((url.host.as_str(), url.port)).await;
    let stream = stream.map_err(|error| format!("cannot connect to {server}: {}; check the URL", explain(&error)))?;
    let status = match authority {
        None => post(stream, request).await,
        Some(authority) => {
            let connector = TlsConnector::from(bumpless_tls::client(&authority, None));
            let stream = connector.connect(bumpless_tls::server_name(&url.host)?, stream).await.map_err(|error| {
                format!("no TLS with {server}: {}; check the URL and `webhook_authority`", explain(&error))
            })?;
            post(stream, request).await
        }
    };
    let status = status.map_err(|error| format!("{server} gave no HTTP answer: {}", explain(&error)))?;
    let answered = |remedy| format!("{server} answered {status}{remedy}");
    match status.as_u16() {
        200..300 => Ok(()),
        400 | 413 | 422 => Err(Failure::Final(answered("; see what it expects of a message"))),
        300..400 => Err(answered("; redirections are not followed, so give the final URL").into()),
        401 | 403 => Err(answered("; check the URL and `webhook_token`").into()),
        404 | 405 | 410 => Err(answered("; check the URL").into()),
        _ => Err(answered("").into()),
    }
}

/// The URL, the `Authorization` header and, for HTTPS, whom to trust. It waits for the disk.
fn gather(webhook: Webhook) -> Result<(Url, Option<String>, Option<Authority>), String> {
    let url = match webhook.endpoint {
        Endpoint::Written(url) => url,
        Endpoint::Kept(secret) => {
            Url::parse(secret.fetch()?.trim()).map_err(|remedy| format!("{secret} holds no usable URL; {remedy}"))?
        }
    };
    let header = |token: String| if token.trim().contains(' ') { token } else { format!("Bearer {}", token.trim()) };
    let authorization = webhook.token.map(|token| token.fetch().map(header)).transpose()?;
    let authority = url.is_secure.then(|| webhook.authority.map_or_else(Authority::of_system, Ok));
    Ok((url, authorization, authority.transpose().map_err(|error| error.to_string())?))
}

async fn post(stream: impl AsyncRead + AsyncWrite + Unpin, request: Request<Full<Bytes>>) -> hyper::Result<StatusCode> {
    let (mut sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
    let mut response = std::pin::pin!(sender.send_request(request));
    let response = tokio::select! {
        response = &mut response => response,
        _ = connection => response.await,
    };
    Ok(response?.status())
}

fn body(message: &Message, station: &Settings) -> Value {
    let alarm = |notice: &Notice, count: u64| {
        let Notice { alarm, time, text, priority, needs_ack, .. } = notice;
        json!({"name": alarm, "time": time, "text": text, "priority": priority, "needs_ack": needs_ack, "count": count})
    };
    let (alarms, count): (Vec<Value>, u64) = match &message.content {
        Content::Alarm(notice) | Content::Escalation(notice) => (vec![alarm(notice, 1)], 1),
        Content::Summary(summary) => {
            (summary.tallies.iter().map(|tally| alarm(&tally.latest, tally.count)).collect(), summary.total())
        }
        Content::Test => (Vec::new(), 0),
    };
    json!({
        "format": FORMAT,
        "id": message.id,
        "station": station.name,
        "contact": message.route.contact,
        "kind": message.content.kind(),
        "time": message.made,
        "text": wording::text(&message.content, station),
        "count": count,
        "alarms": alarms,
    })
}
