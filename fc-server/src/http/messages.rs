//! Paths and queries in; JSON and problem documents out.

use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::ToSchema;
use utoipa::openapi::{Content, OpenApi, Ref, RefOr, ResponseBuilder, Schema};

use crate::model::{Name, Page, without_nulls};
use crate::problem::{Code, Problem, Result};
use crate::service::Put;

const PROBLEM_TYPE: &str = "application/problem+json";

/// The names in a path.
pub(super) struct Names<const N: usize>(pub(super) [Name; N]);

impl<const N: usize, S: Send + Sync> FromRequestParts<S> for Names<N> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let params = RawPathParams::from_request_parts(parts, state).await;
        let params = params.map_err(|rejection| Problem::invalid(rejection.body_text()))?;
        let is_name =
            |name: &&str| (1..=255).contains(&name.len()) && !name.contains(char::is_control);
        let names: Vec<Name> = params
            .iter()
            .map(|(_, name)| name)
            .filter(is_name)
            .map(Name::from)
            .collect();
        let refuse =
            |_| Problem::invalid("a name must have 1 to 255 octets and no control character");
        names.try_into().map(Self).map_err(refuse)
    }
}

pub(super) struct Query<T>(pub(super) T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        match axum::extract::Query::try_from_uri(&parts.uri) {
            Ok(query) => Ok(Self(query.0)),
            Err(rejection) => Err(Problem::invalid(rejection.body_text())),
        }
    }
}

pub(super) fn typed(media_type: &'static str, body: impl Into<axum::body::Body>) -> Response {
    let mut response = Response::new(body.into());
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    response
}

fn line(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default() + "\n"
}

pub(super) fn json(value: &impl Serialize) -> Response {
    typed("application/json", line(value))
}

pub(super) fn view(view: impl Serialize) -> Response {
    json(&without_nulls(&view))
}

pub(super) fn page(Page { items, next }: Page<impl Serialize>) -> Response {
    let items = items.iter().map(without_nulls).collect();
    json(&Page { items, next })
}

pub(super) fn put(put: Put<impl Serialize>) -> Response {
    let status = if put.created {
        StatusCode::CREATED
    } else {
        StatusCode::OK
    };
    (status, view(put.view)).into_response()
}

pub(super) fn done((): ()) -> Response {
    StatusCode::NO_CONTENT.into_response()
}

/// An RFC 9457 problem document.
#[derive(Serialize, ToSchema)]
pub(super) struct ProblemDocument {
    r#type: &'static str,
    title: &'static str,
    status: u16,
    code: Code,
    /// The cause.
    detail: String,
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let Self { code, detail } = self;
        let status = match code {
            Code::Invalid => StatusCode::BAD_REQUEST,
            Code::Unauthorized => StatusCode::UNAUTHORIZED,
            Code::Forbidden => StatusCode::FORBIDDEN,
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            Code::Timeout => StatusCode::REQUEST_TIMEOUT,
            Code::Conflict => StatusCode::CONFLICT,
            Code::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Code::UnsupportedMedia => StatusCode::UNPROCESSABLE_ENTITY,
            #[cfg(feature = "etcd")]
            Code::Misplaced => StatusCode::MISDIRECTED_REQUEST,
            Code::NotStored => StatusCode::INSUFFICIENT_STORAGE,
            Code::Overloaded | Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        };
        tracing::debug!(?code, ?detail, "refused");
        let document = ProblemDocument {
            r#type: "about:blank",
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            code,
            detail,
        };
        let advice = match code {
            Code::Unauthorized => Some([(header::WWW_AUTHENTICATE, "Bearer")]),
            Code::Overloaded => Some([(header::RETRY_AFTER, "1")]),
            _ => None,
        };
        (status, advice, typed(PROBLEM_TYPE, line(&document))).into_response()
    }
}

/// Adds to the description what its derivation cannot say.
pub(super) fn complete(mut description: OpenApi) -> OpenApi {
    describe_problems(&mut description);
    // Specs are joined with other schemas by `allOf`, which closed schemas could never satisfy.
    for schema in description
        .components
        .iter_mut()
        .flat_map(|components| components.schemas.values_mut())
    {
        if let RefOr::T(Schema::Object(object)) = schema {
            object.additional_properties = None;
        }
    }
    description
}

/// Says once, for all operations, what a refusal looks like.
fn describe_problems(description: &mut OpenApi) {
    let content = Content::new(Some(Ref::from_schema_name(ProblemDocument::name())));
    let refusal = ResponseBuilder::new()
        .description("A refusal")
        .content(PROBLEM_TYPE, content)
        .build();
    for path in description.paths.paths.values_mut() {
        for operation in [
            &mut path.get,
            &mut path.put,
            &mut path.post,
            &mut path.delete,
        ]
        .into_iter()
        .flatten()
        {
            operation
                .responses
                .responses
                .insert("default".into(), refusal.clone().into());
        }
    }
}
