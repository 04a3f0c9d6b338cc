//! Process pictures, and the routes that feed the panel.
