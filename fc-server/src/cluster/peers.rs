//! Requests to the control APIs of the other nodes.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::{Body, Bytes};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::client::conn::http1::{self, SendRequest};
use hyper::http::uri::Authority;
use hyper::{Method, Request, Response, StatusCode, header};
use hyper_util::rt::TokioIo;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, crypto};

use super::view::Term;
use crate::model::Name;
use crate::problem::{Code, Problem, Result};
use crate::store::Unit;
use crate::sync::lock;
use crate::{Error, Options};

/// The header of a request that the node which gets it is to answer from its own state.
pub(crate) const FORWARDED: &str = "fc-forwarded";
const IDLE_CONNECTIONS: usize = 64;

type Fault = Box<dyn std::error::Error + Send + Sync>;

/// What one node asks of another, besides the requests that it passes on.
#[derive(Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Message {
    /// Promise not to fence `from` for one lease.
    Promise {
        from: Term,
        to: Term,
    },
    /// Say whether this term is yours.
    Probe {
        term: Term,
    },
    HandOver {
        unit: Unit,
        to: Term,
    },
    TakeAlias {
        call: Name,
        name: Name,
        alias: String,
    },
}

pub(crate) struct Peers {
    token: Option<String>,
    tls: Option<TlsConnector>,
    patience: Duration,
    idle: Mutex<HashMap<String, Vec<SendRequest<Body>>>>,
}

pub(super) fn authority(url: &str) -> Option<Authority> {
    let authority = url.split_once("://")?.1.trim_end_matches('/');
    let has_port = |authority: &Authority| authority.port().is_some();
    authority.parse().ok().filter(has_port)
}

fn connector(options: &Options) -> Result<Option<TlsConnector>, Error> {
    let ca = match (&options.tls_cert, &options.cluster.tls_ca) {
        (None, _) => return Ok(None),
        (Some(_), None) => {
            return Err(Error::option("tls_ca", "is required in a cluster with TLS"));
        }
        (Some(_), Some(ca)) => std::fs::read(ca).map_err(Error::reading(ca))?,
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(CertificateDer::pem_slice_iter(&ca).flatten());
    if roots.is_empty() {
        return Err(Error::option("tls_ca", "holds no PEM certificate"));
    }
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but needs no second library"
    )]
    let config = ClientConfig::builder_with_provider(crypto::ring::default_provider().into())
        .with_safe_default_protocol_versions()
        .map_err(|error| Error::option("tls_ca", error.to_string()))?
        .with_root_certificates(roots)
        .with_no_client_auth();
    Ok(Some(Arc::new(config).into()))
}

async fn handshake(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
) -> Result<SendRequest<Body>, Fault> {
    let (sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
    tokio::spawn(connection);
    Ok(sender)
}

impl Peers {
    pub(super) fn new(options: &Options, patience: Duration) -> Result<Self, Error> {
        Ok(Self {
            token: options.token.clone(),
            tls: connector(options)?,
            patience,
            idle: Mutex::default(),
        })
    }

    async fn connect(&self, authority: &Authority) -> Result<SendRequest<Body>, Fault> {
        let stream = TcpStream::connect(authority.as_str()).await?;
        stream.set_nodelay(true)?;
        let Some(tls) = &self.tls else {
            return handshake(stream).await;
        };
        let name = ServerName::try_from(authority.host().trim_matches(['[', ']']).to_owned())?;
        handshake(tls.connect(name, stream).await?).await
    }

    /// Gives the head of the answer, and the connection that its body comes by.
    async fn start(
        &self,
        url: &str,
        mut request: Request<Body>,
    ) -> Result<(Response<Incoming>, SendRequest<Body>), Fault> {
        let authority = authority(url).ok_or("that is no URL")?;
        let headers = request.headers_mut();
        headers.insert(header::HOST, authority.as_str().parse()?);
        if let Some(token) = &self.token {
            headers.insert(header::AUTHORIZATION, format!("Bearer {token}").parse()?);
        }
        let idle = {
            let mut idle = lock(&self.idle);
            idle.retain(|_, senders| {
                senders.retain(|sender| !sender.is_closed());
                !senders.is_empty()
            });
            idle.get_mut(url).and_then(Vec::pop)
        };
        let mut sender = match idle {
            Some(sender) => sender,
            None => self.connect(&authority).await?,
        };
        sender.ready().await?;
        Ok((sender.send_request(request).await?, sender))
    }

    async fn within<T>(
        &self,
        url: &str,
        step: impl Future<Output = Result<T, Fault>>,
    ) -> Result<T> {
        let outcome = tokio::time::timeout(self.patience, Box::pin(step)).await;
        let outcome = outcome.unwrap_or_else(|_| Err("it does not answer".into()));
        outcome
            .map_err(|fault| Problem::new(Code::Misplaced, format!("cannot reach {url}: {fault}")))
    }

    /// For an answer that goes on.
    pub(crate) async fn stream(
        &self,
        url: &str,
        request: Request<Body>,
    ) -> Result<Response<Incoming>> {
        Ok(self.within(url, self.start(url, request)).await?.0)
    }

    pub(crate) async fn fetch(&self, url: &str, request: Request<Body>) -> Result<Response<Bytes>> {
        let exchange = async {
            let (response, sender) = self.start(url, request).await?;
            let (head, body) = response.into_parts();
            let body = body.collect().await?.to_bytes();
            let mut idle = lock(&self.idle);
            let senders = idle.entry(url.into()).or_default();
            senders.extend((senders.len() < IDLE_CONNECTIONS).then_some(sender));
            Ok(Response::from_parts(head, body))
        };
        self.within(url, exchange).await
    }

    pub(crate) fn request(method: Method, target: &str, body: Bytes) -> Result<Request<Body>> {
        let request = Request::builder().method(method).uri(target);
        let request = request.header(FORWARDED, "1").body(body.into());
        request.map_err(Problem::invalid)
    }

    pub(super) async fn tell(&self, url: String, message: Message) -> Result<()> {
        let request = Self::request(Method::POST, "/v1/peer", super::json(&message).into())?;
        let answer = self.fetch(&url, request).await?;
        let code = match answer.status() {
            StatusCode::NO_CONTENT => return Ok(()),
            StatusCode::CONFLICT => Code::Conflict,
            StatusCode::MISDIRECTED_REQUEST => Code::Misplaced,
            _ => Code::Unavailable,
        };
        let problem: serde_json::Value = serde_json::from_slice(answer.body()).unwrap_or_default();
        Err(Problem::new(
            code,
            problem["detail"].as_str().unwrap_or(&url),
        ))
    }
}
