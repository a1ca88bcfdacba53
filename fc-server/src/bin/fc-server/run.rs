//! `fc-server run`

use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use fc_server::{Options, Server};
use tokio::signal::unix::{SignalKind, signal};
use tracing::level_filters::LevelFilter;

use crate::console::{Failure, Token, print, read_file, wants_colour};

const EXAMPLES: &str = "\
SIGHUP reads --config again. SIGTERM and SIGINT stop the server.

Examples:
  fc-server run --control 127.0.0.1:0
  fc-server run --state-dir /var/lib/fc-server
  fc-server run --config service.xml --documents groups/ --bind 10.0.0.5 --advertise 192.0.2.10
  fc-server run --control 10.0.0.5:8380 --token-file token --tls-cert cert.pem --tls-key key.pem";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The MCPTT service configuration. Absent: the built-in sample.
    #[arg(long = "config", env = "FC_CONFIG", value_name = "FILE")]
    config_file: Option<PathBuf>,
    #[command(flatten)]
    token: Token,
    /// The least severe logs to write: off, error, warn, info, debug or trace.
    #[arg(
        long,
        env = "FC_LOG_LEVEL",
        value_name = "LEVEL",
        default_value = "info"
    )]
    log_level: LevelFilter,
    /// The form of the logs on standard error.
    #[arg(
        long,
        env = "FC_LOG_FORMAT",
        value_name = "FORMAT",
        default_value = "text"
    )]
    log_format: LogFormat,
    /// So that a node that was meant for a cluster does not run alone.
    #[cfg(not(feature = "etcd"))]
    #[arg(long, env = "FC_ETCD", hide = true)]
    etcd: Option<String>,

    #[command(flatten)]
    options: Options,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

pub(crate) async fn run(args: Args) -> Result<ExitCode, Failure> {
    #[cfg(not(feature = "etcd"))]
    if args.etcd.is_some() {
        return Err("--etcd needs a server that was built with `--features etcd`".into());
    }
    let logs = tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_max_level(args.log_level)
        .log_internal_errors(false);
    match args.log_format {
        LogFormat::Text => logs.with_ansi(wants_colour(&io::stderr())).init(),
        LogFormat::Json => logs.json().flatten_event(true).init(),
    }
    // Before the line that says that the server is ready, which may be answered with a signal.
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut hang_up = signal(SignalKind::hangup())?;
    // A state file at its size limit is then an error to handle, and not the end of the process.
    let _file_too_large = signal(SignalKind::from_raw(nix::libc::SIGXFSZ))?;

    let mut options = args.options;
    options.config = args.config_file.as_deref().map(read_file).transpose()?;
    options.token = args.token.read()?;
    let scheme = if options.tls_cert.is_some() {
        "https"
    } else {
        "http"
    };
    let server = Server::start(options).await?;
    tracing::info!(version = env!("CARGO_PKG_VERSION"), control = %server.control_addr(), "started");
    print(&format!(
        "listening on {scheme}://{}\n",
        server.control_addr()
    ))?;

    let outcome = loop {
        tokio::select! {
            _ = terminate.recv() => break Ok(ExitCode::SUCCESS),
            _ = interrupt.recv() => break Ok(ExitCode::SUCCESS),
            () = server.failed() => break Err("a worker has failed".into()),
            _ = hang_up.recv() => {
                if let Err(error) = reload(&server, args.config_file.as_deref()).await {
                    tracing::error!(error = ?error.to_string(), "the old configuration stays in force");
                }
            }
        }
    };
    let saved = server.shutdown().await;
    tracing::info!("stopped");
    outcome.and_then(|code| Ok(saved.map(|()| code)?))
}

async fn reload(server: &Server, file: Option<&Path>) -> Result<(), Failure> {
    let xml = read_file(file.ok_or("there is no --config file to read again")?)?;
    Ok(server.set_config(xml).await?)
}
