//! Runs the server as a library inside an application's own tokio runtime, with a priority policy.
//!
//! `cargo run -p fc-server --example embedded` serves until its standard input is closed.

use std::error::Error;
use std::io;

use fc_server::fc_core::Contest;
use fc_server::{Options, Server};

/// A dispatcher takes the floor from anybody. Between others the usual rule holds.
fn dispatchers_first(contest: &Contest<'_>) -> bool {
    contest.request.participant_type == Some("dispatcher") || contest.preempts_by_default()
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let mut options = Options::default().with_policy(dispatchers_first);
    options.control = "127.0.0.1:0".parse()?;
    options.workers = 1;
    let server = Server::start(options).await?;
    println!("listening on http://{}", server.control_addr());

    // The application's own work goes here.
    tokio::task::spawn_blocking(|| io::copy(&mut io::stdin(), &mut io::sink())).await??;

    Ok(server.shutdown().await?)
}
