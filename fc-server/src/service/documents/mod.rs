//! The service configuration, group documents and user profiles.

mod files;

use std::collections::{BTreeMap, HashMap};
use std::sync::Mutex;

use bytes::Bytes;
use fc_core::Priority;
use fc_core::config::{Document, DocumentKind, Limits, Reader, Report, ServiceConfig};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Put, Service};
use crate::events::{Event, EventKind, Subject};
use crate::model::{Name, Page, PageQuery};
use crate::problem::{Code, Problem, Result};
use crate::store::{Change, keys};
use crate::sync::lock;
use crate::telemetry::Limit;
use crate::worker::Worker;
use crate::{Error, Options};

pub(crate) const CONFIG: &str = "the service configuration";

pub(super) struct Documents {
    known_domains: Vec<String>,
    most: usize,
    /// Held while the workers change over, so that two replacements cannot cross.
    replacing: tokio::sync::Mutex<()>,
    config: Mutex<(Bytes, Limits)>,
    shelves: Mutex<[Stock; 2]>,
}

/// A collection of documents.
#[derive(Clone, Copy)]
pub(crate) enum Shelf {
    Groups,
    Profiles,
}

#[derive(Default)]
struct Stock {
    by_name: BTreeMap<Name, Stored>,
    names_by_id: HashMap<String, Name>,
}

struct Stored {
    id: String,
    xml: Bytes,
}

/// A document in force.
#[derive(Serialize, ToSchema)]
pub(crate) struct Accepted {
    #[schema(value_type = String)]
    name: Name,
    /// The ID of the group or user.
    id: Option<String>,
    /// Faults that leave the meaning clear. Not in lists.
    warnings: Option<Vec<String>>,
}

pub(crate) enum Refused {
    Document(Report),
    Request(Problem),
}

impl From<Problem> for Refused {
    fn from(problem: Problem) -> Self {
        Self::Request(problem)
    }
}

impl Refused {
    pub(crate) fn into_error(self, name: impl ToString) -> Error {
        let name = name.to_string();
        let problem = match self {
            Self::Document(report) => report.render(&name, false).trim_end().to_owned(),
            Self::Request(problem) if problem.code == Code::Unavailable => return Error::Stopped,
            Self::Request(problem) => problem.detail,
        };
        Error::Document { name, problem }
    }
}

impl Shelf {
    fn kind(self) -> DocumentKind {
        match self {
            Self::Groups => DocumentKind::Group,
            Self::Profiles => DocumentKind::UserProfile,
        }
    }

    /// A document's shelf and ID.
    fn of(document: &Document) -> Option<(Self, String)> {
        match document {
            Document::Group(group) => Some((Self::Groups, group.uri().into())),
            Document::UserProfile(profile) => Some((Self::Profiles, profile.user_id().into())),
            _ => None,
        }
    }

    fn key(self, name: &str) -> String {
        match self {
            Self::Groups => format!("{}{name}", keys::GROUPS),
            Self::Profiles => format!("{}{name}", keys::PROFILES),
        }
    }

    fn parse(key: &str) -> Option<(Self, &str)> {
        [Self::Groups, Self::Profiles]
            .into_iter()
            .find_map(|shelf| Some((shelf, key.strip_prefix(&shelf.key(""))?)))
    }
}

/// A document as it was read from the store.
pub(crate) struct StoredDocument {
    name: Name,
    document: Document,
    xml: Bytes,
}

impl StoredDocument {
    /// `None` if the key is not that of a document.
    pub(crate) fn read(key: &str, xml: &[u8]) -> Result<Option<Self>, String> {
        let (kind, name) = match Shelf::parse(key) {
            Some((shelf, name)) => (shelf.kind(), name),
            None if key == keys::CONFIG => (DocumentKind::Service, "config"),
            None => return Ok(None),
        };
        let report = Reader::new().only(kind).read(xml);
        let refuse = || format!("the {kind} `{name}` is refused");
        Ok(Some(Self {
            name: name.into(),
            document: report.document().ok_or_else(refuse)?.clone(),
            xml: Bytes::copy_from_slice(xml),
        }))
    }
}

impl Documents {
    pub(super) fn new(options: &Options, config: &ServiceConfig, xml: Bytes) -> Self {
        Self {
            known_domains: options.known_domains.clone(),
            most: options.limits.max_documents,
            replacing: tokio::sync::Mutex::default(),
            config: Mutex::new((xml, config.limits())),
            shelves: Mutex::default(),
        }
    }

    pub(super) fn top_priority(&self) -> Priority {
        Priority(
            lock(&self.config)
                .1
                .priority_levels
                .try_into()
                .unwrap_or(u8::MAX),
        )
    }
}

/// Reads a document off the runtime's threads, since a large one takes a while.
async fn read(reader: Reader, xml: Bytes) -> Result<(Document, Vec<String>), Refused> {
    let report = tokio::task::spawn_blocking(move || reader.read(&xml)).await;
    let report = report.map_err(|_| Problem::stopping())?;
    let warnings = report
        .diagnostics()
        .iter()
        .map(ToString::to_string)
        .collect();
    match report.document() {
        Some(document) => Ok((document.clone(), warnings)),
        None => Err(Refused::Document(report)),
    }
}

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
    ) -> Result<Accepted, Refused> {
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
        Ok(Accepted {
            name: "config".into(),
            id: None,
            warnings: Some(warnings),
        })
    }

    /// Nothing can fail once the document is accepted, so all workers take it or none.
    async fn set_config(&self, config: &ServiceConfig, xml: Bytes) -> Result<()> {
        for worker in &self.workers {
            let limits = config.limits();
            let replace = move |worker: &mut Worker| {
                worker.engine.set_limits(&limits);
                Ok(())
            };
            worker.run(replace).await?;
        }
        lock(&self.directory).set_config(config);
        *lock(&self.documents.config) = (xml, config.limits());
        Ok(())
    }

    /// Stores or removes a document. False if that has put it in force already, as it does in a
    /// cluster, whose nodes all take their documents from the store in its order.
    async fn store_document(
        &self,
        key: &str,
        xml: Option<&Bytes>,
        from_file: bool,
    ) -> Result<bool> {
        let changes = || match xml {
            None => vec![Change::Delete(key.into())],
            Some(xml) => {
                let seed = from_file.then(|| files::seed(key, xml));
                let put = Change::Put(key.into(), xml.to_vec());
                seed.into_iter().chain([put]).collect()
            }
        };
        self.store(changes).await?;
        match self.cluster() {
            Some(cluster) => cluster.catch_up().await.map(|()| false),
            None => Ok(true),
        }
    }

    pub(crate) async fn put_document(
        &self,
        shelf: Shelf,
        name: Name,
        xml: Bytes,
    ) -> Result<Put<Accepted>, Refused> {
        let (document, warnings) = read(Reader::new().only(shelf.kind()), xml.clone()).await?;
        let mut put = self.accept(name, document, xml, false).await?;
        put.view.warnings = Some(warnings);
        Ok(put)
    }

    async fn accept(
        &self,
        name: Name,
        document: Document,
        xml: Bytes,
        from_file: bool,
    ) -> Result<Put<Accepted>> {
        let (shelf, id) = Shelf::of(&document)
            .ok_or_else(|| Problem::invalid("the document is no group document or user profile"))?;
        let key = shelf.key(&name);
        let _name = self.exclusive(key.clone()).await?;
        let _id = self.exclusive(format!("id/{}", shelf.key(&id))).await?;
        let created = self.check_room(shelf, &name, &id)?;
        if self.store_document(&key, Some(&xml), from_file).await? {
            self.shelve(name.clone(), document, xml);
        }
        Ok(Put {
            created,
            view: Accepted {
                name,
                id: Some(id),
                warnings: None,
            },
        })
    }

    /// True if the name is new.
    fn check_room(&self, shelf: Shelf, name: &Name, id: &str) -> Result<bool> {
        let stock = &lock(&self.documents.shelves)[shelf as usize];
        if let Some(other) = stock.names_by_id.get(id).filter(|other| *other != name) {
            let detail = format!("`{other}` already holds the {} of {id}", shelf.kind());
            return Err(Problem::new(Code::Conflict, detail));
        }
        let (created, most) = (!stock.by_name.contains_key(name), self.documents.most);
        if created && stock.by_name.len() >= most {
            let detail = format!("the server is at its limit of {most} of these (--max-documents)");
            return Err(self.shared.metrics.refuse(Limit::Documents, detail));
        }
        Ok(created)
    }

    fn shelve(&self, name: Name, document: Document, xml: Bytes) {
        let Some((shelf, id)) = Shelf::of(&document) else {
            return;
        };
        let stock = &mut lock(&self.documents.shelves)[shelf as usize];
        // One step for the directory, so that no participant is admitted between the two versions.
        let mut directory = lock(&self.directory);
        stock.remove(shelf, &name, &mut directory);
        match document {
            Document::Group(group) => drop(directory.put_group(group)),
            Document::UserProfile(profile) => drop(directory.put_profile(profile)),
            _ => {}
        }
        stock.names_by_id.insert(id.clone(), name.clone());
        stock.by_name.insert(name, Stored { id, xml });
    }

    /// Puts a document from the store in force.
    pub(crate) async fn restore_document(&self, stored: StoredDocument) -> Result<()> {
        match stored.document {
            Document::Service(config) => return self.set_config(&config, stored.xml).await,
            document => self.shelve(stored.name, document, stored.xml),
        }
        Ok(())
    }

    pub(crate) fn document(&self, shelf: Shelf, name: &str) -> Result<Bytes> {
        let stock = &lock(&self.documents.shelves)[shelf as usize];
        let stored = stock.by_name.get(name).map(|stored| stored.xml.clone());
        stored.ok_or_else(|| Problem::not_found(&shelf.kind().to_string(), name))
    }

    pub(crate) fn list_documents(&self, shelf: Shelf, query: &PageQuery) -> Result<Page<Accepted>> {
        let stock = &lock(&self.documents.shelves)[shelf as usize];
        let Page { items, next } = query.select(&stock.by_name)?;
        let describe = |name: Name| Accepted {
            id: Some(stock.by_name[&name].id.clone()),
            name,
            warnings: None,
        };
        Ok(Page {
            items: items.into_iter().map(describe).collect(),
            next,
        })
    }

    pub(crate) async fn delete_document(&self, shelf: Shelf, name: &str) -> Result<()> {
        let key = shelf.key(name);
        let _name = self.exclusive(key.clone()).await?;
        if self.store_document(&key, None, false).await? {
            self.forget_document(&key);
        }
        Ok(())
    }

    /// Takes the document of a key of the store, if it is one, out of force.
    pub(crate) fn forget_document(&self, key: &str) {
        if let Some((shelf, name)) = Shelf::parse(key) {
            let stock = &mut lock(&self.documents.shelves)[shelf as usize];
            stock.remove(shelf, name, &mut lock(&self.directory));
        }
    }
}

impl Stock {
    fn remove(&mut self, shelf: Shelf, name: &str, directory: &mut fc_core::Directory) {
        if let Some(Stored { id, .. }) = self.by_name.remove(name) {
            self.names_by_id.remove(&id);
            match shelf {
                Shelf::Groups => drop(directory.remove_group(&id)),
                Shelf::Profiles => drop(directory.remove_profile(&id)),
            }
        }
    }
}
