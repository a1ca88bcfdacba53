//! The service configuration in force.

use bytes::Bytes;
use fc_core::config::{Document, DocumentKind, Reader, ServiceConfig};

use super::{DocumentView, Refused, read};
use crate::events::{Event, EventKind, Subject};
use crate::problem::{Problem, Result};
use crate::service::Service;
use crate::store::keys;
use crate::sync::lock;
use crate::worker::Worker;

pub(crate) const CONFIG: &str = "the service configuration";

/// A service configuration and its warnings, which are logged too.
pub(crate) async fn read_config(
    xml: Bytes,
    known_domains: &[String],
) -> Result<(ServiceConfig, Vec<String>), Refused> {
    let reader = Reader::new()
        .only(DocumentKind::Service)
        .known_domains(known_domains);
    let (Document::Service(config), warnings) = read(reader, xml).await? else {
        return Err(Problem::invalid("the document is no service configuration").into());
    };
    for warning in &warnings {
        tracing::warn!(?warning, "the service configuration has a fault");
    }
    Ok((config, warnings))
}

impl Service {
    pub(crate) fn config(&self) -> Bytes {
        lock(&self.documents.config).0.clone()
    }

    /// With `from_file`, the document stands for what the server is started with from now on.
    pub(crate) async fn put_config(
        &self,
        xml: Bytes,
        from_file: bool,
    ) -> Result<DocumentView, Refused> {
        let (config, warnings) = read_config(xml.clone(), &self.documents.known_domains).await?;
        let replacing = self.documents.replacing.lock().await;
        if self
            .store_document(keys::CONFIG, Some(&xml), from_file)
            .await?
        {
            self.set_config(&config, xml).await?;
        }
        drop(replacing);
        self.shared
            .events
            .publish(Event::now(Subject::default(), EventKind::ConfigChanged));
        tracing::info!("the service configuration was replaced");
        Ok(DocumentView {
            name: "config".into(),
            id: None,
            warnings: Some(warnings),
        })
    }

    /// Nothing can fail once the document is accepted, so all workers take it or none.
    pub(super) async fn set_config(&self, config: &ServiceConfig, xml: Bytes) -> Result<()> {
        for worker in &self.workers {
            let limits = config.limits();
            let replace = move |worker: &mut Worker| {
                worker.engine.set_config(&limits);
                Ok(())
            };
            worker.run(replace).await?;
        }
        lock(&self.directory).set_config(config);
        *lock(&self.documents.config) = (xml, config.limits());
        Ok(())
    }
}
