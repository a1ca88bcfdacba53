//! The routes for monitoring.

use axum::extract::State;
use axum::response::Response;

use super::App;
use super::messages::{json, typed};
use crate::problem::Result;

/// Check that every worker answers
#[utoipa::path(get, path = "/healthz", tag = "operations", responses((status = 200, body = Object)))]
pub(super) async fn health(State(api): App) -> Result<Response> {
    let workers = api.service.usage().await?.len();
    Ok(json(
        &serde_json::json!({"status": "ok", "workers": workers}),
    ))
}

/// Read the metrics
#[utoipa::path(get, path = "/metrics", tag = "operations", responses((status = 200, body = String, content_type = "text/plain")))]
pub(super) async fn metrics(State(api): App) -> Result<Response> {
    Ok(typed(
        "text/plain; version=0.0.4; charset=utf-8",
        api.service.metrics().await?,
    ))
}
