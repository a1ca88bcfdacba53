//! HTTP to the control API, with fail-over between its URLs.

use std::io::Read;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use serde_json::Value;
use ureq::http::{Method, Request, Response, Uri};
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};
use ureq::{Agent, Body};

use crate::error::Error;
use crate::options::Options;

const RETRY_PAUSE: Duration = Duration::from_millis(100);
/// With another URL to try, a server that stands still is given up sooner.
const TIMEOUT: Duration = Duration::from_secs(15);
const FAILOVER_TIMEOUT: Duration = Duration::from_secs(3);
/// A silent event stream is opened anew after this long.
const STREAM_SILENCE: Duration = Duration::from_secs(2);
const LONGEST_ANSWER: u64 = 64 << 20;

#[derive(Debug)]
pub(super) struct Reply {
    pub(super) status: u16,
    pub(super) body: Vec<u8>,
}

impl Reply {
    pub(super) fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    pub(super) fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }

    /// What a refusal says, without characters that would steer a terminal.
    pub(super) fn problem(&self) -> String {
        let json = self.json();
        let detail = json["detail"].as_str().unwrap_or("no reason was given");
        format!(
            "{} (status {})",
            detail.replace(char::is_control, " "),
            self.status
        )
    }

    fn asks_for_retry(&self) -> bool {
        matches!(self.status, 408 | 502..=504) && self.json()["code"] != "overloaded"
    }
}

pub(super) struct Http {
    agent: Agent,
    urls: Vec<String>,
    current: AtomicUsize,
    authorization: Option<String>,
    retry_for: Duration,
    /// A request has run out of retries, so later ones are not tried.
    is_lost: AtomicBool,
    /// Every URL names this machine.
    pub(super) is_loopback: bool,
}

impl Http {
    pub(super) fn new(urls: &[String], options: &Options) -> Result<Self, Error> {
        let mut is_loopback = true;
        let mut bases = Vec::new();
        for url in urls {
            let base = if url.contains("://") {
                url.clone()
            } else if options.tls_ca.is_some() {
                format!("https://{url}")
            } else {
                format!("http://{url}")
            };
            let uri = base
                .parse::<Uri>()
                .ok()
                .filter(|uri| matches!(uri.scheme_str(), Some("http" | "https")));
            let Some(host) = uri.as_ref().and_then(Uri::host) else {
                return Err(Error::Server(format!(
                    "`{url}` is not a URL such as http://127.0.0.1:8380"
                )));
            };
            is_loopback &= host == "localhost"
                || host
                    .trim_matches(['[', ']'])
                    .parse()
                    .is_ok_and(|ip: IpAddr| ip.is_loopback());
            bases.push(base.trim_end_matches('/').to_owned());
        }
        if bases.is_empty() {
            return Err(Error::Server("a remote server needs a URL".to_owned()));
        }
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but needs no second library"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let mut tls = TlsConfig::builder().unversioned_rustls_crypto_provider(provider);
        if let Some(pem) = &options.tls_ca {
            let certificate = |item| {
                if let Ok(PemItem::Certificate(certificate)) = item {
                    Some(certificate)
                } else {
                    None
                }
            };
            let certificates: Vec<_> = parse_pem(pem).filter_map(certificate).collect();
            if certificates.is_empty() {
                return Err(Error::Server(
                    "the CA file holds no PEM certificate".to_owned(),
                ));
            }
            tls = tls.root_certs(RootCerts::new_with_certs(&certificates));
        }
        // Requests go to the named servers and nowhere else.
        let config = Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .max_idle_connections_per_host(8)
            .timeout_connect(Some(FAILOVER_TIMEOUT))
            .timeout_per_read(Some(if bases.len() > 1 {
                FAILOVER_TIMEOUT
            } else {
                TIMEOUT
            }))
            .tls_config(tls.build());
        Ok(Self {
            agent: config.build().into(),
            urls: bases,
            current: AtomicUsize::new(0),
            authorization: options
                .token
                .as_ref()
                .map(|token| format!("Bearer {token}")),
            retry_for: options.retry_for,
            is_lost: AtomicBool::new(false),
            is_loopback,
        })
    }

    pub(super) fn servers(&self) -> usize {
        self.urls.len()
    }

    fn builder(&self, server: usize, method: Method, path: &str) -> ureq::http::request::Builder {
        let request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.urls[server]));
        self.authorization.iter().fold(request, |request, value| {
            request.header("authorization", value)
        })
    }

    /// One attempt at one server.
    pub(super) fn attempt(
        &self,
        server: usize,
        method: Method,
        path: &str,
        body: Option<&Value>,
    ) -> Result<Reply, String> {
        let exchange = || {
            let request = self.builder(server, method, path);
            let mut response: Response<Body> = match body {
                Some(body) => self.agent.run(
                    request
                        .header("content-type", "application/json")
                        .body(body.to_string())?,
                )?,
                None => self.agent.run(request.body(())?)?,
            };
            let body = response
                .body_mut()
                .with_config()
                .limit(LONGEST_ANSWER)
                .read_to_vec()?;
            Ok(Reply {
                status: response.status().as_u16(),
                body,
            })
        };
        exchange()
            .map_err(|error: ureq::Error| format!("cannot reach {}: {error}", self.urls[server]))
    }

    /// Tries each server once.
    pub(super) fn first_contact(&self, path: &str) -> Result<Reply, Error> {
        let mut failures = Vec::new();
        for server in 0..self.servers() {
            match self.attempt(server, Method::GET, path, None) {
                Ok(reply) if reply.is_success() => {
                    self.current.store(server, Ordering::Relaxed);
                    return Ok(reply);
                }
                Ok(reply) => failures.push(format!(
                    "{} refused GET {path}: {}",
                    self.urls[server],
                    reply.problem()
                )),
                Err(failure) => failures.push(failure),
            }
        }
        Err(Error::Server(failures.join("; ")))
    }

    /// Tries the servers in turn until one takes the request. Every request can be repeated safely.
    pub(super) fn request(
        &self,
        method: &Method,
        path: &str,
        body: Option<&Value>,
    ) -> Result<Reply, Error> {
        let start = Instant::now();
        while !self.is_lost.load(Ordering::Relaxed) {
            let server = self.current.load(Ordering::Relaxed);
            let failure = match self.attempt(server, method.clone(), path, body) {
                Ok(reply) if !reply.asks_for_retry() => return Ok(reply),
                // The server is there, and cannot take commands for now.
                Ok(reply) if start.elapsed() >= self.retry_for => return Ok(reply),
                Ok(reply) => reply.problem(),
                Err(failure) => failure,
            };
            if start.elapsed() >= self.retry_for {
                self.is_lost.store(true, Ordering::Relaxed);
                return Err(Error::Server(failure));
            }
            self.give_up_on(server);
        }
        Err(Error::Server(format!(
            "cannot reach {} any more",
            self.urls.join(" or ")
        )))
    }

    fn give_up_on(&self, server: usize) {
        let next = (server + 1) % self.servers();
        let _ = self
            .current
            .compare_exchange(server, next, Ordering::Relaxed, Ordering::Relaxed);
        std::thread::sleep(RETRY_PAUSE);
    }

    /// Opens the event stream, after the event with the number `last` if that is given.
    pub(super) fn events(&self, last: Option<u64>) -> Option<impl Read + use<>> {
        let server = self.current.load(Ordering::Relaxed);
        let request = self.builder(server, Method::GET, "/v1/events");
        let request = last.iter().fold(request, |request, &last| {
            request.header("last-event-id", last)
        });
        let request = self
            .agent
            .configure_request(request.body(()).ok()?)
            .timeout_per_read(Some(STREAM_SILENCE))
            .build();
        let response = self
            .agent
            .run(request)
            .ok()
            .filter(|response| response.status().is_success());
        if response.is_none() {
            self.give_up_on(server);
        }
        response.map(|response| response.into_body().into_reader())
    }
}
