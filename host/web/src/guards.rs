//! Keeps other sites from using an operator's browser against the station.

use std::net::{Ipv4Addr, Ipv6Addr};

use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use bumpless_api::Failure;
use bumpless_config::web::Plan;
use bumpless_model::text;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; \
                      connect-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'";

const HEADERS: [(&str, &str); 7] = [
    ("content-security-policy", POLICY),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
    ("referrer-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("permissions-policy", "camera=(), geolocation=(), microphone=()"),
];

/// While it holds, a browser lets nobody past an expired certificate, so it is short.
const ONLY_HTTPS: &str = "max-age=86400";

/// Adds the headers that every reply has.
pub(crate) fn harden(headers: &mut HeaderMap, plan: &Plan) {
    let only_https = plan.tls.is_some().then_some(("strict-transport-security", ONLY_HTTPS));
    for (name, value) in HEADERS.into_iter().chain(only_https) {
        headers.insert(name, HeaderValue::from_static(value));
    }
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
}

pub(crate) fn check(request: &Parts, plan: &Plan) -> Result<(), Failure> {
    let get = |name: &str| request.headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let has_one_host = request.headers.get_all(header::HOST).iter().count() == 1;
    let host = get("host").filter(|_| has_one_host);
    let host = host.ok_or_else(|| Failure(StatusCode::BAD_REQUEST, "send one `Host` header".into()))?;
    let mut named = [host].into_iter().chain(request.uri.authority().map(|authority| authority.as_str()));
    if let Some(foreign) = named.find(|host| !is_own(host, &plan.hosts)) {
        let remedy = "use its IP address, or add the name to `hosts` under `[servers.web]`";
        let message = format!("this station does not answer to `{}`; {remedy}", text::shortened(foreign, 100));
        return Err(Failure(StatusCode::FORBIDDEN, message));
    }

    // Without TLS here, a proxy in front may still have it.
    let is_same = |origin: &str| {
        let rest = origin.strip_prefix("https://").or(origin.strip_prefix("http://").filter(|_| plan.tls.is_none()));
        rest.is_some_and(|rest| rest.eq_ignore_ascii_case(host))
    };
    let is_link = request.method == Method::GET && !request.uri.path().starts_with("/api/");
    let is_from_here = get("sec-fetch-site").is_none_or(|site| ["same-origin", "none"].contains(&site));
    if is_link || (is_from_here && get("origin").is_none_or(is_same)) {
        return Ok(());
    }
    Err(Failure(StatusCode::FORBIDDEN, "a request from another site is refused; use the station's own panel".into()))
}

/// Anyone can make a name of theirs lead here, and a browser would then take their pages for ours.
fn is_own(host: &str, names: &[String]) -> bool {
    let name = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |(name, _)| name);
    let name = name.strip_suffix('.').unwrap_or(name).to_ascii_lowercase();
    match name.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(address) => address.parse::<Ipv6Addr>().is_ok(),
        None => name == "localhost" || name.parse::<Ipv4Addr>().is_ok() || names.contains(&name),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_addresses_and_known_names_are_its_own() {
        let names = ["plc.example".to_owned()];
        for host in ["127.0.0.1:80", "192.0.2.7", "[::1]", "[::1]:8080", "LocalHost:1", "PLC.example.:443"] {
            assert!(is_own(host, &names), "{host}");
        }
        for host in ["", "other.example", "127.0.0.1.example", "localhost.example", "x.plc.example", "localhost:1@x"] {
            assert!(!is_own(host, &names), "{host}");
        }
    }
}
