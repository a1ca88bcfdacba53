//! The documents that a server is started with.

use std::path::Path;

use bytes::Bytes;
use fc_core::config::Reader;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::{CONFIG, Refused, Shelf, read, read_config};
use crate::service::Service;
use crate::store::{Change, Entries, keys};
use crate::{Error, Options};

/// How many files are loaded at a time, and so can share a commit.
const FILES_AT_ONCE: usize = 16;

impl Service {
    /// Loads the files that the server is started with. With a store, one that is the same as at
    /// the last start is left out, so that it does not undo a `PUT` or `DELETE` since then.
    pub(crate) async fn load_files(&self, options: &Options, seeds: &Entries) -> Result<(), Error> {
        if let (Some(xml), Some(_)) = (&options.config, &self.durable)
            && seeds.get(&seed_key(keys::CONFIG)) != Some(&checksum(xml))
        {
            let load = async {
                let xml = Bytes::copy_from_slice(xml);
                let (config, _) = read_config(xml.clone(), &[]).await?;
                if self.store_document(keys::CONFIG, Some(&xml), true).await? {
                    self.set_config(&config, xml).await?;
                }
                Ok(())
            };
            load.await
                .map_err(|refused: Refused| refused.into_error(CONFIG))?;
        }
        let Some(folder) = &options.documents else {
            return Ok(());
        };
        let files = std::fs::read_dir(folder).map_err(Error::reading(folder))?;
        let load = |entry: std::io::Result<std::fs::DirEntry>| async move {
            let path = entry.map_err(Error::reading(folder))?.path();
            self.load_file(&path, seeds).await
        };
        let loads = stream::iter(files).map(load).buffered(FILES_AT_ONCE);
        loads.boxed().try_collect().await
    }

    /// Loads a `*.xml` under the name of its file, without the extension.
    async fn load_file(&self, path: &Path, seeds: &Entries) -> Result<(), Error> {
        if !path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("xml"))
        {
            return Ok(());
        }
        let refuse = |refused: Refused| refused.into_error(path.display());
        let xml = Bytes::from(std::fs::read(path).map_err(Error::reading(path))?);
        let (document, warnings) = read(Reader::new(), xml.clone()).await.map_err(refuse)?;
        let Some((shelf, _)) = Shelf::of(&document) else {
            let kind = document.kind();
            tracing::warn!(?path, "skipped: an {kind} is not loaded from this folder");
            return Ok(());
        };
        for warning in warnings {
            tracing::warn!(?path, ?warning, "a document has a fault");
        }
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        if seeds.get(&seed_key(&shelf.key(&name))) != Some(&checksum(&xml)) {
            let accepted = self.accept(name.into(), document, xml, true).await;
            accepted.map_err(|problem| refuse(problem.into()))?;
        }
        Ok(())
    }
}

/// The change that notes which file a document was loaded from.
pub(super) fn seed(key: &str, xml: &[u8]) -> Change {
    Change::Put(seed_key(key), checksum(xml))
}

fn seed_key(key: &str) -> String {
    format!("{}{key}", keys::SEEDS)
}

fn checksum(xml: &[u8]) -> Vec<u8> {
    format!("{}-{:08x}", xml.len(), crc32fast::hash(xml)).into()
}
