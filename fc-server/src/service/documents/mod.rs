//! The operator's documents: reading, storing and restoring one of any kind.

mod config;
mod files;
mod shelves;

use std::sync::Mutex;

use bytes::Bytes;
use fc_core::config::{Document, DocumentKind, Limits, Reader, Report, ServiceConfig};
use serde::Serialize;
use utoipa::ToSchema;

pub(crate) use config::{CONFIG, read_config};
pub(crate) use shelves::Shelf;

use super::Service;
use crate::model::Name;
use crate::problem::{Code, Problem, Result};
use crate::store::{Change, keys};
use crate::{Error, Options};
use shelves::Stock;

pub(super) struct Documents {
    known_domains: Vec<String>,
    most: usize,
    /// Held while the workers change over, so that two replacements cannot cross.
    replacing: tokio::sync::Mutex<()>,
    config: Mutex<(Bytes, Limits)>,
    shelves: Mutex<[Stock; 2]>,
}

/// A document in force.
#[derive(Serialize, ToSchema)]
pub(crate) struct DocumentView {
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

impl Service {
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

    /// Puts a document from the store in force.
    pub(crate) async fn restore_document(&self, stored: StoredDocument) -> Result<()> {
        match stored.document {
            Document::Service(config) => return self.set_config(&config, stored.xml).await,
            document => self.shelve(stored.name, document, stored.xml),
        }
        Ok(())
    }
}
