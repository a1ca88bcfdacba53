//! Several servers as one. etcd decides who is a member and who owns what; nothing here votes.
//!
//! Each node follows etcd in a [`view`], keeps its [`lease`], and has a [`steward`] that fences
//! dead nodes and adopts their units. The [`feed`] merges the nodes' events.

mod etcd;
mod feed;
mod handing;
mod lease;
mod mirror;
mod ownership;
mod peers;
mod steward;
mod view;
mod writer;

use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::Serialize;
use tokio::sync::{RwLock, watch};
use utoipa::ToSchema;

pub(crate) use ownership::Place;
pub(crate) use peers::{FORWARDED, Message, Peers};

use crate::net::Advertised;
use crate::problem::{Problem, Result};
use crate::service::Service;
use crate::store::{Change, Entries, FORMAT, Store, check_format, keys};
use crate::sync::lock;
use crate::telemetry::Metrics;
use crate::worker::Validity;
use crate::{Error, Options};
use etcd::Etcd;
use view::{Node, View};

pub(crate) struct Cluster {
    pub(crate) store: Arc<Store>,
    pub(crate) validity: Arc<Validity>,
    pub(crate) peers: Peers,
    pub(crate) feed: feed::Feed,
    pub(crate) lease: Duration,
    /// Held by each request that is served here, and alone by whatever gives units away.
    pub(crate) gate: RwLock<()>,
    etcd: Arc<Etcd>,
    me: Mutex<Node>,
    view: Mutex<View>,
    /// The revision of etcd that the view, the documents and the holdings have reached.
    revision: watch::Sender<i64>,
    mirror: tokio::sync::Mutex<mirror::Mirror>,
    standing: Mutex<lease::Standing>,
    /// Held while units are adopted or drained, or the term changes.
    stewarding: tokio::sync::Mutex<()>,
}

/// A node of the cluster.
#[derive(Serialize, ToSchema)]
pub(crate) struct NodeView {
    /// New each time that the process starts.
    name: String,
    pub(crate) url: String,
    /// `active` takes calls; `standby`, `draining` and `lost` do not.
    state: &'static str,
    /// Its calls, participants, sessions and bearers together.
    load: usize,
    /// It is the node that answers.
    is_self: bool,
}

fn random() -> u64 {
    RandomState::new().hash_one(())
}

fn json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("a record has only text keys")
}

fn own_url(options: &Options, control: SocketAddr) -> Result<String, Error> {
    let scheme = options.tls_cert.as_ref().map_or("http://", |_| "https://");
    match &options.cluster.node_url {
        Some(url) if peers::authority(url).is_some() && url.starts_with(scheme) => {
            Ok(url.trim_end_matches('/').into())
        }
        None if !control.ip().is_unspecified() => Ok(format!("{scheme}{control}")),
        _ => Err(Error::option(
            "node_url",
            format!("must say where the other nodes reach this one, as {scheme}HOST:PORT"),
        )),
    }
}

pub(crate) fn unusable(problem: Problem) -> Error {
    let cause = problem.detail.trim_start_matches("etcd is unavailable: ");
    Error::store("etcd", cause)
}

impl Cluster {
    /// Connects, and checks the format. It does not join yet.
    pub(crate) async fn connect(
        options: &Options,
        control: SocketAddr,
        advertised: &Advertised,
        metrics: &Metrics,
    ) -> Result<Self, Error> {
        if options.state_dir.is_some() {
            return Err(Error::option("etcd", "and `state_dir` exclude each other"));
        }
        if !(2..=600).contains(&options.cluster.lease) {
            return Err(Error::option("lease", "must be 2 to 600 seconds"));
        }
        let lease = Duration::from_secs(options.cluster.lease.into());
        let me = Node {
            name: format!("{:016x}", random()),
            url: own_url(options, control)?,
            floating: (options.cluster.floating).then(|| advertised.addresses().into()),
            draining: false,
            knows: 0,
            events_before: 0,
            joined: 0,
        };
        let peers = Peers::new(options, lease)?;
        let etcd = Arc::new(Etcd::connect(&options.cluster, lease).await?);
        let format = etcd.op(Change::Put(keys::FORMAT.into(), FORMAT.into()));
        let create = etcd_client::Txn::new().when([etcd.absent(keys::FORMAT)]);
        etcd.txn(create.and_then([format]))
            .await
            .map_err(unusable)?;
        let found = etcd.read_each(&[keys::FORMAT]).await.map_err(unusable)?;
        let format = found.get(keys::FORMAT).map(|entry| entry.value());
        check_format(format).map_err(|problem| Error::store("etcd", problem))?;
        if format != Some(FORMAT.as_bytes()) {
            // From now on it may hold what an earlier release cannot read.
            let raise = etcd.op(Change::Put(keys::FORMAT.into(), FORMAT.into()));
            let raise = etcd_client::Txn::new().and_then([raise]);
            etcd.txn(raise).await.map_err(unusable)?;
        }

        let (store, jobs) = Store::new(metrics);
        tokio::spawn(writer::serve(Arc::clone(&etcd), jobs));
        Ok(Self {
            store: Arc::new(store),
            validity: Arc::new(Validity::lapsed()),
            peers,
            feed: feed::Feed::new(options.limits.event_backlog),
            lease,
            gate: RwLock::default(),
            etcd,
            me: Mutex::new(me),
            view: Mutex::default(),
            revision: watch::Sender::new(0),
            mirror: tokio::sync::Mutex::default(),
            standing: Mutex::default(),
            stewarding: tokio::sync::Mutex::default(),
        })
    }

    /// Takes the cluster's documents, joins it, and stores the files that the node is started with.
    pub(crate) async fn start(&self, service: &Service, options: &Options) -> Result<(), Error> {
        self.reload(service).await.map_err(unusable)?;
        let (seeds, _) = self.etcd.scan(keys::SEEDS).await.map_err(unusable)?;
        let seeds = self.entries(seeds);
        self.join().await.map_err(unusable)?;
        let load = async {
            service.load_files(options, &seeds).await?;
            self.sync().await.map_err(unusable)
        };
        let loaded = tokio::select! {
            loaded = load => loaded,
            () = self.follow(service) => Err(Error::Stopped),
            () = self.keep_lease() => Err(Error::Stopped),
        };
        if loaded.is_err() {
            drop(self.resign().await);
        }
        loaded
    }

    /// Does the node's part, for as long as it is polled.
    pub(crate) async fn run(&self, service: &Service) {
        tokio::join!(
            Box::pin(self.follow(service)),
            Box::pin(self.keep_lease()),
            Box::pin(self.gather_promises()),
            Box::pin(self.watch_over_nodes()),
            Box::pin(self.look_after_units(service)),
            Box::pin(self.fill_feed()),
        );
    }

    fn entries(&self, found: impl IntoIterator<Item = etcd_client::KeyValue>) -> Entries {
        let named = |entry| (self.etcd.name(&entry).into(), entry.into_key_value().1);
        found.into_iter().map(named).collect()
    }

    /// Waits for the view to change, or for `longest`.
    pub(crate) async fn changed(&self, longest: Duration) {
        drop(tokio::time::timeout(longest, self.revision.subscribe().changed()).await);
    }

    pub(crate) fn nodes(&self) -> Vec<NodeView> {
        let view = lock(&self.view);
        let (takers, loads) = (view.takers(), view.loads());
        let describe = |(term, node): (&view::Term, &Node)| NodeView {
            name: node.name.clone(),
            url: node.url.clone(),
            state: match takers.iter().any(|(taker, _)| taker == term) {
                true => "active",
                false if !view.alive.contains(term) => "lost",
                false if node.draining => "draining",
                false => "standby",
            },
            load: loads.get(term).copied().unwrap_or(0),
            is_self: *term == self.etcd.term(),
        };
        let mut nodes: Vec<_> = view.nodes.iter().map(describe).collect();
        nodes.sort_by(|a, b| a.url.cmp(&b.url));
        nodes
    }

    /// Serves another node's message.
    pub(crate) async fn receive(&self, service: &Service, message: Message) -> Result<()> {
        match message {
            Message::Promise { from, to } => self.promise(from, to),
            Message::Probe { term } => self.confirm(term),
            Message::HandOver { unit, to } => self.hand_over(service, &unit, to).await,
            Message::TakeAlias { call, name, alias } => {
                service.take_alias(call, name, alias).await;
                Ok(())
            }
        }
    }
}
