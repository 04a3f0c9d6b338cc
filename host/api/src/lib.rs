//! A station's HTTP API and its client.
