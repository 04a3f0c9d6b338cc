//! Who may come in, and the changes to that.

use bumpless_model::{Digest, Refusal, Utc, text};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{PasswordHash, Role};

const MAX_NAME_LETTERS: usize = 64;

/// A station's users and tokens.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Roster {
    users: Vec<User>,
    tokens: Vec<Token>,
}

/// Someone who logs in.
#[derive(Clone, Serialize, Deserialize)]
pub struct User {
    /// All that is no secret.
    #[serde(flatten)]
    pub info: UserInfo,
    /// Their password.
    pub hash: PasswordHash,
}

/// A user.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct UserInfo {
    /// Their name. A login takes it in any case.
    pub user: String,
    /// What they may do.
    pub role: Role,
}

#[derive(Clone, Serialize, Deserialize)]
struct Token {
    #[serde(flatten)]
    info: TokenInfo,
    sha256: Digest,
}

/// An API token, without its secret.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct TokenInfo {
    /// Its name.
    pub name: String,
    /// The user whom it acts for, if any.
    pub user: Option<String>,
    /// What it may do, as long as its user may.
    pub role: Role,
    /// When it was made.
    pub created: Utc,
    /// When it ends, unless it lasts until it is revoked.
    pub expires: Option<Utc>,
}

/// Whose a login or a token is.
#[derive(Clone, Debug, PartialEq)]
pub struct Holder {
    /// For the journal.
    pub name: String,
    /// What they may do.
    pub role: Role,
}

/// A change of the roster. Each starts with the name of its user or token.
pub enum Change {
    /// Adds a user.
    Add(String, Role, PasswordHash),
    /// Removes a user, and their tokens.
    Remove(String),
    /// Gives a user another password.
    Password(String, PasswordHash),
    /// Gives a user another role.
    Role(String, Role),
    /// Adds a token.
    Issue {
        /// Its name.
        name: String,
        /// Whom it acts for. With none, the user of its own name, if there is one.
        user: Option<String>,
        /// With none, its user's, or else viewer.
        role: Option<Role>,
        /// When it ends.
        expires: Option<Utc>,
        /// Of its secret.
        digest: Digest,
    },
    /// Removes a token.
    Revoke(String),
}

impl User {
    /// It changes with the password and with the role, which ends the logins that bear it.
    pub(crate) fn stamp(&self) -> Digest {
        Digest::of(format!("{} {}", self.info.role, self.hash.0).as_bytes())
    }
}

impl Roster {
    /// Each user.
    pub fn users(&self) -> Vec<UserInfo> {
        self.users.iter().map(|user| user.info.clone()).collect()
    }

    /// Each token.
    pub fn tokens(&self) -> Vec<TokenInfo> {
        self.tokens.iter().map(|token| token.info.clone()).collect()
    }

    /// The user of this name, in any case.
    pub fn user(&self, name: &str) -> Option<&User> {
        let name = folded(name);
        self.users.iter().find(|user| folded(&user.info.user) == name)
    }

    /// Who holds the token with this digest, unless it has ended.
    pub fn holder(&self, digest: Digest, now: Utc) -> Option<Holder> {
        let token = &self.tokens.iter().find(|token| token.sha256 == digest)?.info;
        let holder = match &token.user {
            Some(user) => Holder {
                name: format!("{user} (token {})", token.name),
                role: token.role.min(self.user(user)?.info.role),
            },
            None => Holder { name: format!("(token {})", token.name), role: token.role },
        };
        token.expires.is_none_or(|end| now < end).then_some(holder)
    }

    /// Makes a change. Returns the name of its user or token, and the change in words.
    pub fn apply(&mut self, change: Change, now: Utc) -> Result<(String, String), Refusal> {
        match change {
            Change::Add(name, role, hash) => {
                check_name(&name)?;
                if let Some(User { info, .. }) = self.user(&name) {
                    let remedy = "change them with `user passwd` or `user role`";
                    return Err(Refusal::Value(format!("user `{}` exists already; {remedy}", info.user)));
                }
                self.users.push(User { info: UserInfo { user: name.clone(), role }, hash });
                Ok((name.clone(), format!("user `{name}` added as {role}")))
            }
            Change::Remove(name) => {
                let name = self.known(&name)?.info.user.clone();
                self.users.retain(|user| user.info.user != name);
                let revoked = self.tokens.extract_if(.., |token| token.info.user.as_ref() == Some(&name));
                let revoked: String =
                    revoked.map(|token| format!(", and token `{}` revoked", token.info.name)).collect();
                Ok((name.clone(), format!("user `{name}` removed{revoked}")))
            }
            Change::Password(name, hash) => {
                let user = self.known(&name)?;
                user.hash = hash;
                Ok((user.info.user.clone(), format!("user `{}` given a new password", user.info.user)))
            }
            Change::Role(name, role) => {
                let UserInfo { user, role: own } = &mut self.known(&name)?.info;
                let before = std::mem::replace(own, role);
                Ok((user.clone(), format!("user `{user}` changed from {before} to {role}")))
            }
            Change::Issue { name, user, role, expires, digest } => {
                let user = user.map(|user| self.known(&user).map(|user| user.info.clone())).transpose()?;
                let user = user.or_else(|| Some(self.user(&name)?.info.clone()));
                let role = role.or(user.as_ref().map(|user| user.role)).unwrap_or(Role::Viewer);
                if let Some(UserInfo { user, role: own }) = user.as_ref().filter(|user| user.role < role) {
                    return Err(Refusal::Value(format!("`{user}` is only {own}, so their token cannot be {role}")));
                }
                self.issue(TokenInfo { name, user: user.map(|user| user.user), role, created: now, expires }, digest)
            }
            Change::Revoke(name) => {
                let place = self.token(&name).ok_or_else(|| {
                    let remedy = text::suggest(&name, self.tokens.iter().map(|token| token.info.name.as_str()));
                    Refusal::Unknown(format!("unknown token `{name}`; {remedy}"))
                })?;
                let name = self.tokens.remove(place).info.name;
                Ok((name.clone(), format!("token `{name}` revoked")))
            }
        }
    }

    fn issue(&mut self, info: TokenInfo, sha256: Digest) -> Result<(String, String), Refusal> {
        let name = info.name.clone();
        check_name(&name)?;
        if self.token(&name).is_some() {
            return Err(Refusal::Value(format!("token `{name}` exists already; revoke it, or choose another name")));
        }
        let user = info.user.as_ref().map(|user| format!(" for user `{user}`")).unwrap_or_default();
        let end = info.expires.map(|end| format!(", until {end}")).unwrap_or_default();
        let words = format!("token `{name}` added as {}{user}{end}", info.role);
        self.tokens.push(Token { info, sha256 });
        Ok((name, words))
    }

    fn token(&self, name: &str) -> Option<usize> {
        self.tokens.iter().position(|token| folded(&token.info.name) == folded(name))
    }

    fn known(&mut self, name: &str) -> Result<&mut User, Refusal> {
        let remedy = text::suggest(name, self.users.iter().map(|user| user.info.user.as_str()));
        let found = self.users.iter_mut().find(|user| folded(&user.info.user) == folded(name));
        found.ok_or_else(|| Refusal::Unknown(format!("unknown user `{name}`; {remedy}")))
    }
}

/// A touch keyboard starts with a capital, and adds a space.
pub(crate) fn folded(name: &str) -> String {
    name.trim().to_lowercase()
}

fn check_name(name: &str) -> Result<(), Refusal> {
    let is_plain = text::printable(name) == name && text::one_line(name) == name;
    // The journal could not tell such a user from a token.
    let is_like_a_token = folded(name).contains("(token ");
    if is_plain && !is_like_a_token && (1..=MAX_NAME_LETTERS).contains(&name.chars().count()) {
        return Ok(());
    }
    Err(Refusal::Value(format!(
        "`{}` cannot be a name; write 1 to {MAX_NAME_LETTERS} visible characters, with single spaces between words",
        text::shortened(name, 100)
    )))
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub(crate) fn with_ana() -> Roster {
        let mut roster = Roster::default();
        roster.apply(Change::Add("Ana".into(), Role::Operator, PasswordHash("first".into())), Utc(0)).unwrap();
        roster
    }

    fn issue(name: &str, user: Option<&str>, role: Option<Role>) -> Change {
        let (user, digest) = (user.map(str::to_owned), Digest::of(name.as_bytes()));
        Change::Issue { name: name.into(), user, role, expires: Some(Utc(100)), digest }
    }

    #[test]
    fn names_differ_by_more_than_case_and_cannot_forge_a_line() {
        let mut roster = with_ana();
        let mut add =
            |name: &str| roster.apply(Change::Add(name.into(), Role::Viewer, PasswordHash("".into())), Utc(0));
        for name in ["ANA", "", " ivo", "ivo\nana", "i\u{1b}vo", "Ana (token x)", &"x".repeat(65)] {
            assert!(add(name).is_err(), "{name}");
        }
        assert!(add("Đuro Šarić").is_ok() && add("<b>x</b>").is_ok());
        assert_eq!(roster.user("đuro šarić ").unwrap().info.user, "Đuro Šarić");
    }

    #[test]
    fn a_token_can_never_do_more_than_its_user() {
        let mut roster = with_ana();
        let role = |roster: &Roster| roster.holder(Digest::of(b"laptop"), Utc(1)).map(|holder| holder.role);
        assert!(roster.apply(issue("laptop", Some("ana"), Some(Role::Engineer)), Utc(0)).is_err());
        roster.apply(issue("laptop", Some("ana"), None), Utc(0)).unwrap();
        assert_eq!(role(&roster), Some(Role::Operator));
        roster.apply(Change::Role("ana".into(), Role::Engineer), Utc(0)).unwrap();
        assert_eq!(role(&roster), Some(Role::Operator));
        roster.apply(Change::Role("ana".into(), Role::Viewer), Utc(0)).unwrap();
        assert_eq!(role(&roster), Some(Role::Viewer));
        let (_, words) = roster.apply(Change::Remove("ana".into()), Utc(0)).unwrap();
        assert_eq!((role(&roster), &*words), (None, "user `Ana` removed, and token `laptop` revoked"));
    }

    #[test]
    fn a_token_of_nobody_is_a_viewer_until_it_ends() {
        let mut roster = with_ana();
        roster.apply(issue("grafana", None, None), Utc(0)).unwrap();
        let holder = |time| roster.holder(Digest::of(b"grafana"), Utc(time));
        assert_eq!(holder(99), Some(Holder { name: "(token grafana)".into(), role: Role::Viewer }));
        assert_eq!(holder(100), None);
    }
}
