//! The back end of `--state-dir`: one redb file, written by a thread of its own.

use std::fs::{self, DirBuilder, File, OpenOptions, Permissions, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use redb::backends::InMemoryBackend;
use redb::{Database, ReadableDatabase, ReadableTable, StorageBackend, TableDefinition};

use super::{Change, Entries, FORMAT, Job, Jobs, check_format, conclude, keys, read_count};
use crate::Error;
use crate::problem::{Code, Problem};

const FILE: &str = "state.redb";
const TABLE: TableDefinition<'_, &str, &[u8]> = TableDefinition::new("state");
const OWNER_ONLY: u32 = 0o600;
/// Nothing is read after the start, so the cache only serves the tree's upper levels.
const CACHE: usize = 8 << 20;
/// How long a start waits for a server that is still stopping.
const LOCK_PATIENCE: Duration = Duration::from_secs(3);
const JOBS_PER_COMMIT: usize = 4096;

/// A state directory that this process has to itself.
pub(crate) struct Disk {
    path: PathBuf,
    /// Absent after a failure, from which redb recovers only by opening the file again.
    database: Option<Database>,
    /// Holds the lock. Declared last, so that the file is closed first.
    folder: File,
}

impl Disk {
    pub(crate) fn lock(folder: &Path) -> Result<Self, Error> {
        let open = DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(folder)
            .and_then(|()| File::open(folder));
        let action = || Error::io(format!("use the state directory {}", folder.display()));
        let disk = Self {
            path: folder.join(FILE),
            database: None,
            folder: open.map_err(action())?,
        };
        let start = Instant::now();
        loop {
            match disk.folder.try_lock() {
                Ok(()) => return Ok(disk),
                Err(TryLockError::Error(error)) => return Err(action()(error)),
                Err(TryLockError::WouldBlock) if start.elapsed() > LOCK_PATIENCE => {
                    return Err(disk.refuse("it is in use by another server"));
                }
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(20)),
            }
        }
    }

    pub(crate) fn refuse(&self, problem: impl Into<String>) -> Error {
        Error::store(self.path.display(), problem)
    }

    /// Checks and reads a copy in memory, since redb writes to any file that it opens.
    pub(crate) fn read(&self) -> Result<Entries, Error> {
        let octets = match fs::read(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Entries::new()),
            outcome => outcome.map_err(Error::reading(&self.path))?,
        };
        let entries = match std::panic::catch_unwind(|| read_copy(octets)) {
            Ok(Ok(entries)) => entries,
            Ok(Err(error)) => return Err(self.refuse(format!("it is damaged: {error}"))),
            Err(_) => return Err(self.refuse("it is damaged")),
        };
        let format = entries.get(keys::FORMAT).map(Vec::as_slice);
        check_format(format).map_err(|problem| self.refuse(problem))?;
        Ok(entries)
    }

    /// Opens the file for writing, and starts the thread `fc-store`.
    pub(crate) fn start(mut self, jobs: Jobs) -> Result<(), Error> {
        if let Err(error) = self.create() {
            return Err(self.refuse(format!("it cannot be written: {error}")));
        }
        let thread = std::thread::Builder::new().name("fc-store".into());
        let started = thread.spawn(move || self.serve(jobs));
        started.map(drop).map_err(Error::io("start a thread"))
    }

    /// A file gets its name only once it is whole, so an empty one is known to be damaged.
    fn create(&mut self) -> Result<(), Box<dyn std::error::Error>> {
        if !self.path.try_exists()? {
            let new = self.path.with_extension("new");
            let mut file = OpenOptions::new();
            file.write(true).create(true).truncate(true);
            file.mode(OWNER_ONLY).open(&new)?;
            let format = Change::Put(keys::FORMAT.into(), FORMAT.into());
            commit(&Database::create(&new)?, [&format], [])?;
            fs::rename(new, &self.path)?;
            self.folder.sync_all()?;
        }
        Ok(fs::set_permissions(
            &self.path,
            Permissions::from_mode(OWNER_ONLY),
        )?)
    }

    fn serve(mut self, mut queue: Jobs) {
        let mut open = true;
        while open {
            let mut batch = Vec::new();
            open = queue.blocking_recv_many(&mut batch, JOBS_PER_COMMIT) > 0
                && batch.iter().all(Option::is_some);
            let jobs: Vec<Job> = batch.into_iter().flatten().collect();
            if !jobs.is_empty() {
                let outcome = self.write(&jobs).map_err(|error| {
                    let detail = format!("cannot write to the state directory: {error}");
                    Problem::new(Code::NotStored, detail)
                });
                conclude(jobs, outcome);
            }
        }
        // Before the queue, whose end tells that the directory is free.
        drop(self);
    }

    fn write(&mut self, jobs: &[Job]) -> Result<Vec<u64>, redb::Error> {
        let database = match self.database.take() {
            Some(database) => database,
            None => Database::builder().set_cache_size(CACHE).open(&self.path)?,
        };
        let changes = jobs.iter().flat_map(|job| &job.changes);
        let counts = commit(&database, changes, jobs.iter().flat_map(|job| &job.counts))?;
        self.database = Some(database);
        Ok(counts)
    }
}

fn read_copy(octets: Vec<u8>) -> Result<Entries, Box<dyn std::error::Error>> {
    if octets.is_empty() {
        return Err("it is empty".into());
    }
    let copy = InMemoryBackend::new();
    copy.set_len(octets.len() as u64)?;
    copy.write(0, &octets)?;
    drop(octets);
    let database = Database::builder()
        .set_cache_size(CACHE)
        .set_check_integrity_on_open(true)
        .create_with_backend(copy)?;
    let mut entries = Entries::new();
    for entry in database.begin_read()?.open_table(TABLE)?.iter()? {
        let (key, value) = entry?;
        entries.insert(key.value().into(), value.value().into());
    }
    Ok(entries)
}

fn commit<'a>(
    database: &Database,
    changes: impl IntoIterator<Item = &'a Change>,
    counts: impl IntoIterator<Item = &'a (String, u64)>,
) -> Result<Vec<u64>, redb::Error> {
    let mut transaction = database.begin_write()?;
    // Otherwise damage to the last commit would pass for a crash during it, and lose it in silence.
    transaction.set_two_phase_commit(true);
    let mut table = transaction.open_table(TABLE)?;
    for change in changes {
        match change {
            Change::Put(key, value) => drop(table.insert(key.as_str(), value.as_slice())?),
            Change::Delete(key) => drop(table.remove(key.as_str())?),
            Change::DeletePrefix(prefix) => {
                let mut found = Vec::new();
                for entry in table.range(prefix.as_str()..)? {
                    let key = entry?.0.value().to_owned();
                    if !key.starts_with(prefix) {
                        break;
                    }
                    found.push(key);
                }
                for key in found {
                    table.remove(key.as_str())?;
                }
            }
        }
    }
    let mut before = Vec::new();
    for (key, amount) in counts {
        let old = table.get(key.as_str())?;
        let old = old.map_or(Some(0), |value| read_count(value.value()));
        let old = old.ok_or_else(|| redb::Error::Corrupted(format!("{key} is no number")))?;
        let new = old.saturating_add(*amount).to_string();
        table.insert(key.as_str(), new.as_bytes())?;
        before.push(old);
    }
    drop(table);
    transaction.commit()?;
    Ok(before)
}
