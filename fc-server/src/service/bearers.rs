//! Bearers. Each has one pool of subchannels and one pair of ports, which all workers share.

use std::sync::Arc;

use fc_core::{Bearer, PortPair};

use super::registry::fill;
use super::{Put, Service};
use crate::model::{BearerSpec, BearerView, Name, Page, PageQuery};
use crate::net::{Pair, Purpose};
use crate::problem::{Problem, Result};
use crate::store::Kind;
use crate::worker::{LegKind, Worker};

pub(super) struct BearerRecord {
    pub(super) spec: BearerSpec,
    pub(super) bearer: Bearer,
    pub(super) pair: Arc<Pair>,
}

impl Service {
    pub(crate) async fn put_bearer(
        &self,
        name: &str,
        mut spec: BearerSpec,
    ) -> Result<Put<BearerView>> {
        self.check_store().await?;
        let mut entry = self.bearers.lock(name).await;
        let old = entry.record.as_ref();
        let created = old.is_none();
        let pair = match old {
            Some(old) => {
                spec.keep(&old.spec);
                Arc::clone(&old.pair)
            }
            None => {
                self.claim(Kind::Bearer.of(name)).await?;
                self.open_pair(Purpose::Bearer)?
            }
        };
        let settings = spec.settings(pair.ports, &self.advertised)?;
        self.reserve_for(&[&settings.floor_key, &settings.control_key])
            .await?;
        let changed = old.is_some_and(|old| *old.bearer.settings() != settings);
        let bearer = match old {
            Some(old) if changed => old.bearer.updated(settings)?,
            Some(old) => old.bearer.clone(),
            None => Bearer::new(settings)?,
        };
        spec.set_multicast(&pair)?;
        if self.durable.is_some()
            && let Err(problem) = self.save_bearer(name, &spec, pair.ports).await
        {
            old.map_or(Ok(()), |old| old.spec.set_multicast(&pair))?;
            return Err(problem);
        }
        if created {
            self.adopt_everywhere(&pair).await?;
        }
        let name = entry.name();
        *entry.record = Some(BearerRecord {
            spec: spec.clone(),
            bearer: bearer.clone(),
            pair,
        });
        drop(entry);
        if changed {
            self.update_calls_on(&name).await?;
        }
        Ok(Put {
            created,
            view: spec.view(name, &bearer, &self.advertised),
        })
    }

    /// Gives the calls that name a bearer whatever has that name now.
    async fn update_calls_on(&self, bearer: &str) -> Result<()> {
        for name in self.calls.names() {
            let mut entry = self.lock_call(&name).await;
            let Some(call) = entry
                .record
                .as_mut()
                .filter(|call| call.settings.bearer.is_some())
            else {
                continue;
            };
            let mut spec = call.spec.unpack();
            if spec.bearer.as_deref() == Some(bearer) {
                let mut settings = call.settings.clone();
                // An emergency that has timed out must not come back.
                settings.urgency = settings
                    .urgency
                    .min(self.observe_call(call).await?.status.urgency);
                settings.bearer = self.bearer_named(Some(bearer)).await.unwrap_or(None);
                spec.bearer.take_if(|_| settings.bearer.is_none());
                self.update_call(call, &spec, settings).await?;
                // If that fails, it is tried again later.
                drop(self.save_call(call, None, None).await);
            }
        }
        Ok(())
    }

    pub(super) async fn bearer_named(&self, name: Option<&str>) -> Result<Option<Bearer>> {
        let Some(name) = name else {
            return Ok(None);
        };
        match self.bearers.lock(name).await.record.as_ref() {
            Some(record) => Ok(Some(record.bearer.clone())),
            None => Err(Problem::unknown("bearer", name)),
        }
    }

    pub(crate) async fn bearer(&self, name: Name) -> Result<BearerView> {
        let mut entry = self.bearers.lock(&name).await;
        let record = entry.existing()?;
        Ok(record
            .spec
            .clone()
            .view(name, &record.bearer, &self.advertised))
    }

    pub(crate) async fn list_bearers(&self, query: &PageQuery) -> Result<Page<BearerView>> {
        fill(self.bearers.select(query)?, |name| self.bearer(name)).await
    }

    pub(crate) async fn delete_bearer(&self, name: &str) -> Result<()> {
        let mut entry = self.bearers.lock(name).await;
        if entry.record.is_some() {
            self.erase(Kind::Bearer, name).await?;
        }
        let Some(record) = entry.record.take() else {
            return Ok(());
        };
        drop(entry);
        self.update_calls_on(name).await?;
        self.release_everywhere(record.pair.ports).await
    }

    pub(super) async fn adopt_everywhere(&self, pair: &Arc<Pair>) -> Result<()> {
        for worker in &self.workers {
            let pair = Arc::clone(pair);
            worker
                .run(move |worker| worker.hold(&pair, LegKind::Direct))
                .await?;
        }
        Ok(())
    }

    pub(super) async fn release_everywhere(&self, ports: PortPair) -> Result<()> {
        for worker in &self.workers {
            let release = move |worker: &mut Worker| {
                worker.release(ports);
                Ok(())
            };
            worker.run(release).await?;
        }
        Ok(())
    }
}
