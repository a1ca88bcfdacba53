//! Following etcd: the view, the documents, and what counts towards limits on other nodes.

use std::collections::BTreeMap;
use std::time::Duration;

use etcd_client::{EventType, KeyValue, WatchOptions};

use super::Cluster;
use super::etcd::unavailable;
use super::view::{CLOCK, SHARED};
use crate::problem::Result;
use crate::service::{Service, StoredDocument};
use crate::store::keys;
use crate::sync::lock;

const RETRY: Duration = Duration::from_millis(100);

/// The revision of each key that has been taken in, to tell what a reload has to change.
#[derive(Default)]
pub(super) struct Mirror(BTreeMap<String, i64>);

impl Cluster {
    /// Waits until this node has seen all that any node wrote before now.
    pub(crate) async fn sync(&self) -> Result<()> {
        if self.is_cut_off() {
            return Err(unavailable("this node cannot renew its lease"));
        }
        let clock = self.etcd.read_each(&[CLOCK]).await?;
        let wanted = clock.get(CLOCK).map_or(0, KeyValue::mod_revision);
        let mut revision = self.revision.subscribe();
        let reached = revision.wait_for(|&revision| revision >= wanted);
        match tokio::time::timeout(self.lease, reached).await {
            Ok(Ok(_)) => Ok(()),
            _ => Err(unavailable("this node lags behind it")),
        }
    }

    pub(super) async fn follow(&self, service: &Service) {
        loop {
            match self.watch(service).await {
                Ok(()) => drop(self.reload(service).await),
                Err(problem) => tracing::debug!("the watch has ended: {}", problem.detail),
            }
            tokio::time::sleep(RETRY).await;
        }
    }

    /// Ends well if etcd no longer has the history that it needs.
    async fn watch(&self, service: &Service) -> Result<()> {
        let next = *self.revision.borrow() + 1;
        let options = WatchOptions::new().with_prefix().with_start_revision(next);
        let client = self.etcd.client.watch_client();
        let mut client = client.max_decoding_message_size(usize::MAX);
        let watch = client.watch(self.etcd.key(SHARED), Some(options));
        let mut stream = self.etcd.call(watch).await?;
        let mut expected = 0;
        loop {
            let Ok(answer) = tokio::time::timeout(self.lease / 2, stream.message()).await else {
                if *self.revision.borrow() < expected {
                    return Err(unavailable("its watch has stalled"));
                }
                expected = lock(&self.standing).clock;
                continue;
            };
            let answer = answer.map_err(unavailable)?;
            let answer = answer.ok_or_else(|| unavailable("it has closed the watch"))?;
            if answer.canceled() {
                return Ok(());
            }
            let (mut mirror, mut reached) = (self.mirror.lock().await, None);
            for event in answer.events() {
                let Some(entry) = event.kv() else { continue };
                let put = (event.event_type() == EventType::Put).then_some(entry);
                self.take_in(service, &mut mirror, self.etcd.name(entry), put)
                    .await?;
                reached = Some(entry.mod_revision());
            }
            if let Some(reached) = reached {
                self.revision.send_replace(reached);
            }
        }
    }

    pub(super) async fn reload(&self, service: &Service) -> Result<()> {
        let (mut entries, revision) = self.etcd.scan(SHARED).await?;
        // The holders of an alias keep their order.
        entries.sort_by_key(KeyValue::create_revision);
        let mut mirror = self.mirror.lock().await;
        let mut gone = mirror.0.clone();
        for entry in &entries {
            let key = self.etcd.name(entry);
            if gone.remove(key) != Some(entry.mod_revision()) {
                self.take_in(service, &mut mirror, key, Some(entry)).await?;
            }
        }
        for key in gone.keys() {
            self.take_in(service, &mut mirror, key, None).await?;
        }
        self.revision.send_replace(revision);
        Ok(())
    }

    async fn take_in(
        &self,
        service: &Service,
        mirror: &mut Mirror,
        key: &str,
        entry: Option<&KeyValue>,
    ) -> Result<()> {
        let value = entry.map(KeyValue::value);
        let created = entry.map_or(0, KeyValue::create_revision);
        if key == CLOCK || lock(&self.view).apply(key, value, created).is_some() {
        } else if let Some(place) = key.strip_prefix(keys::HOLDINGS) {
            service.note_holding(place, value);
        } else if let Some(xml) = value {
            let (key, xml) = (key.to_owned(), xml.to_vec());
            let read = tokio::task::spawn_blocking(move || StoredDocument::read(&key, &xml));
            match read.await.map_err(unavailable)? {
                Ok(Some(document)) => service.restore_document(document).await?,
                Ok(None) => {}
                Err(fault) => tracing::error!(?fault, "a document in etcd is left out"),
            }
        } else {
            service.forget_document(key);
        }
        match entry {
            Some(entry) => mirror.0.insert(key.into(), entry.mod_revision()),
            None => mirror.0.remove(key),
        };
        Ok(())
    }
}
