use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use bumpless_model::{Digest, Refusal};

/// What a login or a token is known by. The station keeps only its digest.
pub struct Secret(pub String);

impl Secret {
    /// 256 random bits, behind a prefix that tells people and secret scanners what they are.
    pub fn new() -> Result<Self, Refusal> {
        let mut bytes = [0; 32];
        getrandom::fill(&mut bytes)
            .map_err(|error| Refusal::Failed(format!("there are no random numbers: {error}")))?;
        Ok(Self(format!("bumpless_{}", BASE64_URL_SAFE_NO_PAD.encode(bytes))))
    }

    /// What is kept of it. It cannot be guessed, so a fast digest will do.
    pub fn digest(&self) -> Digest {
        Digest::of(self.0.as_bytes())
    }
}
