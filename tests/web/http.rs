//! Requests byte by byte, so that they can also be wrong.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;

use serde_json::Value;

use crate::support::PATIENCE;

pub(crate) struct Request {
    address: String,
    line: String,
    headers: Vec<(&'static str, String)>,
    body: Vec<u8>,
}

pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(super) headers: Vec<(String, String)>,
    /// Empty for a stream.
    pub(super) body: String,
    pub(super) connection: BufReader<TcpStream>,
}

pub(super) fn connect(address: &str) -> BufReader<TcpStream> {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    BufReader::new(stream)
}

/// Returns once the station has closed it.
#[track_caller]
pub(super) fn wait_for_close(connection: &mut impl Read) {
    if let Err(error) = io::copy(connection, &mut io::sink()) {
        assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    }
}

impl Request {
    pub(crate) fn new(address: &str, method: &str, path: &str) -> Self {
        let (line, headers) = (format!("{method} {path} HTTP/1.1"), vec![("Host", address.to_owned())]);
        Self { address: address.to_owned(), line, headers, body: Vec::new() }
    }

    pub(super) fn without(mut self, name: &str) -> Self {
        self.headers.retain(|(known, _)| *known != name);
        self
    }

    pub(crate) fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self = self.without(name);
        self.headers.push((name, value.to_string()));
        self
    }

    pub(crate) fn token(self, token: &str) -> Self {
        self.with("Authorization", format!("Bearer {token}"))
    }

    pub(crate) fn body(self, body: impl Into<Vec<u8>>) -> Self {
        let body = body.into();
        let length = body.len();
        Self { body, ..self }.with("Content-Length", length)
    }

    /// Sends it, and does not wait.
    pub(super) fn begin(self) -> BufReader<TcpStream> {
        let headers: String = self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let mut connection = connect(&self.address);
        let head = format!("{}\r\n{headers}\r\n", self.line);
        connection.get_mut().write_all(&[head.as_bytes(), &self.body].concat()).unwrap();
        connection
    }

    pub(crate) fn send(self) -> Reply {
        Reply::read(self.begin())
    }

    pub(super) fn status(self) -> u16 {
        self.send().status
    }
}

impl Reply {
    pub(super) fn read(mut connection: BufReader<TcpStream>) -> Self {
        let mut lines = connection.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty());
        let status = lines.next().expect("there is no reply").split(' ').nth(1).unwrap().parse().unwrap();
        let pair = |line: String| line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.to_owned()));
        let headers = lines.filter_map(pair).collect();
        let mut reply = Self { status, headers, body: String::new(), connection };
        let mut body = vec![0; reply.header("content-length").parse().unwrap_or(0)];
        reply.connection.read_exact(&mut body).unwrap();
        Self { body: String::from_utf8_lossy(&body).into_owned(), ..reply }
    }

    pub(super) fn header(&self, name: &str) -> &str {
        self.headers.iter().find(|(known, _)| known == name).map_or("", |(_, value)| value)
    }

    /// The body of a success.
    #[track_caller]
    pub(crate) fn json(self) -> Value {
        assert_eq!(self.status, 200, "{}", self.body);
        serde_json::from_str(&self.body).unwrap()
    }

    /// What is left of a stream, once it has ended.
    #[track_caller]
    pub(super) fn rest(mut self) -> String {
        assert_eq!((self.status, self.header("transfer-encoding")), (200, "chunked"));
        let lines = self.connection.by_ref().lines().map(Result::unwrap);
        lines.take_while(|line| line != "0").collect()
    }
}
