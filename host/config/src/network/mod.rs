//! Addresses on a network, as several sections take them.

mod tls;

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;

use crate::file::Item;
pub use tls::{Tls, authority};
pub(crate) use tls::{certificates, identity};

/// The addresses that may connect.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Peers(Option<Vec<IpNet>>);

impl Peers {
    /// Reads a list of addresses and networks. The default is anyone.
    pub(crate) fn read(item: &Item<'_>) -> Option<Self> {
        let network = |text: &str| {
            let remedy = "write an IP address or a network, as in \"192.0.2.7\" or \"192.0.2.0/24\"";
            text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).map_err(|_| remedy.to_owned())
        };
        Some(Self(Some(item.list().iter().filter_map(|item| item.parsed(network)).collect())))
    }

    /// Whether there is no list.
    pub fn is_anyone(&self) -> bool {
        self.0.is_none()
    }

    /// Whether this address is among them. A port on `[::]` sees IPv4 peers in IPv6 form.
    pub fn admits(&self, peer: IpAddr) -> bool {
        self.0.as_ref().is_none_or(|networks| networks.iter().any(|network| network.contains(&peer.to_canonical())))
    }
}

/// Reads `HOST:PORT`. The error is the remedy.
pub fn host_and_port(address: &str) -> Result<String, String> {
    let is_host = |host: &str| !host.is_empty() && !host.contains([' ', '/']);
    match address.rsplit_once(':') {
        Some((host, port)) if is_host(host) && port.parse::<u16>().is_ok_and(|port| port > 0) => Ok(address.to_owned()),
        _ => Err("write HOST:PORT, with a port from 1 to 65535".to_owned()),
    }
}

/// The host of `HOST:PORT`.
pub fn host(address: &str) -> &str {
    address.rsplit_once(':').map_or(address, |(host, _)| host)
}

/// Reads where a server listens.
pub(crate) fn listen(text: &str) -> Result<SocketAddr, String> {
    let address = text.replacen("localhost:", "127.0.0.1:", 1).parse();
    address.map_err(|_| "write an IP address of this machine and a port, as in \"127.0.0.1:1502\"".to_owned())
}
