//! The connection to etcd. Every write names this node's term, so none lands once it is fenced.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use etcd_client::{
    Certificate, Client, Compare, CompareOp, ConnectOptions, DeleteOptions, GetOptions, Identity,
    KeyValue, TlsOptions, Txn, TxnOp, TxnOpResponse, TxnResponse,
};

use super::view::{CLOCK, Term};
use crate::ClusterOptions;
use crate::Error;
use crate::problem::{Code, Problem, Result};
use crate::store::Change;
use crate::sync::lock;

const PAGE: i64 = 2000;
/// etcd hangs up on clients that ping it more often than every five seconds.
const PING: Duration = Duration::from_secs(6);
/// A read may have gone to an endpoint that is down.
const READ_ATTEMPTS: usize = 3;

pub(super) struct Etcd {
    pub(super) client: Client,
    prefix: String,
    patience: Duration,
    /// This node's term, and the number that its guard key holds.
    guard: Mutex<(Term, u64)>,
    /// A write got no answer, and may yet land.
    unsure: AtomicBool,
    settling: tokio::sync::Mutex<()>,
}

pub(super) fn unavailable(cause: impl std::fmt::Display) -> Problem {
    Problem::new(Code::Unavailable, format!("etcd is unavailable: {cause}"))
}

fn problem(error: etcd_client::Error) -> Problem {
    let etcd_client::Error::GRpcStatus(status) = &error else {
        return unavailable(error);
    };
    match status.message() {
        cause if cause.contains("too large") || cause.contains("larger than max") => {
            let detail = "it is too large for etcd (--max-request-bytes of etcd)";
            Problem::new(Code::TooLarge, detail)
        }
        cause if cause.contains("space exceeded") => Problem::new(Code::NotStored, cause),
        cause => unavailable(cause),
    }
}

fn fenced() -> Problem {
    let detail = "the other nodes have taken over from this one";
    Problem::new(Code::Unavailable, detail)
}

pub(super) fn guard_key(term: Term) -> String {
    format!("guard/{term}")
}

/// Compares as text in the order of the numbers.
fn guard_value(number: u64) -> String {
    format!("{number:020}")
}

fn connect_options(options: &ClusterOptions) -> Result<ConnectOptions, Error> {
    let read = |path: &Path| std::fs::read(path).map_err(Error::reading(path));
    let mut connect = ConnectOptions::new()
        .with_connect_timeout(Duration::from_secs(1))
        .with_keep_alive(PING, PING / 2)
        .with_require_leader(true);
    let is_secure = options.etcd.iter().any(|url| url.starts_with("https://"));
    let identity = match (&options.etcd_cert, &options.etcd_key) {
        (Some(cert), Some(key)) => Some(Identity::from_pem(read(cert)?, read(key)?)),
        (None, None) => None,
        _ => return Err(Error::option("etcd_cert", "and `etcd_key` go together")),
    };
    if let Some(ca) = &options.etcd_ca {
        let tls = TlsOptions::new().ca_certificate(Certificate::from_pem(read(ca)?));
        connect = connect.with_tls(identity.into_iter().fold(tls, TlsOptions::identity));
    } else if is_secure || identity.is_some() {
        return Err(Error::option("etcd_ca", "is required for TLS to etcd"));
    }
    match (&options.etcd_user, &options.etcd_password_file) {
        (Some(user), Some(file)) => {
            let password = String::from_utf8_lossy(&read(file)?).into_owned();
            let connect = connect.with_user(user, password.trim_end_matches(['\r', '\n']));
            Ok(connect.with_auto_token_refresh(true))
        }
        (None, None) => Ok(connect),
        _ => Err(Error::option(
            "etcd_user",
            "and `etcd_password_file` go together",
        )),
    }
}

impl Etcd {
    pub(super) async fn connect(
        options: &ClusterOptions,
        patience: Duration,
    ) -> Result<Self, Error> {
        let connect = Client::connect(&options.etcd, Some(connect_options(options)?));
        let client = tokio::time::timeout(4 * patience, connect).await;
        let client = client.map_err(|_| Error::store("etcd", "it does not answer"))?;
        Ok(Self {
            client: client.map_err(|error| Error::store("etcd", problem(error).detail))?,
            prefix: options.etcd_prefix.clone(),
            patience,
            guard: Mutex::default(),
            unsure: AtomicBool::new(false),
            settling: tokio::sync::Mutex::default(),
        })
    }

    pub(super) fn key(&self, key: &str) -> String {
        format!("{}{key}", self.prefix)
    }

    /// A key that etcd gave, without the cluster's prefix.
    pub(super) fn name<'a>(&self, entry: &'a KeyValue) -> &'a str {
        let key = entry.key_str().unwrap_or_default();
        key.strip_prefix(&self.prefix).unwrap_or_default()
    }

    pub(super) fn absent(&self, key: &str) -> Compare {
        Compare::version(self.key(key), CompareOp::Equal, 0)
    }

    pub(super) fn present(&self, key: &str) -> Compare {
        Compare::version(self.key(key), CompareOp::Greater, 0)
    }

    pub(super) fn get(&self, key: &str) -> TxnOp {
        TxnOp::get(self.key(key), None)
    }

    pub(super) fn get_prefix(&self, prefix: &str) -> TxnOp {
        TxnOp::get(self.key(prefix), Some(GetOptions::new().with_prefix()))
    }

    pub(super) fn op(&self, change: Change) -> TxnOp {
        match change {
            Change::Put(key, value) => TxnOp::put(self.key(&key), value, None),
            Change::Delete(key) => TxnOp::delete(self.key(&key), None),
            Change::DeletePrefix(prefix) => {
                TxnOp::delete(self.key(&prefix), Some(DeleteOptions::new().with_prefix()))
            }
        }
    }

    pub(super) async fn call<T>(
        &self,
        request: impl Future<Output = Result<T, etcd_client::Error>>,
    ) -> Result<T> {
        let answer = tokio::time::timeout(self.patience, Box::pin(request)).await;
        answer
            .map_err(|_| unavailable("it does not answer"))?
            .map_err(problem)
    }

    pub(super) async fn txn(&self, txn: Txn) -> Result<TxnResponse> {
        let mut kv = self
            .client
            .kv_client()
            .max_decoding_message_size(usize::MAX);
        self.call(kv.txn(txn)).await
    }

    /// What each of `gets` finds, at one instant.
    pub(super) async fn read(&self, gets: Vec<TxnOp>) -> Result<Vec<Vec<KeyValue>>> {
        let (txn, start) = (Txn::new().and_then(gets), tokio::time::Instant::now());
        for _ in 1..READ_ATTEMPTS {
            match self.txn(txn.clone()).await {
                Err(_) if start.elapsed() < self.patience => {}
                outcome => return outcome.map(found),
            }
        }
        self.txn(txn).await.map(found)
    }

    /// All that starts with `prefix`, which ends in a slash, and the revision that this holds for.
    pub(super) async fn scan(&self, prefix: &str) -> Result<(Vec<KeyValue>, i64)> {
        let mut kv = self
            .client
            .kv_client()
            .max_decoding_message_size(usize::MAX);
        let end = self.key(prefix.trim_end_matches('/')) + "0";
        let (mut all, mut revision, mut from) = (Vec::new(), 0, self.key(prefix).into_bytes());
        loop {
            let page = GetOptions::new().with_range(end.as_str()).with_limit(PAGE);
            let get = kv.get(from, Some(page.with_revision(revision)));
            let mut page = self.call(get).await?;
            if revision == 0 {
                revision = page.header().map_or(0, |header| header.revision());
            }
            all.extend(page.take_kvs());
            match all.last().filter(|_| page.more()) {
                Some(last) => from = [last.key(), &[0]].concat(),
                None => return Ok((all, revision)),
            }
        }
    }

    pub(super) fn term(&self) -> Term {
        lock(&self.guard).0
    }

    /// Creates a new term's guard together with `ops`, and writes under it from then on.
    pub(super) async fn begin(&self, term: Term, mut ops: Vec<TxnOp>) -> Result<()> {
        ops.push(self.op(Change::Put(guard_key(term), guard_value(0).into())));
        ops.push(self.tick());
        self.txn(Txn::new().and_then(ops)).await?;
        *lock(&self.guard) = (term, 0);
        Ok(())
    }

    /// Lets a node tell from one key whether it has seen every write.
    fn tick(&self) -> TxnOp {
        self.op(Change::Put(CLOCK.into(), Vec::new()))
    }

    /// Makes sure that no write that went unanswered can still land, by changing the guard.
    pub(super) async fn settle(&self) -> Result<()> {
        let _settling = self.settling.lock().await;
        if !self.unsure.swap(false, Relaxed) {
            return Ok(());
        }
        let doubt = Doubt(&self.unsure);
        let (key, value) = {
            let mut guard = lock(&self.guard);
            guard.1 += 1;
            (self.key(&guard_key(guard.0)), guard_value(guard.1))
        };
        let older = Compare::value(key.as_str(), CompareOp::Less, value.as_str());
        let raise = Txn::new().when([older]);
        let raised = self.txn(raise.and_then([TxnOp::put(key, value, None)]));
        raised.await?.succeeded().then_some(()).ok_or_else(fenced)?;
        std::mem::forget(doubt);
        Ok(())
    }

    /// Carries `ops` out if all `conditions` hold, and says whether they did.
    pub(super) async fn write(
        &self,
        conditions: Vec<Compare>,
        mut ops: Vec<TxnOp>,
    ) -> Result<bool> {
        ops.push(self.tick());
        loop {
            self.settle().await?;
            let (term, number) = *lock(&self.guard);
            let (key, value) = (guard_key(term), guard_value(number));
            let mut when = conditions.clone();
            when.push(Compare::value(self.key(&key), CompareOp::Equal, &*value));
            let txn = Txn::new().when(when).and_then(ops.clone());
            let doubt = Doubt(&self.unsure);
            let answer = self.txn(txn.or_else([self.get(&key)])).await?;
            std::mem::forget(doubt);
            if answer.succeeded() {
                return Ok(true);
            }
            match found(answer).concat().first() {
                None => return Err(fenced()),
                Some(guard) if guard.value() == value.as_bytes() => return Ok(false),
                // Another write has changed the guard in the meantime.
                Some(_) => {}
            }
        }
    }

    pub(super) async fn change(&self, when: Vec<Compare>, changes: Vec<Change>) -> Result<bool> {
        let ops = changes.into_iter().map(|change| self.op(change));
        self.write(when, ops.collect()).await
    }

    pub(super) async fn read_each(&self, keys: &[&str]) -> Result<BTreeMap<String, KeyValue>> {
        let found = self.read(keys.iter().map(|key| self.get(key)).collect());
        let named = |entry: KeyValue| (self.name(&entry).to_owned(), entry);
        Ok(found.await?.into_iter().flatten().map(named).collect())
    }
}

/// Marks a write as unanswered unless it is forgotten, also if its future is dropped.
struct Doubt<'a>(&'a AtomicBool);

impl Drop for Doubt<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

fn found(answer: TxnResponse) -> Vec<Vec<KeyValue>> {
    let entries = |answer| match answer {
        TxnOpResponse::Get(mut answer) => answer.take_kvs(),
        _ => Vec::new(),
    };
    answer.op_responses().into_iter().map(entries).collect()
}
