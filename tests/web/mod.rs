//! The web port: users, roles and its guards.
