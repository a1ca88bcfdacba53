//! Looking at a running server: health, metrics and captures.

use std::sync::Arc;
use std::time::Duration;

use fc_core::Usage;
use tokio::sync::{OwnedSemaphorePermit, mpsc};

use super::{MAX_CAPTURES, Service};
use crate::problem::{Code, Problem, Result};
use crate::telemetry::Limit;
use crate::worker::{Captured, Worker};

const WORKER_PATIENCE: Duration = Duration::from_secs(5);
/// The datagrams that a capture holds for a slow reader.
const CAPTURE_QUEUE: usize = 16_384;

/// A running capture, which ends with its call.
pub(crate) struct Capture {
    pub(crate) datagrams: mpsc::Receiver<Captured>,
    _permit: OwnedSemaphorePermit,
}

impl Service {
    /// Asks every worker, and so proves that each still takes turns.
    pub(crate) async fn usage(&self) -> Result<Vec<Usage>> {
        let mut usages = Vec::new();
        for (index, worker) in self.workers.iter().enumerate() {
            let usage = worker.run(|worker| Ok(worker.engine.usage()));
            let stuck =
                |_| Problem::new(Code::Unavailable, format!("worker {index} does not answer"));
            usages.push(
                tokio::time::timeout(WORKER_PATIENCE, usage)
                    .await
                    .map_err(stuck)??,
            );
        }
        Ok(usages)
    }

    /// All metrics as Prometheus text.
    pub(crate) async fn metrics(&self) -> Result<String> {
        let (usages, metrics) = (self.usage().await?, &self.shared.metrics);
        let total = |count: fn(&Usage) -> usize| usages.iter().map(count).sum::<usize>() as f64;
        metrics.calls.set(total(|usage| usage.calls));
        metrics.participants.set(total(|usage| usage.participants));
        metrics.sessions.set(total(|usage| usage.sessions));
        metrics.timers.set(total(|usage| usage.timers));
        metrics.routes.set(total(|usage| usage.routes));
        metrics.bearers.set(self.bearers.len() as f64);
        metrics
            .lost
            .absolute(usages.iter().map(|usage| usage.lost_datagrams).sum());
        self.ports.measure();
        Ok(metrics.render())
    }

    pub(crate) async fn capture(&self, call: &str) -> Result<Capture> {
        let mut entry = self.lock_call(call).await;
        let call = entry.existing()?;
        let permit = Arc::clone(&self.captures)
            .try_acquire_owned()
            .map_err(|_| {
                self.shared.metrics.refuse(
                    Limit::Captures,
                    format!("{MAX_CAPTURES} captures are running"),
                )
            })?;
        let (id, (sink, datagrams)) = (call.id, mpsc::channel(CAPTURE_QUEUE));
        let start = move |worker: &mut Worker| {
            worker.capture(id, sink);
            Ok(())
        };
        self.workers[call.worker].run(start).await?;
        Ok(Capture {
            datagrams,
            _permit: permit,
        })
    }
}
