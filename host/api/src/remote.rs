//! The way to a station's web port.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Error, Result, anyhow, ensure};
use bumpless_driver::tcp;
use bumpless_tls::Authority;
use hyper::http::request::Builder;
use hyper::{Uri, header};
use tokio_rustls::TlsConnector;

use crate::client::{Sender, speak_http};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);

/// A station's web address.
#[derive(Clone)]
pub struct Url {
    is_secure: bool,
    host: String,
    port: Option<u16>,
}

impl FromStr for Url {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let uri: Uri = text.trim().parse().ok()?;
            let is_secure =
                [false, true][["http", "https"].iter().position(|known| uri.scheme_str() == Some(known))?];
            let url = Self { is_secure, host: uri.host()?.to_owned(), port: uri.port_u16() };
            let is_bare = uri.authority()?.as_str() == url.authority() && uri.path() == "/" && uri.query().is_none();
            (is_bare && !url.host.is_empty()).then_some(url)
        };
        parse().ok_or("write http:// or https://, a host and a port, as in https://plc.example.org:8443")
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", if self.is_secure { "https" } else { "http" }, self.authority())
    }
}

impl Url {
    /// Whether it starts with `https`.
    pub fn is_secure(&self) -> bool {
        self.is_secure
    }

    /// Whether it leads to this machine.
    pub fn is_loopback(&self) -> bool {
        let address = self.host.trim_matches(['[', ']']).parse::<IpAddr>();
        address.map_or(self.host.eq_ignore_ascii_case("localhost"), |address| address.is_loopback())
    }

    fn authority(&self) -> String {
        self.port.map_or_else(|| self.host.clone(), |port| format!("{}:{port}", self.host))
    }
}

/// A station's web port, and what it takes to be let in.
#[derive(Clone)]
pub struct Remote {
    url: Url,
    token: Option<String>,
    tls: Option<TlsConnector>,
    /// Where the user names these, for remedies.
    token_place: &'static str,
    authority_place: &'static str,
}

impl Remote {
    /// With no authority, those of the system are trusted.
    pub fn new(url: Url, token: Option<&str>, authority: Option<Authority>) -> Result<Self> {
        let is_token = |token: &str| token.len() <= 1000 && token.bytes().all(|byte| byte.is_ascii_graphic());
        ensure!(token.is_none_or(is_token), "that is not a token; give the one word that `bumpless token add` printed");
        let authority = url.is_secure.then(|| authority.map_or_else(Authority::of_system, Ok)).transpose();
        let authority = authority.map_err(|error| anyhow!("{}; name one with `--ca-file`", error.cause))?;
        let tls = authority.map(|authority| bumpless_tls::client(&authority, None).into());
        let token_place = "BUMPLESS_TOKEN, `--token-file` or `--token`";
        Ok(Self { url, token: token.map(str::to_owned), tls, token_place, authority_place: "`--ca-file`" })
    }

    /// For one that a fleet's file describes, so that remedies speak of that.
    pub fn listed(self) -> Self {
        let token_place = "`tokens` or `token` in the fleet's file";
        Self { token_place, authority_place: "`authority` in the fleet's file", ..self }
    }

    pub(crate) async fn connect(&self) -> Result<Sender> {
        let Url { is_secure, host, port } = &self.url;
        let failed =
            |error, remedy: &str| anyhow!("cannot reach {}: {}; {remedy}", self.url, bumpless_tls::explain(&error));
        let address = format!("{host}:{}", port.unwrap_or(if *is_secure { 443 } else { 80 }));
        let stream = tcp::connect(&address, CONNECT_TIMEOUT).await;
        let stream = stream.map_err(|error| failed(error, "check the address, and `[servers.web]` on the station"))?;
        let Some(tls) = &self.tls else { return speak_http(stream).await };
        let handshake = tls.connect(bumpless_tls::server_name(host).map_err(Error::msg)?, stream);
        let stream = tokio::time::timeout(CONNECT_TIMEOUT, handshake).await.unwrap_or_else(|late| Err(late.into()));
        let remedy = format!("check the address, and {}", self.authority_place);
        speak_http(stream.map_err(|error| failed(error, &remedy))?).await
    }

    pub(crate) fn address(&self, request: Builder) -> Builder {
        let request = request.header(header::HOST, self.url.authority());
        self.token
            .iter()
            .fold(request, |request, token| request.header(header::AUTHORIZATION, format!("Bearer {token}")))
    }

    pub(crate) fn wants_a_token(&self) -> Error {
        let remedy = "`bumpless token add NAME` on the station makes one";
        match self.token {
            Some(_) => anyhow!("{} does not take this token, which is wrong, revoked or has ended; {remedy}", self.url),
            None => anyhow!("{} needs a token, in {}; {remedy}", self.url, self.token_place),
        }
    }

    pub(crate) fn is_no_station(&self) -> Error {
        anyhow!("{} does not answer as a station does; check the port, and whether it needs https://", self.url)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_a_scheme_a_host_and_a_port() {
        for (text, plain) in [("http://[::1]:80/", "http://[::1]:80"), ("HTTPS://plc/#/tags", "https://plc")] {
            assert_eq!(text.parse::<Url>().unwrap().to_string(), plain);
        }
        for text in
            ["", "plc:8080", "ftp://plc", "http://ana:pw@plc", "http://plc/api", "http://plc:99999", "http://:1"]
        {
            assert!(text.parse::<Url>().is_err(), "{text}");
        }
    }
}
