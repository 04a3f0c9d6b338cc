//! The contents of a file, in PEM or in binary form.

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::Error;

const BEGIN: &str = "-----BEGIN ";
const DAMAGED: Error = Error { cause: "its PEM text is damaged or cut short", remedy: "copy the file again" };

/// PEM is ASCII, so dropping all else undoes UTF-16 and byte-order marks, also amid files that were joined.
fn text(bytes: &[u8]) -> String {
    let text: String = bytes.iter().filter(|byte| matches!(byte, 1..=127)).map(|&byte| char::from(byte)).collect();
    let text = text.replace(BEGIN, &format!("\n{BEGIN}"));
    text.split(['\r', '\n']).map(str::trim).filter(|line| !line.is_empty()).flat_map(|line| [line, "\n"]).collect()
}

fn is_binary(bytes: &[u8], text: &str) -> bool {
    bytes.first() == Some(&0x30) && !text.contains(BEGIN)
}

/// Whether a file of certificates holds a private key too, and so is a secret.
pub fn holds_key(bytes: &[u8]) -> bool {
    text(bytes).contains("PRIVATE KEY-----")
}

/// The certificates in a file's contents, in binary form.
pub fn certificates(bytes: &[u8]) -> Result<Vec<CertificateDer<'static>>, Error> {
    let text = text(bytes);
    if is_binary(bytes, &text) {
        return Ok(vec![bytes.to_vec().into()]);
    }
    let found: Vec<_> = CertificateDer::pem_slice_iter(text.as_bytes()).collect::<Result<_, _>>().or(Err(DAMAGED))?;
    let (cause, remedy) = match () {
        () if !found.is_empty() => return Ok(found),
        () if holds_key(bytes) => ("it holds a private key and no certificate", "name the certificate's file here"),
        () if text.contains("CERTIFICATE REQUEST") => {
            ("it is a request for a certificate", "have your authority sign it, and name the result here")
        }
        () => ("it holds no certificate", "name a PEM file, with a line `-----BEGIN CERTIFICATE-----`"),
    };
    Err(Error { cause, remedy })
}

pub(crate) fn key(bytes: &[u8]) -> Result<PrivateKeyDer<'static>, Error> {
    let text = text(bytes);
    if text.contains("BEGIN ENCRYPTED") || text.contains("4,ENCRYPTED") {
        return Err(Error {
            cause: "the key is locked with a passphrase",
            remedy: "remove that with `openssl pkey -in LOCKED -out KEY`, and let only the station's user read the file",
        });
    }
    let missing = Error {
        cause: "it holds no private key",
        remedy: "name a PEM file, with a line `-----BEGIN PRIVATE KEY-----`; `openssl pkcs12 -noenc` converts a .pfx file",
    };
    match () {
        () if is_binary(bytes, &text) => PrivateKeyDer::try_from(bytes.to_vec()).or(Err(missing)),
        () if holds_key(bytes) => PrivateKeyDer::from_pem_slice(text.as_bytes()).or(Err(DAMAGED)),
        () => Err(missing),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PEM: &str = "-----BEGIN CERTIFICATE-----\nMAMCAQE=\n-----END CERTIFICATE-----";
    const DER: [u8; 5] = [0x30, 3, 2, 1, 1];

    #[test]
    fn every_way_to_save_a_certificate_gives_the_same_one() {
        let windows = format!("\u{feff}{}\r\n", PEM.replace('\n', "\r\n"));
        for bytes in [
            PEM.into(),
            DER.into(),
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            windows.into_bytes(),
            format!("subject=Črnuče\r  {}", PEM.replace('\n', " \r  ")).into_bytes(),
        ] {
            assert_eq!(certificates(&bytes), Ok(vec![DER.to_vec().into()]));
        }
    }

    #[test]
    fn files_that_were_joined_without_a_line_end_give_both_certificates() {
        assert_eq!(certificates(format!("{PEM}\u{feff}{PEM}").as_bytes()).unwrap().len(), 2);
    }

    #[test]
    fn a_wrong_file_is_named_for_what_it_is() {
        let with = |label| PEM.replace("CERTIFICATE", label).into_bytes();
        assert!(certificates(&with("PRIVATE KEY")).unwrap_err().cause.contains("private key"));
        assert!(certificates(&with("CERTIFICATE REQUEST")).unwrap_err().cause.contains("request"));
        assert_eq!(certificates(&PEM.as_bytes()[..35]), Err(DAMAGED));
        assert!(key(&with("ENCRYPTED PRIVATE KEY")).unwrap_err().cause.contains("passphrase"));
        assert!(key(PEM.as_bytes()).unwrap_err().cause.contains("no private key"));
    }
}
