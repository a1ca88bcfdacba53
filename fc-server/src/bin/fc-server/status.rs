//! `fc-server status`

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use http_body_util::BodyExt;
use hyper::client::conn::http1::{self, SendRequest};
use hyper::{Request, header};
use hyper_util::rt::TokioIo;
use serde::Deserialize;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, crypto};

use crate::console::{Failure, Token, print, read_file, table};

const PATIENCE: Duration = Duration::from_secs(10);

const EXAMPLES: &str = "\
Examples:
  fc-server status
  fc-server status --control floor.example.org:8380 --token-file token --tls-ca ca.pem";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The address of the server's control API, or its URL.
    #[arg(long, env = "FC_CONTROL", value_name = "ADDR", default_value_t = fc_server::Options::default().control.to_string())]
    control: String,
    #[command(flatten)]
    token: Token,
    /// Use TLS, and trust the PEM certificates in this file.
    #[arg(long, env = "FC_TLS_CA", value_name = "FILE")]
    tls_ca: Option<PathBuf>,
}

#[derive(Deserialize)]
struct Page {
    items: Vec<Call>,
    next: Option<String>,
}

#[derive(Deserialize)]
struct Call {
    name: String,
    r#type: String,
    mode: String,
    urgency: String,
    participants: Vec<serde::de::IgnoredAny>,
    floor: Floor,
}

#[derive(Deserialize)]
struct Floor {
    state: String,
    talkers: Vec<String>,
    queue: Vec<String>,
}

pub(crate) async fn run(args: Args) -> Result<ExitCode, Failure> {
    if args.control.starts_with("https://") && args.tls_ca.is_none() {
        return Err("an https URL needs --tls-ca".into());
    }
    let address = args
        .control
        .rsplit("://")
        .next()
        .unwrap_or_default()
        .trim_end_matches('/');
    let calls = fetch_calls(address, &args)
        .await
        .map_err(|error| format!("cannot read from {address}: {error}"))?;
    let head = [
        "CALL",
        "TYPE",
        "MODE",
        "URGENCY",
        "PARTICIPANTS",
        "FLOOR",
        "TALKERS",
        "QUEUE",
    ]
    .map(String::from);
    let list = |names: Vec<String>| {
        if names.is_empty() {
            "-".into()
        } else {
            names.join(", ")
        }
    };
    let row = |Call {
                   name,
                   r#type,
                   mode,
                   urgency,
                   participants,
                   floor,
               }| {
        let participants = participants.len().to_string();
        [
            name,
            r#type,
            mode,
            urgency,
            participants,
            floor.state,
            list(floor.talkers),
            list(floor.queue),
        ]
    };
    print(&table(
        &[head]
            .into_iter()
            .chain(calls.into_iter().map(row))
            .collect::<Vec<_>>(),
    ))?;
    Ok(ExitCode::SUCCESS)
}

async fn fetch_calls(address: &str, args: &Args) -> Result<Vec<Call>, Failure> {
    let token = args.token.read()?;
    let mut server = timeout(PATIENCE, connect(address, args.tls_ca.as_deref())).await??;
    let (mut calls, mut after) = (Vec::new(), Some(String::new()));
    while let Some(name) = after {
        let name: String = name.bytes().map(|octet| format!("%{octet:02X}")).collect();
        let mut request = Request::get(format!("/v1/calls?limit=1000&after={name}"))
            .header(header::HOST, address);
        if let Some(token) = &token {
            request = request.header(header::AUTHORIZATION, format!("Bearer {token}"));
        }
        let page = timeout(
            PATIENCE,
            fetch_page(&mut server, request.body(Body::empty())?),
        )
        .await??;
        calls.extend(page.items);
        after = page.next;
    }
    Ok(calls)
}

async fn fetch_page(
    server: &mut SendRequest<Body>,
    request: Request<Body>,
) -> Result<Page, Failure> {
    server.ready().await?;
    let (head, body) = server.send_request(request).await?.into_parts();
    let body = body.collect().await?.to_bytes();
    if head.status.is_success() {
        return Ok(serde_json::from_slice(&body)?);
    }
    let problem: serde_json::Value = serde_json::from_slice(&body).unwrap_or_default();
    Err(format!("{}: {}", head.status, problem["detail"]).into())
}

async fn connect(address: &str, tls_ca: Option<&Path>) -> Result<SendRequest<Body>, Failure> {
    let stream = TcpStream::connect(address).await?;
    let Some(tls_ca) = tls_ca else {
        return handshake(stream).await;
    };
    let mut roots = RootCertStore::empty();
    for certificate in CertificateDer::pem_slice_iter(&read_file(tls_ca)?) {
        roots.add(certificate?)?;
    }
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but needs no second library"
    )]
    let config = ClientConfig::builder_with_provider(crypto::ring::default_provider().into())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();
    let host = address
        .rsplit_once(':')
        .map_or(address, |(host, _)| host)
        .trim_matches(['[', ']']);
    let name = ServerName::try_from(host.to_owned())?;
    handshake(
        TlsConnector::from(Arc::new(config))
            .connect(name, stream)
            .await?,
    )
    .await
}

async fn handshake(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
) -> Result<SendRequest<Body>, Failure> {
    let (server, connection) = http1::handshake(TokioIo::new(stream)).await?;
    tokio::spawn(connection);
    Ok(server)
}
