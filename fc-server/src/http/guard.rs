//! What every request passes before its handler: access control and the limit on its body.

use std::net::IpAddr;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, Method, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use http_body_util::BodyExt;
use subtle::ConstantTimeEq;
use tokio::time::timeout;
use tracing::Instrument;

use super::{Api, App};
use crate::problem::{Code, Problem, Result};
use crate::telemetry::Limit;
use crate::{Error, Options};

const BODY_PATIENCE: Duration = Duration::from_secs(30);
/// How long a refused body is read and discarded, so that its sender gets to read the refusal.
const LINGER: Duration = Duration::from_secs(5);

/// Who may use the control API.
pub(crate) struct Access {
    token: Option<String>,
}

impl Access {
    pub(crate) fn new(options: &Options) -> Result<Self, Error> {
        let problem = match &options.token {
            None if !options.control.ip().to_canonical().is_loopback() => {
                "is required unless the control API is on loopback: set --token-file or FC_TOKEN"
            }
            Some(token)
                if token.is_empty() || !token.bytes().all(|octet| octet.is_ascii_graphic()) =>
            {
                "must be one or more visible ASCII characters"
            }
            token => {
                return Ok(Self {
                    token: token.clone(),
                });
            }
        };
        Err(Error::option("token", problem))
    }

    fn check(&self, request: &Request) -> Result<()> {
        let headers = request.headers();
        let host = text(headers, "host");
        let is_own = |origin: &str| {
            origin.split_once("://").map(|(_, authority)| authority) == host && host.is_some()
        };
        // A browser sends no Origin with a plain GET, but it does say where the page is from.
        let is_foreign = text(headers, "origin").is_some_and(|origin| !is_own(origin))
            || matches!(
                text(headers, "sec-fetch-site"),
                Some("cross-site" | "same-site")
            );
        if is_foreign {
            return Err(Problem::new(
                Code::Forbidden,
                "the request's Origin is another site",
            ));
        }
        match &self.token {
            // A page can point its own name at 127.0.0.1, and is then of the same origin.
            None if !host.is_none_or(names_loopback) => Err(Problem::new(
                Code::Forbidden,
                "without a token, Host must be localhost or a loopback address",
            )),
            Some(token) if request.uri().path() != "/healthz" && !bears(headers, token) => {
                Err(Problem::new(
                    Code::Unauthorized,
                    "the request needs the server's bearer token",
                ))
            }
            _ => Ok(()),
        }
    }
}

/// A header that is not text counts as present and empty.
fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers
        .get(name)
        .map(|value| value.to_str().unwrap_or_default())
}

fn names_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost")
            || host
                .parse::<IpAddr>()
                .is_ok_and(|ip| ip.to_canonical().is_loopback())
    })
}

fn bears(headers: &HeaderMap, token: &str) -> bool {
    let credentials = text(headers, "authorization").and_then(|value| value.split_once(' '));
    credentials.is_some_and(|(scheme, given)| {
        scheme.eq_ignore_ascii_case("bearer")
            && given.trim().as_bytes().ct_eq(token.as_bytes()).into()
    })
}

pub(super) async fn guard(State(api): App, request: Request, next: Next) -> Response {
    let span =
        tracing::debug_span!("request", method = %request.method(), path = ?request.uri().path());
    let respond = async {
        let response = admit(&api, request, next).await.into_response();
        tracing::debug!(status = response.status().as_u16(), "answered");
        response
    };
    respond.instrument(span).await
}

async fn admit(api: &Api, request: Request, next: Next) -> Result<Response> {
    if let Err(problem) = api.access.check(&request) {
        api.service.shared.metrics.access_refusals.increment(1);
        return Err(problem);
    }
    if request.method() == Method::GET || request.method() == Method::HEAD {
        return Ok(next.run(request).await);
    }
    let request = buffer(api, request).await?;
    // A change runs to its end even if its client hangs up.
    api.tasks
        .spawn(next.run(request).in_current_span())
        .await
        .map_err(|_| Problem::stopping())
}

async fn buffer(api: &Api, request: Request) -> Result<Request> {
    let (head, mut body) = request.into_parts();
    let takes_xml = ["/v1/config", "/v1/groups/", "/v1/profiles/"]
        .iter()
        .any(|route| head.uri.path().starts_with(route));
    let (most, flag) = match takes_xml {
        true => (api.limits.max_document_body, "--max-document-body"),
        false => (api.limits.max_body, "--max-body"),
    };
    let slow = |_| {
        Problem::new(
            Code::Timeout,
            format!("the body took over {BODY_PATIENCE:?} to arrive"),
        )
    };
    if let Some(octets) = timeout(BODY_PATIENCE, read(&mut body, most))
        .await
        .map_err(slow)??
    {
        return Ok(Request::from_parts(head, octets.into()));
    }
    if !head.headers.contains_key(header::EXPECT) {
        tokio::spawn(timeout(LINGER, async move {
            while let Some(Ok(_)) = body.frame().await {}
        }));
    }
    let detail = format!("the body is over the limit of {most} octets ({flag})");
    Err(api.service.shared.metrics.refuse(Limit::Body, detail))
}

/// `None` as soon as the body is known to have more than `most` octets.
async fn read(body: &mut Body, most: usize) -> Result<Option<Vec<u8>>> {
    let mut octets = Vec::new();
    while body.size_hint().lower().saturating_add(octets.len() as u64) <= most as u64 {
        let Some(frame) = body.frame().await else {
            return Ok(Some(octets));
        };
        let frame =
            frame.map_err(|error| Problem::invalid(format!("the body is broken: {error}")))?;
        octets.extend_from_slice(frame.data_ref().map_or(&[], |data| data));
    }
    Ok(None)
}
