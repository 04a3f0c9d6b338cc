//! Where a message can go. Each parser's error is the remedy.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Digits, with a leading `+` if the number is international.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct PhoneNumber(String);

impl PhoneNumber {
    /// Reads a number, in which spaces and hyphens do not count.
    pub fn parse(text: &str) -> Result<Self, String> {
        let number = Self(text.replace([' ', '\u{a0}', '-'], ""));
        let digits = number.digits();
        let is_number = (3..=15).contains(&digits.len()) && digits.bytes().all(|digit| digit.is_ascii_digit());
        match is_number && !number.0.starts_with("+0") {
            true => Ok(number),
            false => Err("write `+`, the country code and the number, as in \"+447700900123\"".into()),
        }
    }

    /// Whether it starts with a country code.
    pub fn is_international(&self) -> bool {
        self.0.starts_with('+')
    }

    /// The number without its `+`.
    pub fn digits(&self) -> &str {
        self.0.strip_prefix('+').unwrap_or(&self.0)
    }
}

impl TryFrom<String> for PhoneNumber {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::parse(&text)
    }
}

impl fmt::Display for PhoneNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// One e-mail address, with no name beside it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MailAddress(String);

impl MailAddress {
    /// Reads `USER@DOMAIN`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let is_word = |word: &str| {
            !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "!#$%&'*+-/=?^_`{|}~".contains(c))
        };
        match text.split_once('@') {
            Some((user, domain)) if user.len() <= 64 && user.split('.').all(is_word) && is_host(domain) => {
                Ok(Self(text.to_owned()))
            }
            _ => Err("write one address and no name, as in \"duty@example.com\"".into()),
        }
    }

    /// What follows the `@`.
    pub fn domain(&self) -> &str {
        self.0.split_once('@').map_or("", |(_, domain)| domain)
    }
}

impl fmt::Display for MailAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// An HTTP or HTTPS address. Only its scheme, host and port are ever shown.
#[derive(Clone, PartialEq, Eq)]
pub struct Url {
    /// Whether it is HTTPS.
    pub is_secure: bool,
    /// The host and any port, as written.
    pub authority: String,
    /// A name or an IP address, without brackets.
    pub host: String,
    /// The port.
    pub port: u16,
    /// The path and the query, which may hold a secret.
    pub target: String,
}

impl Url {
    /// Reads a URL. The error quotes none of it.
    pub fn parse(text: &str) -> Result<Self, String> {
        let remedy = || "write a URL, as in \"https://example.com/alarms\"".to_owned();
        let (scheme, rest) = text.split_once("://").ok_or_else(remedy)?;
        let (is_secure, default_port) = match scheme.to_ascii_lowercase().as_str() {
            "https" => (true, 443),
            "http" => (false, 80),
            _ => return Err(remedy()),
        };
        let rest = rest.split('#').next().unwrap_or_default();
        let (authority, target) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        if authority.contains('@') {
            return Err("take the user and the password out of the URL, and use `webhook_token`".into());
        }
        if !target.chars().all(|letter| letter.is_ascii_graphic() && !"<>`\"".contains(letter)) {
            return Err("write spaces, quotes and letters beyond ASCII in a URL as `%20` and the like".into());
        }
        let (host, port) = split_host(authority).ok_or_else(remedy)?;
        let target = if target.starts_with('/') { target.to_owned() } else { format!("/{target}") };
        Ok(Self { is_secure, authority: authority.to_owned(), host, port: port.unwrap_or(default_port), target })
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.is_secure { "https" } else { "http" };
        write!(f, "{scheme}://{}/{}", self.authority, if self.target == "/" { "" } else { "…" })
    }
}

impl fmt::Debug for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Reads `HOST` or `HOST:PORT`, where an IPv6 address stands in brackets.
pub(super) fn split_host(text: &str) -> Option<(String, Option<u16>)> {
    let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
        Some((host, port)) => (host, Some(port.parse().ok().filter(|port| *port > 0)?)),
        None => (text, None),
    };
    let bracketed = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
    let is_valid = bracketed.map_or(is_host(host), |address| address.parse::<std::net::Ipv6Addr>().is_ok());
    is_valid.then(|| (bracketed.unwrap_or(host).to_owned(), port))
}

/// Whether what is sent there stays on this machine.
pub(crate) fn is_local(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost") || host.parse::<std::net::IpAddr>().is_ok_and(|host| host.is_loopback())
}

fn is_host(name: &str) -> bool {
    let is_label = |label: &str| {
        (1..=63).contains(&label.len()) && label.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
    };
    name.len() <= 253 && name.split('.').all(is_label)
}
