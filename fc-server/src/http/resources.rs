//! The routes of calls, participants, sessions and bearers.

use axum::body::Bytes;
use axum::extract::State;
use axum::response::Response;
use fc_core::Departure;
use fc_core::wire::ReasonCause;
use serde::{Deserialize, Deserializer};
use utoipa::IntoParams;

use super::App;
use super::messages::{Names, Query, done, page, put, view};
use crate::model::{
    BearerSpec, BearerView, CallSpec, CallView, LegSpec, Page, PageQuery, ParticipantSpec,
    ParticipantView, SessionView, TalkerSpec, disconnect_cause, parse,
};
use crate::problem::Result;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Ending {
    /// The cause in Disconnect, on pre-established sessions.
    #[param(schema_with = disconnect_cause)]
    #[serde(default, deserialize_with = "named_cause")]
    cause: Option<ReasonCause>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Leaving {
    /// The cause in Disconnect, on a pre-established session.
    #[param(schema_with = disconnect_cause)]
    #[serde(default, deserialize_with = "named_cause")]
    cause: Option<ReasonCause>,
    /// The client left by itself, so no Disconnect is sent.
    #[serde(default)]
    left: bool,
}

fn named_cause<'de, D: Deserializer<'de>>(query: D) -> Result<Option<ReasonCause>, D::Error> {
    let (name, causes) = (String::deserialize(query)?, ReasonCause::ALL.iter());
    let refuse = || {
        let names: Vec<_> = causes.clone().map(|cause| cause.name()).collect();
        serde::de::Error::custom(format!("`{name}` is not one of {}", names.join(", ")))
    };
    let found = causes.clone().find(|cause| cause.name() == name);
    found.map(|&cause| Some(cause)).ok_or_else(refuse)
}

/// List calls
#[utoipa::path(get, path = "/v1/calls", tag = "calls", params(PageQuery), responses((status = 200, body = Page<CallView>)))]
pub(super) async fn list_calls(
    State(api): App,
    Query(query): Query<PageQuery>,
) -> Result<Response> {
    api.service.list_calls(&query).await.map(page)
}

/// Create or update a call
#[utoipa::path(put, path = "/v1/calls/{call}", tag = "calls", params(("call" = String, Path)),
    request_body = CallSpec, responses((status = 200, body = CallView), (status = 201, body = CallView)))]
pub(super) async fn put_call(
    State(api): App,
    Names([call]): Names<1>,
    body: Bytes,
) -> Result<Response> {
    api.service.put_call(&call, parse(&body)?).await.map(put)
}

/// Read a call
#[utoipa::path(get, path = "/v1/calls/{call}", tag = "calls", params(("call" = String, Path)),
    responses((status = 200, body = CallView)))]
pub(super) async fn get_call(State(api): App, Names([call]): Names<1>) -> Result<Response> {
    api.service.call(call).await.map(view)
}

/// End a call
#[utoipa::path(delete, path = "/v1/calls/{call}", tag = "calls", params(("call" = String, Path), Ending),
    responses((status = 204)))]
pub(super) async fn delete_call(
    State(api): App,
    Names([call]): Names<1>,
    Query(ending): Query<Ending>,
) -> Result<Response> {
    api.service.delete_call(&call, ending.cause).await.map(done)
}

/// Move a call's conversation from its bearer to unicast
#[utoipa::path(post, path = "/v1/calls/{call}/unicast", tag = "calls", params(("call" = String, Path)),
    responses((status = 204)))]
pub(super) async fn move_to_unicast(State(api): App, Names([call]): Names<1>) -> Result<Response> {
    api.service.move_to_unicast(&call).await.map(done)
}

/// List a call's participants
#[utoipa::path(get, path = "/v1/calls/{call}/participants", tag = "participants",
    params(("call" = String, Path), PageQuery), responses((status = 200, body = Page<ParticipantView>)))]
pub(super) async fn list_participants(
    State(api): App,
    Names([call]): Names<1>,
    Query(query): Query<PageQuery>,
) -> Result<Response> {
    api.service.list_participants(&call, &query).await.map(page)
}

/// Add or update a participant
#[utoipa::path(put, path = "/v1/calls/{call}/participants/{name}", tag = "participants",
    params(("call" = String, Path), ("name" = String, Path)), request_body = ParticipantSpec,
    responses((status = 200, body = ParticipantView), (status = 201, body = ParticipantView)))]
pub(super) async fn put_participant(
    State(api): App,
    Names([call, name]): Names<2>,
    body: Bytes,
) -> Result<Response> {
    let spec = ParticipantSpec::parse(&body)?;
    api.service
        .put_participant(&call, name, spec)
        .await
        .map(put)
}

/// Read a participant
#[utoipa::path(get, path = "/v1/calls/{call}/participants/{name}", tag = "participants",
    params(("call" = String, Path), ("name" = String, Path)), responses((status = 200, body = ParticipantView)))]
pub(super) async fn get_participant(
    State(api): App,
    Names([call, name]): Names<2>,
) -> Result<Response> {
    api.service.participant(&call, name).await.map(view)
}

/// Remove a participant
#[utoipa::path(delete, path = "/v1/calls/{call}/participants/{name}", tag = "participants",
    params(("call" = String, Path), ("name" = String, Path), Leaving), responses((status = 204)))]
pub(super) async fn delete_participant(
    State(api): App,
    Names([call, name]): Names<2>,
    Query(leaving): Query<Leaving>,
) -> Result<Response> {
    let departure = match leaving.left {
        true => Departure::Left,
        false => Departure::Disconnected(leaving.cause),
    };
    api.service
        .delete_participant(&call, &name, departure)
        .await
        .map(done)
}

/// Report the talker of a constituent group
#[utoipa::path(put, path = "/v1/calls/{call}/participants/{name}/talker", tag = "participants",
    params(("call" = String, Path), ("name" = String, Path)), request_body = TalkerSpec, responses((status = 204)))]
pub(super) async fn report_talker(
    State(api): App,
    Names([call, name]): Names<2>,
    body: Bytes,
) -> Result<Response> {
    let talker: TalkerSpec = parse(&body)?;
    api.service
        .report_talker(&call, &name, talker.into())
        .await
        .map(done)
}

/// List pre-established sessions
#[utoipa::path(get, path = "/v1/sessions", tag = "sessions", params(PageQuery), responses((status = 200, body = Page<SessionView>)))]
pub(super) async fn list_sessions(
    State(api): App,
    Query(query): Query<PageQuery>,
) -> Result<Response> {
    api.service.list_sessions(&query).await.map(page)
}

/// Create or update a pre-established session
#[utoipa::path(put, path = "/v1/sessions/{name}", tag = "sessions", params(("name" = String, Path)),
    request_body = LegSpec, responses((status = 200, body = SessionView), (status = 201, body = SessionView)))]
pub(super) async fn put_session(
    State(api): App,
    Names([name]): Names<1>,
    body: Bytes,
) -> Result<Response> {
    api.service.put_session(&name, parse(&body)?).await.map(put)
}

/// Read a pre-established session
#[utoipa::path(get, path = "/v1/sessions/{name}", tag = "sessions", params(("name" = String, Path)),
    responses((status = 200, body = SessionView)))]
pub(super) async fn get_session(State(api): App, Names([name]): Names<1>) -> Result<Response> {
    api.service.session(name).await.map(view)
}

/// End a pre-established session, and remove its participant
#[utoipa::path(delete, path = "/v1/sessions/{name}", tag = "sessions", params(("name" = String, Path)),
    responses((status = 204)))]
pub(super) async fn delete_session(State(api): App, Names([name]): Names<1>) -> Result<Response> {
    api.service.delete_session(&name).await.map(done)
}

/// List bearers
#[utoipa::path(get, path = "/v1/bearers", tag = "bearers", params(PageQuery), responses((status = 200, body = Page<BearerView>)))]
pub(super) async fn list_bearers(
    State(api): App,
    Query(query): Query<PageQuery>,
) -> Result<Response> {
    api.service.list_bearers(&query).await.map(page)
}

/// Create or update a bearer
#[utoipa::path(put, path = "/v1/bearers/{name}", tag = "bearers", params(("name" = String, Path)),
    request_body = BearerSpec, responses((status = 200, body = BearerView), (status = 201, body = BearerView)))]
pub(super) async fn put_bearer(
    State(api): App,
    Names([name]): Names<1>,
    body: Bytes,
) -> Result<Response> {
    api.service.put_bearer(&name, parse(&body)?).await.map(put)
}

/// Read a bearer
#[utoipa::path(get, path = "/v1/bearers/{name}", tag = "bearers", params(("name" = String, Path)),
    responses((status = 200, body = BearerView)))]
pub(super) async fn get_bearer(State(api): App, Names([name]): Names<1>) -> Result<Response> {
    api.service.bearer(name).await.map(view)
}

/// Remove a bearer, and move its calls to unicast
#[utoipa::path(delete, path = "/v1/bearers/{name}", tag = "bearers", params(("name" = String, Path)),
    responses((status = 204)))]
pub(super) async fn delete_bearer(State(api): App, Names([name]): Names<1>) -> Result<Response> {
    api.service.delete_bearer(&name).await.map(done)
}
