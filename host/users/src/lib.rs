//! Users, their roles, logins and tokens.
