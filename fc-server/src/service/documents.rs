//! The service configuration, group documents and user profiles.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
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
use crate::sync::lock;
use crate::telemetry::Limit;
use crate::worker::Worker;
use crate::{Error, Options};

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
        let report = match self {
            Self::Document(report) => report.render(&name, false).trim_end().to_owned(),
            Self::Request(problem) if problem.code == Code::Unavailable => return Error::Stopped,
            Self::Request(problem) => problem.detail,
        };
        Error::Document { name, report }
    }
}

impl Shelf {
    fn kind(self) -> DocumentKind {
        match self {
            Self::Groups => DocumentKind::Group,
            Self::Profiles => DocumentKind::UserProfile,
        }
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

    /// Nothing can fail once the document is accepted, so all workers take it or none.
    pub(crate) async fn put_config(&self, xml: Bytes) -> Result<Accepted, Refused> {
        let (config, warnings) = read_config(xml.clone(), &self.documents.known_domains).await?;
        let _replacing = self.documents.replacing.lock().await;
        for worker in &self.workers {
            let limits = config.limits();
            let replace = move |worker: &mut Worker| {
                worker.engine.set_limits(&limits);
                Ok(())
            };
            worker.run(replace).await?;
        }
        lock(&self.directory).set_config(&config);
        *lock(&self.documents.config) = (xml, config.limits());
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

    pub(crate) async fn put_document(
        &self,
        shelf: Shelf,
        name: Name,
        xml: Bytes,
    ) -> Result<Put<Accepted>, Refused> {
        let (document, warnings) = read(Reader::new().only(shelf.kind()), xml.clone()).await?;
        let mut put = self.shelve(name, document, xml)?;
        put.view.warnings = Some(warnings);
        Ok(put)
    }

    fn shelve(&self, name: Name, document: Document, xml: Bytes) -> Result<Put<Accepted>> {
        let (shelf, id) = match &document {
            Document::Group(group) => (Shelf::Groups, group.uri().to_owned()),
            Document::UserProfile(profile) => (Shelf::Profiles, profile.user_id().to_owned()),
            _ => {
                return Err(Problem::invalid(
                    "the document is no group document or user profile",
                ));
            }
        };
        let stock = &mut lock(&self.documents.shelves)[shelf as usize];
        if let Some(other) = stock.names_by_id.get(&id).filter(|other| **other != name) {
            let detail = format!("`{other}` already holds the {} of {id}", shelf.kind());
            return Err(Problem::new(Code::Conflict, detail));
        }
        let (created, most) = (!stock.by_name.contains_key(&name), self.documents.most);
        if created && stock.by_name.len() >= most {
            let detail = format!("the server is at its limit of {most} of these (--max-documents)");
            return Err(self.shared.metrics.refuse(Limit::Documents, detail));
        }
        // One step for the directory, so that no participant is admitted between the two versions.
        let mut directory = lock(&self.directory);
        stock.remove(shelf, &name, &mut directory);
        match document {
            Document::Group(group) => drop(directory.put_group(group)),
            Document::UserProfile(profile) => drop(directory.put_profile(profile)),
            _ => {}
        }
        stock.names_by_id.insert(id.clone(), name.clone());
        stock.by_name.insert(
            name.clone(),
            Stored {
                id: id.clone(),
                xml,
            },
        );
        Ok(Put {
            created,
            view: Accepted {
                name,
                id: Some(id),
                warnings: None,
            },
        })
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

    pub(crate) fn delete_document(&self, shelf: Shelf, name: &str) {
        let stock = &mut lock(&self.documents.shelves)[shelf as usize];
        stock.remove(shelf, name, &mut lock(&self.directory));
    }

    /// Loads each `*.xml` of `folder` under the name of its file, without the extension.
    pub(crate) async fn load_documents(&self, folder: &Path) -> Result<(), Error> {
        for entry in std::fs::read_dir(folder).map_err(Error::reading(folder))? {
            let path = entry.map_err(Error::reading(folder))?.path();
            if !path
                .extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case("xml"))
            {
                continue;
            }
            let refuse = |refused: Refused| refused.into_error(path.display());
            let xml = Bytes::from(std::fs::read(&path).map_err(Error::reading(&path))?);
            let (document, warnings) = read(Reader::new(), xml.clone()).await.map_err(refuse)?;
            if !matches!(document, Document::Group(_) | Document::UserProfile(_)) {
                tracing::warn!(
                    ?path,
                    "skipped: an {} is not loaded from this folder",
                    document.kind()
                );
                continue;
            }
            for warning in warnings {
                tracing::warn!(?path, ?warning, "a document has a fault");
            }
            let name = path.file_stem().unwrap_or_default().to_string_lossy();
            self.shelve(name.into(), document, xml)
                .map_err(|problem| refuse(problem.into()))?;
        }
        Ok(())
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
