//! TLS 1.2 and 1.3, for each end of a connection.

use std::sync::Arc;

use rustls::client::Resumption;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::ServerName;
use rustls::server::{NoServerSessionStorage, WebPkiClientVerifier};
use rustls::sign::SingleCertAndKey;
use rustls::{ClientConfig, ServerConfig};

use crate::{Authority, Identity};

const VERSIONS: &str = "ring has cipher suites for both versions";

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but it is the one provider in this build")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// For a client, which shows a certificate if it has one.
pub fn client(servers: &Authority, identity: Option<&Identity>) -> Arc<ClientConfig> {
    let builder = ClientConfig::builder_with_provider(provider());
    let builder =
        builder.with_safe_default_protocol_versions().expect(VERSIONS).with_root_certificates(servers.0.clone());
    let mut config = match identity {
        Some(identity) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity.0.clone()))),
        None => builder.with_no_client_auth(),
    };
    // A resumed session would outlive its certificate.
    config.resumption = Resumption::disabled();
    Arc::new(config)
}

/// For a server. With `clients`, each client must show a certificate from that authority.
pub fn server(identity: &Identity, clients: Option<&Authority>) -> Arc<ServerConfig> {
    let provider = provider();
    let verifier = clients.map_or_else(WebPkiClientVerifier::no_client_auth, |clients| {
        let verifier = WebPkiClientVerifier::builder_with_provider(clients.0.clone(), provider.clone());
        verifier.build().expect("an authority is never empty")
    });
    let builder = ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions().expect(VERSIONS);
    let mut config = builder
        .with_client_cert_verifier(verifier)
        .with_cert_resolver(Arc::new(SingleCertAndKey::from(identity.0.clone())));
    (config.session_storage, config.send_tls13_tickets) = (Arc::new(NoServerSessionStorage {}), 0);
    Arc::new(config)
}

/// The name that a server's certificate must bear: a host's name or its IP address. The error is the remedy.
pub fn server_name(host: &str) -> Result<ServerName<'static>, String> {
    let name = ServerName::try_from(host.trim_matches(['[', ']']).to_owned());
    name.map_err(|_| "write a host's name or IP address, as it stands in its certificate".to_owned())
}
