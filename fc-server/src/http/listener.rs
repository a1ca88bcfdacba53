//! Accepting connections, within their limit and over TLS if asked.

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::header::CONNECTION;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};

use super::Api;
use crate::problem::{Code, Problem};
use crate::telemetry::Limit;
use crate::{Error, Options};

/// How long a connection may go without completing the head of a request.
const IDLE: Duration = Duration::from_secs(120);
const HANDSHAKE: Duration = Duration::from_secs(10);
/// The largest head of a request.
const MAX_HEAD: usize = 64 << 10;
/// Connections over the limit that are told so, each for a short time. Any more are just closed.
const REFUSALS: usize = 64;
const REFUSAL_TIME: Duration = Duration::from_secs(2);

pub(crate) struct Listener {
    socket: TcpListener,
    tls: Option<TlsAcceptor>,
    pub(crate) address: SocketAddr,
}

impl Listener {
    pub(crate) async fn bind(options: &Options) -> Result<Self, Error> {
        let tls = match (&options.tls_cert, &options.tls_key) {
            (Some(cert), Some(key)) => Some(acceptor(cert, key)?),
            (None, None) => None,
            _ => return Err(Error::option("tls_cert", "and `tls_key` go together")),
        };
        let bind = async {
            let socket = TcpListener::bind(options.control).await?;
            let address = socket.local_addr()?;
            Ok(Self {
                socket,
                tls,
                address,
            })
        };
        bind.await
            .map_err(Error::io(format!("listen on {}", options.control)))
    }

    /// Serves until the future is dropped.
    pub(crate) async fn serve(self, api: Arc<Api>) {
        let most = api.limits.max_connections.min(Semaphore::MAX_PERMITS);
        let detail =
            format!("the server is at its limit of {most} connections (--max-connections)");
        let refusal = async move || {
            (
                [(CONNECTION, "close")],
                Problem::new(Code::Overloaded, &detail),
            )
        };
        let (routes, refusing) = (
            super::router(Arc::clone(&api)),
            Router::new().fallback(refusal),
        );
        let (places, refusals) = (
            Arc::new(Semaphore::new(most)),
            Arc::new(Semaphore::new(REFUSALS)),
        );
        loop {
            let stream = self.accept().await;
            let connection = |router: &Router| {
                connect(stream, self.tls.clone(), router.clone(), Arc::clone(&api))
            };
            let metrics = &api.service.shared.metrics;
            if let Ok(place) = Arc::clone(&places).try_acquire_owned() {
                let (connection, open) = (connection(&routes), metrics.connections.clone());
                api.tasks.spawn(async move {
                    open.increment(1);
                    if let Err(error) = connection.await {
                        tracing::debug!(%error, "a connection failed");
                    }
                    drop(place);
                    open.decrement(1);
                });
                continue;
            }
            metrics.count_refusal(Limit::Connections);
            if let Ok(place) = Arc::clone(&refusals).try_acquire_owned() {
                let refuse = timeout(REFUSAL_TIME, connection(&refusing));
                api.tasks.spawn(async move { drop((refuse.await, place)) });
            }
        }
    }

    async fn accept(&self) -> TcpStream {
        loop {
            match self.socket.accept().await {
                Ok((stream, _)) => return stream,
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    // Most likely no file descriptor is left, which trying again at once won't mend.
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(200)).await;
                }
            }
        }
    }
}

async fn connect(
    stream: TcpStream,
    tls: Option<TlsAcceptor>,
    router: Router,
    api: Arc<Api>,
) -> io::Result<()> {
    stream.set_nodelay(true)?;

    match tls {
        Some(tls) => converse(timeout(HANDSHAKE, tls.accept(stream)).await??, router, &api).await,
        None => converse(stream, router, &api).await,
    }
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    router: Router,
    api: &Api,
) -> io::Result<()> {
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new())
        .header_read_timeout(IDLE)
        .max_buf_size(MAX_HEAD);
    let mut connection =
        pin!(http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(router)));
    if let Some(outcome) = api.stopping.run_until_cancelled(connection.as_mut()).await {
        return outcome.map_err(io::Error::other);
    }
    connection.as_mut().graceful_shutdown();
    // A reader that has stalled would never let its response finish.
    timeout(REFUSAL_TIME, connection)
        .await?
        .map_err(io::Error::other)
}

fn acceptor(cert: &Path, key: &Path) -> Result<TlsAcceptor, Error> {
    let read = |path| std::fs::read(path).map_err(Error::reading(path));
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&read(cert)?).collect();
    let chain = chain.ok().filter(|chain| !chain.is_empty());
    let chain = chain.ok_or_else(|| Error::option("tls_cert", "holds no PEM certificate"))?;
    let key = PrivateKeyDer::from_pem_slice(&read(key)?)
        .map_err(|_| Error::option("tls_key", "holds no PEM private key"))?;
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but needs no second library"
    )]
    let config = ServerConfig::builder_with_provider(crypto::ring::default_provider().into())
        .with_safe_default_protocol_versions()
        .and_then(|config| config.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|error| {
            Error::option("tls_key", format!("does not suit the certificate: {error}"))
        })?;
    Ok(Arc::new(config).into())
}
