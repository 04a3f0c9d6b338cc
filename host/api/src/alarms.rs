//! Alarms and the journal. Its routes, and the client's calls to them.

use axum::Router;
use bumpless_station::Station;

pub(crate) fn routes() -> Router<Station> {
    Router::new()
}
