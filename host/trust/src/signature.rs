//! What `ssh-keygen -Y sign` writes.

use bumpless_model::text;
use ssh_key::{PublicKey, SshSig};

use crate::{Key, NAMESPACE, Refusal};

/// Several times the signature of the longest key.
pub const MAX_SIGNATURE_BYTES: usize = 32 << 10;

const BEGIN: &str = "-----BEGIN SSH SIGNATURE-----";
const END: &str = "-----END SSH SIGNATURE-----";
const LINE_WIDTH: usize = 70;

/// The key that has signed these bytes as a plugin. Whose it is remains to be asked.
pub fn verify(bytes: &[u8], signature: Option<&str>) -> Result<Key, Refusal> {
    let signature = parse(signature.ok_or(Refusal::Unsigned)?).ok_or(Refusal::Malformed)?;
    let key = Key::new(signature.public_key()).map_err(Refusal::Unsupported)?;
    if signature.namespace() != NAMESPACE {
        return Err(Refusal::Namespace(text::printable(&text::shortened(signature.namespace(), 80)).into_owned()));
    }
    let verified = PublicKey::from(signature.public_key().clone()).verify(NAMESPACE, bytes, &signature);
    verified.map(|()| key).map_err(|_| Refusal::Altered)
}

/// Mail and editors indent and rewrap, so the lines are first laid out as `ssh-keygen` does.
fn parse(armoured: &str) -> Option<SshSig> {
    let armoured = Some(armoured).filter(|armoured| armoured.len() <= MAX_SIGNATURE_BYTES)?;
    let body = armoured.split_once(BEGIN)?.1.split_once(END)?.0;
    let letters: Vec<char> = body.chars().filter(|letter| !letter.is_whitespace()).collect();
    let lines: Vec<String> = letters.chunks(LINE_WIDTH).map(String::from_iter).collect();
    SshSig::from_pem(format!("{BEGIN}\n{}\n{END}\n", lines.join("\n"))).ok()
}
