use argon2::Argon2;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use bumpless_model::Refusal;
use serde::{Deserialize, Serialize};

const MIN_LETTERS: usize = 8;
const MAX_LETTERS: usize = 256;

/// A salted Argon2id hash with its parameters. Making or checking one takes 19 MiB and tens of milliseconds.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct PasswordHash(pub(crate) String);

impl PasswordHash {
    /// Hashes a new password, if it will do as one.
    pub fn new(password: &str) -> Result<Self, Refusal> {
        if !(MIN_LETTERS..=MAX_LETTERS).contains(&password.chars().count()) {
            return Err(Refusal::Value(format!("a password must have {MIN_LETTERS} to {MAX_LETTERS} characters")));
        }
        if password.contains(char::is_control) {
            return Err(Refusal::Value("a password cannot hold control characters, which no browser types".into()));
        }
        let hash = Argon2::default().hash_password(password.as_bytes());
        Ok(Self(hash.map_err(|error| Refusal::Failed(format!("cannot hash the password: {error}")))?.to_string()))
    }

    /// Whether the password is right. With no hash it is not, and finding that out takes just as long.
    pub fn verify(hash: Option<&Self>, password: &str) -> bool {
        match hash {
            Some(hash) => Argon2::default().verify_password(password.as_bytes(), hash.0.as_str()).is_ok(),
            None => {
                let _ = std::hint::black_box(Argon2::default().hash_password(password.as_bytes()));
                false
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hash_is_salted_and_fits_only_its_password() {
        let hash = PasswordHash::new("čaj u pet").unwrap();
        assert!(hash.0.starts_with("$argon2id$v=19$m=19456,t=2,p=1$"));
        assert!(hash != PasswordHash::new("čaj u pet").unwrap());
        assert!(PasswordHash::verify(Some(&hash), "čaj u pet"));
        assert!(!PasswordHash::verify(Some(&hash), "caj u pet"));
        assert!(!PasswordHash::verify(Some(&PasswordHash(String::new())), ""));
        assert!(!PasswordHash::verify(None, "čaj u pet"));
    }

    #[test]
    fn a_password_must_be_long_enough_and_fit_to_type() {
        for password in ["", "ččččččč", "with a\ttab", &"x".repeat(257)] {
            assert!(matches!(PasswordHash::new(password), Err(Refusal::Value(_))), "{password}");
        }
    }
}
