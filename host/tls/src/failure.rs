//! Why a connection failed, in an integrator's words.

use std::io;

use bumpless_model::text;
use rustls::{AlertDescription as Alert, CertificateError as Flaw, Error};

/// The cause of any error on a connection, with or without TLS, as part of a sentence.
pub fn explain(error: &io::Error) -> String {
    match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(Error::InvalidCertificate(flaw)) => format!("its certificate {}", describe(flaw)),
        Some(Error::NoCertificatesPresented) => "it showed no certificate".into(),
        Some(Error::InvalidMessage(_)) => "it does not speak TLS".into(),
        Some(Error::AlertReceived(Alert::CertificateRequired)) => "it wants a certificate from us".into(),
        Some(Error::AlertReceived(Alert::UnknownCA)) => "it does not trust the authority of our certificate".into(),
        Some(Error::AlertReceived(Alert::CertificateExpired)) => "it finds our certificate out of date".into(),
        Some(Error::AlertReceived(alert)) => format!("it refused the TLS connection ({alert:?})"),
        Some(other) => format!("TLS failed: {other}"),
        None if error.kind() == io::ErrorKind::UnexpectedEof => "the other end closed the connection".into(),
        None => text::cause(error),
    }
}

fn describe(flaw: &Flaw) -> String {
    match flaw {
        Flaw::UnknownIssuer | Flaw::BadSignature => "is not from a trusted authority".into(),
        Flaw::Expired | Flaw::ExpiredContext { .. } => "has expired, by this machine's clock".into(),
        Flaw::NotValidYet | Flaw::NotValidYetContext { .. } => "is not valid yet, by this machine's clock".into(),
        Flaw::NotValidForNameContext { expected, .. } => {
            format!("does not have `{}` as a subjectAltName", expected.to_str())
        }
        // rustls passes these on as an opaque error.
        Flaw::Other(other) if format!("{other:?}").contains("CaUsedAsEndEntity") => {
            "is an authority's own; issue one with `basicConstraints = CA:FALSE`".into()
        }
        Flaw::Other(other) if format!("{other:?}").contains("UnsupportedCertVersion") => {
            "is of X.509 version 1; issue it again with a subjectAltName".into()
        }
        other => format!("is refused: {other}"),
    }
}
