//! The API of a cluster: each request goes to the node that can answer it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::{Body, Bytes};
use axum::extract::{FromRequestParts, RawPathParams, Request, State};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::future::try_join_all;
use futures_util::stream;
use http_body_util::BodyExt;
use serde_json::Value;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::messages::{Query, done, json};
use super::streams::{EventQuery, KEEP_ALIVE, event_stream};
use super::{Api, App};
use crate::cluster::{Cluster, FORWARDED, NodeView, Peers, Place};
use crate::events::STILL_ALIVE;
use crate::model::{Page, PageQuery, parse};
use crate::problem::{Code, Problem, Result};
use crate::store::{Kind, Unit};

const RETRY: Duration = Duration::from_millis(25);

pub(super) fn routes() -> OpenApiRouter<Arc<Api>> {
    OpenApiRouter::new()
        .routes(routes!(list_nodes))
        .routes(routes!(drain, resume))
        .route("/v1/peer", axum::routing::post(peer))
}

fn cluster(api: &Api) -> Result<&Arc<Cluster>> {
    let alone = || Problem::new(Code::NotFound, "this server is in no cluster (--etcd)");
    api.cluster.as_ref().ok_or_else(alone)
}

/// List the nodes of the cluster
#[utoipa::path(get, path = "/v1/nodes", tag = "cluster", responses((status = 200, body = Page<NodeView>)))]
async fn list_nodes(State(api): App) -> Result<Response> {
    let items = cluster(&api)?.nodes();
    Ok(json(&Page { items, next: None }))
}

/// Move this node's calls to the others, and take no new ones
#[utoipa::path(put, path = "/v1/drain", tag = "cluster", responses((status = 204)))]
async fn drain(State(api): App) -> Result<Response> {
    cluster(&api)?.drain(&api.service).await.map(done)
}

/// Take calls again
#[utoipa::path(delete, path = "/v1/drain", tag = "cluster", responses((status = 204)))]
async fn resume(State(api): App) -> Result<Response> {
    cluster(&api)?.resume(&api.service).await.map(done)
}

async fn peer(State(api): App, body: Bytes) -> Result<Response> {
    let cluster = cluster(&api)?;
    cluster.receive(&api.service, parse(&body)?).await.map(done)
}

pub(super) async fn dispatch(State(api): App, request: Request, next: Next) -> Response {
    let Some(cluster) = &api.cluster else {
        return next.run(request).await;
    };
    let (mut head, body) = request.into_parts();
    let params = RawPathParams::from_request_parts(&mut head, &()).await;
    let name = params.iter().flatten().next().map(|(_, name)| name);
    // The guard has read the body of any other.
    let body = match head.method {
        Method::GET | Method::HEAD => Bytes::new(),
        _ => body.collect().await.unwrap_or_default().to_bytes(),
    };
    let dispatch = Dispatch {
        api: &api,
        cluster,
        is_forwarded: head.headers.contains_key(FORWARDED),
        head,
        body,
    };
    Box::pin(dispatch.run(name, next)).await.into_response()
}

struct Dispatch<'a> {
    api: &'a Api,
    cluster: &'a Arc<Cluster>,
    is_forwarded: bool,
    head: Parts,
    body: Bytes,
}

impl Dispatch<'_> {
    async fn run(&self, name: Option<&str>, next: Next) -> Result<Response> {
        let path = self.head.uri.path().strip_prefix("/v1/");
        let collection = path.and_then(|path| path.split('/').next());
        let is_whole = self.head.method == Method::GET && !self.is_forwarded && path == collection;
        let kind = match collection {
            Some("calls") => Kind::Call,
            Some("sessions") => Kind::Session,
            Some("bearers") => Kind::Bearer,
            Some("events") if is_whole => return self.events().await,
            Some("config" | "groups" | "profiles" | "nodes") => {
                self.catch_up().await?;
                return Ok(self.serve(next).await);
            }
            _ => return Ok(self.serve(next).await),
        };
        let unit = name.map(|name| kind.of(name));
        if unit.is_none() && !is_whole {
            return Ok(self.serve(next).await);
        }
        // Long enough for the units of a node that has just died to be adopted.
        let deadline = Instant::now() + self.cluster.lease + Duration::from_secs(2);
        loop {
            let outcome = match &unit {
                Some(unit) => self.attempt(unit, next.clone()).await,
                None => self.list().await,
            };
            let problem = match outcome {
                Ok(answer) if answer.status() != StatusCode::MISDIRECTED_REQUEST => {
                    return Ok(answer);
                }
                Ok(_) => Problem::misplaced(),
                Err(problem) => problem,
            };
            if problem.code != Code::Misplaced || self.is_forwarded {
                return Err(problem);
            }
            if Instant::now() > deadline || self.api.stopping.is_cancelled() {
                return Err(Problem::new(Code::Unavailable, problem.detail));
            }
            tokio::time::sleep(RETRY).await;
        }
    }

    /// Without etcd, a read is answered from what this node last knew.
    async fn catch_up(&self) -> Result<()> {
        let caught_up = self.cluster.sync().await;
        caught_up.or_else(|problem| self.head.method.is_safe().then_some(()).ok_or(problem))
    }

    async fn serve(&self, next: Next) -> Response {
        let body = self.body.clone().into();
        next.run(Request::from_parts(self.head.clone(), body)).await
    }

    async fn place_of(&self, unit: &Unit) -> Option<Place> {
        let runs = self.api.service.runs(unit).await;
        self.cluster.place_of(unit, runs)
    }

    /// The bearer or session that the body names, which has to be on the node of the call.
    fn companion(&self, unit: &Unit) -> Option<Unit> {
        let body: Value = serde_json::from_slice(&self.body).ok()?;
        let kind = match self.head.uri.path().matches('/').count() {
            3 => Kind::Bearer,
            5 => Kind::Session,
            _ => return None,
        };
        let is_named = unit.kind == Kind::Call && self.head.method == Method::PUT;
        Some(kind.of(body[kind.name()].as_str().filter(|_| is_named)?))
    }

    async fn attempt(&self, unit: &Unit, next: Next) -> Result<Response> {
        if !(self.head.method.is_safe() && self.api.service.runs(unit).await) {
            self.catch_up().await?;
        }
        let staying = self.cluster.gate.read().await;
        let companion = match self.companion(unit) {
            Some(companion) => self.place_of(&companion).await.zip(Some(companion)),
            None => None,
        };
        let creates =
            self.head.method == Method::PUT && self.head.uri.path().matches('/').count() == 3;
        let place = match (self.place_of(unit).await, companion) {
            (Some(Place::Here), Some((Place::Unsettled, _))) => Place::Unsettled,
            (Some(Place::Here), Some((Place::There(_), companion))) => {
                drop(staying);
                return self.unite(unit, companion).await;
            }
            (Some(place), _) => place,
            (None, _) if !creates => Place::Here,
            (None, Some((place, _))) => place,
            (None, None) if self.is_forwarded => Place::Here,
            (None, None) => self.cluster.place_for_new(),
        };
        match place {
            Place::Here => Ok(self.serve(next).await),
            Place::There(url) if !self.is_forwarded => {
                drop(staying);
                self.forward(&url).await
            }
            _ => Err(Problem::misplaced()),
        }
    }

    /// A call goes to its bearer, and a session to its call. The request is then tried again.
    async fn unite(&self, call: &Unit, companion: Unit) -> Result<Response> {
        match companion.kind {
            Kind::Bearer => self.cluster.bring(call.clone(), Some(&companion)).await?,
            _ => self.cluster.bring(companion, None).await?,
        }
        Err(Problem::misplaced())
    }

    fn request(&self) -> Result<Request> {
        let target = self.head.uri.path_and_query();
        let target = target.map_or("/", |target| target.as_str());
        Peers::request(self.head.method.clone(), target, self.body.clone())
    }

    async fn forward(&self, url: &str) -> Result<Response> {
        let (peers, request) = (&self.cluster.peers, self.request()?);
        let mut answer = match self.head.uri.path().ends_with("/pcap") {
            true => peers.stream(url, request).await?.map(Body::new),
            false => peers.fetch(url, request).await?.map(Body::from),
        };
        // These were about the other connection.
        answer.headers_mut().remove(header::CONNECTION);
        answer.headers_mut().remove(header::TRANSFER_ENCODING);
        Ok(answer)
    }

    /// One page of a collection, from that page of every node.
    async fn list(&self) -> Result<Response> {
        let Query::<PageQuery>(query) =
            Query::from_request_parts(&mut self.head.clone(), &()).await?;
        self.catch_up().await?;
        let urls = self.cluster.all_urls().ok_or_else(Problem::misplaced)?;
        let fetch =
            |url: String| async move { self.cluster.peers.fetch(&url, self.request()?).await };
        let (mut all, mut has_more) = (std::collections::BTreeMap::new(), false);
        for answer in try_join_all(urls.into_iter().map(fetch)).await? {
            if !answer.status().is_success() {
                return Ok(answer.map(Body::from));
            }
            let mut page: Value = serde_json::from_slice(answer.body()).unwrap_or_default();
            has_more |= !page["next"].is_null();
            for item in page["items"].as_array_mut().into_iter().flatten() {
                all.insert(
                    item["name"].as_str().unwrap_or_default().into(),
                    item.take(),
                );
            }
        }
        let Page { items, next } = query.select(&all)?;
        let next = next.or_else(|| items.last().filter(|_| has_more).cloned());
        let items = items.iter().map(|name| &all[name]).collect();
        Ok(json(&Page { items, next }))
    }

    async fn events(&self) -> Result<Response> {
        let Query::<EventQuery>(query) =
            Query::from_request_parts(&mut self.head.clone(), &()).await?;
        let last_seen = query.last_seen(&self.head.headers)?;
        let last_seen = last_seen.unwrap_or_else(|| self.cluster.feed.last());
        let reader = (Arc::clone(self.cluster), last_seen, query.call);
        let events = stream::unfold(reader, |(cluster, mut last_seen, call)| async move {
            let read = cluster.feed.read(&mut last_seen, call.as_deref());
            let text = tokio::time::timeout(KEEP_ALIVE, read).await;
            let text = text.unwrap_or_else(|_| STILL_ALIVE.into());
            Some((text.into(), (cluster, last_seen, call)))
        });
        Ok(event_stream(self.api, events))
    }
}
