//! Starting a worker, and running commands on it.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use fc_core::Engine;
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;

use super::sockets::Sockets;
use super::{Shared, Worker};
use crate::net::Pair;
use crate::problem::{Problem, Result};

/// Commands that may wait for a worker before their senders do.
const COMMAND_QUEUE: usize = 1024;

/// `None` stops the worker.
pub(super) type Command = Option<Box<dyn FnOnce(&mut Worker) + Send>>;

pub(crate) struct WorkerHandle {
    commands: mpsc::Sender<Command>,
    ended: CancellationToken,
    /// The worker's sessions and stand-ins, as of its last command.
    sessions: Arc<AtomicUsize>,
    /// The pair that the worker keeps for life.
    pub(crate) first_pair: Weak<Pair>,
}

impl WorkerHandle {
    /// Starts the thread `fc-worker-{index}`. It cancels `stopping` when it ends, for any reason.
    pub(crate) async fn start(
        index: usize,
        engine: Engine,
        pair: Arc<Pair>,
        shared: Shared,
        stopping: CancellationToken,
    ) -> io::Result<Self> {
        let (commands, inbox) = mpsc::channel(COMMAND_QUEUE);
        let first_pair = Arc::downgrade(&pair);
        let (started, start) = oneshot::channel();
        let ended = CancellationToken::new();
        let on_exit = (stopping.drop_guard(), ended.clone().drop_guard());
        let run = move || {
            let _on_exit = on_exit;
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build();
            let parts = runtime.and_then(|runtime| {
                let sockets = runtime.block_on(async { Sockets::new(pair) })?;
                Ok((runtime, sockets))
            });
            match parts {
                Err(error) => drop(started.send(Err(error))),
                Ok((runtime, sockets)) => {
                    drop(started.send(Ok(())));
                    // The worker keeps its own budgets, and yields by itself.
                    let work = Worker::new(engine, sockets, shared).run(inbox);
                    runtime.block_on(tokio::task::unconstrained(work));
                }
            }
        };
        std::thread::Builder::new()
            .name(format!("fc-worker-{index}"))
            .spawn(run)?;
        start.await.map_err(io::Error::other)??;
        Ok(Self {
            commands,
            ended,
            sessions: Arc::default(),
            first_pair,
        })
    }

    pub(crate) fn sessions(&self) -> usize {
        self.sessions.load(Relaxed)
    }

    /// Runs `command` on the worker's thread, after every command sent before it.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        command: impl FnOnce(&mut Worker) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        let sessions = Arc::clone(&self.sessions);
        let command = Box::new(move |worker: &mut Worker| {
            let outcome = command(worker);
            sessions.store(
                worker.names.sessions.len() + worker.stand_ins.len(),
                Relaxed,
            );
            worker.collect();
            worker.publish();
            drop(reply.send(outcome));
        });
        // A worker that has stopped drops the command, and with it `reply`.
        drop(self.commands.send(Some(command)).await);
        answer.await.map_err(|_| Problem::stopping())?
    }

    /// Lets the worker send what it has queued, and waits until its sockets are closed.
    pub(crate) async fn stop(&self) {
        drop(self.commands.send(None).await);
        self.ended.cancelled().await;
    }
}
