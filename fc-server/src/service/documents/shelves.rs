//! Group documents and user profiles, by name and by ID.

use std::collections::{BTreeMap, HashMap};

use bytes::Bytes;
use fc_core::config::{Document, DocumentKind, Reader};

use super::{DocumentView, Refused, read};
use crate::model::{Name, Page, PageQuery};
use crate::problem::{Code, Problem, Result};
use crate::service::{Put, Service};
use crate::store::keys;
use crate::sync::lock;
use crate::telemetry::Limit;

/// A collection of documents.
#[derive(Clone, Copy)]
pub(crate) enum Shelf {
    Groups,
    Profiles,
}

#[derive(Default)]
pub(super) struct Stock {
    by_name: BTreeMap<Name, Stored>,
    names_by_id: HashMap<String, Name>,
}

struct Stored {
    id: String,
    xml: Bytes,
}

impl Shelf {
    pub(super) fn kind(self) -> DocumentKind {
        match self {
            Self::Groups => DocumentKind::Group,
            Self::Profiles => DocumentKind::UserProfile,
        }
    }

    /// A document's shelf and ID.
    pub(super) fn of(document: &Document) -> Option<(Self, String)> {
        match document {
            Document::Group(group) => Some((Self::Groups, group.group_id().into())),
            Document::UserProfile(profile) => Some((Self::Profiles, profile.user_id().into())),
            _ => None,
        }
    }

    pub(super) fn key(self, name: &str) -> String {
        match self {
            Self::Groups => format!("{}{name}", keys::GROUPS),
            Self::Profiles => format!("{}{name}", keys::PROFILES),
        }
    }

    pub(super) fn parse(key: &str) -> Option<(Self, &str)> {
        [Self::Groups, Self::Profiles]
            .into_iter()
            .find_map(|shelf| Some((shelf, key.strip_prefix(&shelf.key(""))?)))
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

impl Service {
    pub(in crate::service) fn has_profile(&self, user_id: &str) -> bool {
        lock(&self.directory).profile(user_id).is_some()
    }

    pub(crate) async fn put_document(
        &self,
        shelf: Shelf,
        name: Name,
        xml: Bytes,
    ) -> Result<Put<DocumentView>, Refused> {
        let (document, warnings) = read(Reader::new().only(shelf.kind()), xml.clone()).await?;
        let mut put = self.accept(name, document, xml, false).await?;
        put.view.warnings = Some(warnings);
        Ok(put)
    }

    pub(super) async fn accept(
        &self,
        name: Name,
        document: Document,
        xml: Bytes,
        from_file: bool,
    ) -> Result<Put<DocumentView>> {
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
            view: DocumentView {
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

    pub(super) fn shelve(&self, name: Name, document: Document, xml: Bytes) {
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

    pub(crate) fn document(&self, shelf: Shelf, name: &str) -> Result<Bytes> {
        let stock = &lock(&self.documents.shelves)[shelf as usize];
        let stored = stock.by_name.get(name).map(|stored| stored.xml.clone());
        stored.ok_or_else(|| Problem::not_found(&shelf.kind().to_string(), name))
    }

    pub(crate) fn list_documents(
        &self,
        shelf: Shelf,
        query: &PageQuery,
    ) -> Result<Page<DocumentView>> {
        let stock = &lock(&self.documents.shelves)[shelf as usize];
        let Page { items, next } = query.select(&stock.by_name)?;
        let describe = |name: Name| DocumentView {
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
