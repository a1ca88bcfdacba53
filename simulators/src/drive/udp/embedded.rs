//! The real server, inside this process.

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZero;
use std::sync::mpsc;
use std::thread::{self, JoinHandle};

use fc_server::Server;
use tokio::sync::oneshot;

use crate::error::Error;
use crate::options::Options;

const MAX_WORKERS: usize = 1024;

/// Dropping it stops the server.
#[derive(Debug)]
pub(super) struct Embedded {
    pub(super) control: SocketAddr,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Embedded {
    pub(super) fn start(options: &Options) -> Result<Self, Error> {
        if options.workers > MAX_WORKERS {
            let message = format!("the server may have {MAX_WORKERS} workers at most");
            return Err(Error::Server(message));
        }
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        let mut settings = fc_server::Options::default();
        settings.control = (Ipv4Addr::LOCALHOST, 0).into();
        settings.config = options.config.clone();
        settings.workers = if options.workers > 0 {
            options.workers
        } else {
            (cores - 1).max(1)
        };

        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build();
        let runtime = runtime.map_err(Error::io("start the server's runtime"))?;
        let ((started, start), (stop, stopped)) = (mpsc::channel(), oneshot::channel());
        let serve = move || async move {
            match Server::start(settings).await {
                Ok(server) => {
                    let _ = started.send(Ok(server.control_addr()));
                    let _ = stopped.await;
                    // It has no store, so there is nothing that it could fail to save.
                    let _ = server.shutdown().await;
                }
                Err(error) => drop(started.send(Err(error.to_string()))),
            }
        };
        let thread = thread::Builder::new()
            .name("fc-control".to_owned())
            .spawn(move || runtime.block_on(serve()));
        let thread = thread.map_err(Error::io("start the server's thread"))?;
        let control = start
            .recv()
            .unwrap_or_else(|_| Err("its thread has ended".to_owned()));
        let control = control
            .map_err(|reason| Error::Server(format!("cannot start the server: {reason}")))?;
        Ok(Self {
            control,
            running: Some((stop, thread)),
        })
    }
}

impl Drop for Embedded {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}
