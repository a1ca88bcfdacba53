//! The control API over HTTP. A request passes the [`listener`] and the [`guard`], and its handler
//! turns it into one call of the [`Service`].

#[cfg(feature = "etcd")]
mod cluster;
mod documents;
mod guard;
mod listener;
mod messages;
mod operations;
mod resources;
mod streams;

use std::sync::Arc;

use axum::Router;
use axum::extract::{DefaultBodyLimit, State};
use axum::routing::get;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub(crate) use guard::Access;
pub(crate) use listener::Listener;

use crate::LoadLimits;
use crate::problem::{Code, Problem};
use crate::service::Service;

/// What requests share.
pub(crate) struct Api {
    pub(crate) service: Arc<Service>,
    #[cfg(feature = "etcd")]
    pub(crate) cluster: Option<Arc<crate::cluster::Cluster>>,
    pub(crate) access: Access,
    pub(crate) limits: LoadLimits,
    pub(crate) stopping: CancellationToken,
    /// Connections and changes, which a shutdown waits for.
    pub(crate) tasks: TaskTracker,
}

type App = State<Arc<Api>>;

#[derive(OpenApi)]
#[openapi(info(title = "fc-server control API"), security((), ("token" = [])), components(schemas(messages::ProblemDocument)))]
struct Description;

fn router(api: Arc<Api>) -> Router {
    use {documents as d, operations as o, resources as r};
    let routes = OpenApiRouter::with_openapi(Description::openapi())
        .routes(routes!(r::list_calls))
        .routes(routes!(r::put_call, r::get_call, r::delete_call))
        .routes(routes!(r::move_to_unicast))
        .routes(routes!(r::list_participants))
        .routes(routes!(
            r::put_participant,
            r::get_participant,
            r::delete_participant
        ))
        .routes(routes!(r::report_talker))
        .routes(routes!(r::list_sessions))
        .routes(routes!(r::put_session, r::get_session, r::delete_session))
        .routes(routes!(r::list_bearers))
        .routes(routes!(r::put_bearer, r::get_bearer, r::delete_bearer))
        .routes(routes!(d::put_config, d::get_config))
        .routes(routes!(d::list_groups))
        .routes(routes!(d::put_group, d::get_group, d::delete_group))
        .routes(routes!(d::list_profiles))
        .routes(routes!(d::put_profile, d::get_profile, d::delete_profile))
        .routes(routes!(streams::events))
        .routes(routes!(streams::pcap))
        .routes(routes!(o::health))
        .routes(routes!(o::metrics));
    #[cfg(feature = "etcd")]
    let routes = routes.merge(cluster::routes());
    let (router, mut description) = routes.split_for_parts();
    #[cfg(feature = "etcd")]
    let router = router.route_layer(axum::middleware::from_fn_with_state(
        Arc::clone(&api),
        cluster::dispatch,
    ));
    let token = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    description
        .components
        .get_or_insert_default()
        .add_security_scheme("token", token);
    let description = Arc::new(messages::complete(description));
    router
        .route(
            "/openapi.json",
            get(async move || messages::json(&*description)),
        )
        .fallback(async || {
            Problem::new(Code::NotFound, "there is no such route; see /openapi.json")
        })
        .method_not_allowed_fallback(async || {
            Problem::new(
                Code::MethodNotAllowed,
                "the route does not take this method",
            )
        })
        .layer(DefaultBodyLimit::disable())
        .layer(axum::middleware::from_fn_with_state(
            Arc::clone(&api),
            guard::guard,
        ))
        .with_state(api)
}
