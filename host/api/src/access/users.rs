//! Users and tokens: the routes, and the client's calls, which also work while the station is stopped.

use std::sync::Arc;

use anyhow::Result;
use axum::{Extension, Json};
use bumpless_model::Refusal;
use bumpless_scan::utc_now;
use bumpless_users::{Change, PasswordHash, Roster, Secret};
pub use bumpless_users::{Role, TokenInfo, UserInfo};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Access;
use super::register::Register;
use crate::routes::{Caller, Reply, Request, span};
use crate::{Client, local_origin};

/// A request that changes users or tokens.
pub trait Edit: Serialize + DeserializeOwned + Send + 'static {
    /// Its route.
    const PATH: &str;

    /// What it comes to. A new token's secret is left in `token`.
    fn change(self, token: &mut Option<String>) -> Result<Change, Refusal>;
}

/// Adds a user.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AddUser {
    /// Their name.
    pub user: String,
    /// What they may do.
    pub role: Role,
    /// 8 to 256 characters.
    pub password: String,
}

/// Removes a user, with their logins and tokens.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RemoveUser {
    /// Their name.
    pub user: String,
}

/// Gives a user a new password, and ends their logins.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SetPassword {
    /// Their name.
    pub user: String,
    /// 8 to 256 characters.
    pub password: String,
}

/// Gives a user another role, and ends their logins.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SetRole {
    /// Their name.
    pub user: String,
    /// What they may do.
    pub role: Role,
}

/// Makes an API token.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AddToken {
    /// Its name.
    pub name: String,
    /// Whom it acts for. With none, the user of its own name, if there is one.
    pub user: Option<String>,
    /// With none, its user's role, or else viewer.
    pub role: Option<Role>,
    /// How many seconds it lasts. With none, until it is revoked.
    #[serde(rename = "for")]
    pub lasting: Option<f64>,
}

/// Revokes an API token.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RevokeToken {
    /// Its name.
    pub name: String,
}

/// A change of users or tokens that has been made.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Edited {
    /// In words, as in the journal.
    pub done: String,
    /// A new token's secret, which is never shown again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
}

impl Edit for AddUser {
    const PATH: &str = "/api/users/add";

    fn change(self, _: &mut Option<String>) -> Result<Change, Refusal> {
        Ok(Change::Add(self.user, self.role, PasswordHash::new(&self.password)?))
    }
}

impl Edit for RemoveUser {
    const PATH: &str = "/api/users/remove";

    fn change(self, _: &mut Option<String>) -> Result<Change, Refusal> {
        Ok(Change::Remove(self.user))
    }
}

impl Edit for SetPassword {
    const PATH: &str = "/api/users/passwd";

    fn change(self, _: &mut Option<String>) -> Result<Change, Refusal> {
        Ok(Change::Password(self.user, PasswordHash::new(&self.password)?))
    }
}

impl Edit for SetRole {
    const PATH: &str = "/api/users/role";

    fn change(self, _: &mut Option<String>) -> Result<Change, Refusal> {
        Ok(Change::Role(self.user, self.role))
    }
}

impl Edit for AddToken {
    const PATH: &str = "/api/tokens/add";

    fn change(self, token: &mut Option<String>) -> Result<Change, Refusal> {
        let (Self { name, user, role, lasting }, secret) = (self, Secret::new()?);
        let (expires, digest) = (span(lasting)?.map(|span| utc_now().after(span)), secret.digest());
        *token = Some(secret.0);
        Ok(Change::Issue { name, user, role, expires, digest })
    }
}

impl Edit for RevokeToken {
    const PATH: &str = "/api/tokens/revoke";

    fn change(self, _: &mut Option<String>) -> Result<Change, Refusal> {
        Ok(Change::Revoke(self.name))
    }
}

pub(crate) async fn users(Extension(access): Extension<Arc<Access>>) -> Reply<Vec<UserInfo>> {
    Ok(Json(access.refresh().await?.users()))
}

pub(crate) async fn tokens(Extension(access): Extension<Arc<Access>>) -> Reply<Vec<TokenInfo>> {
    Ok(Json(access.refresh().await?.tokens()))
}

pub(crate) async fn edit<T: Edit>(
    Extension(access): Extension<Arc<Access>>,
    Extension(origin): Caller,
    request: Request<T>,
) -> Reply<Edited> {
    Ok(Json(access.edit(origin, request?.0).await?))
}

impl Client {
    /// Each user.
    pub fn users(&self) -> Result<Vec<UserInfo>> {
        self.list("/api/users", Roster::users)
    }

    /// Each token.
    pub fn tokens(&self) -> Result<Vec<TokenInfo>> {
        self.list("/api/tokens", Roster::tokens)
    }

    fn list<T: DeserializeOwned>(&self, path: &str, list: fn(&Roster) -> T) -> Result<T> {
        match self.stopped_station() {
            Some(folder) => Ok(list(&Register::of(folder).read()?.roster)),
            None => self.get(path),
        }
    }

    /// Changes users or tokens.
    pub fn edit<T: Edit>(&self, edit: T) -> Result<Edited> {
        let Some(folder) = self.stopped_station() else { return self.post(T::PATH, &edit) };
        let mut token = None;
        let done = Register::of(folder).change(edit.change(&mut token)?, &local_origin())?;
        // A station that has started meanwhile reads the file again for this.
        let _ = self.users();
        Ok(Edited { done, token })
    }
}
