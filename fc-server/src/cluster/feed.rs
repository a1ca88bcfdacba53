//! The events of all nodes in one order.
//!
//! The oldest node reads each node's own stream and numbers the events. The others copy its feed, so
//! an event has the same number everywhere, and a reader can resume at any node.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::join_all;
use http_body_util::BodyExt;
use hyper::Method;
use serde_json::{Value, json};
use tokio::sync::Notify;

use super::view::{Node, Term};
use super::{Cluster, FORWARDED, Peers};
use crate::clock::{millis, unix_time};
use crate::events::server_sent;
use crate::problem::{Problem, Result};
use crate::store::keys;
use crate::sync::lock;

const RETRY: Duration = Duration::from_millis(50);
/// More than twice the pause between a stream's comments.
const SILENCE: Duration = Duration::from_secs(40);
const BLOCK: u64 = 1 << 32;
/// Beyond this many, those of nodes that have gone are dropped.
const MOST_CURSORS: usize = 4096;
const READ_BATCH: usize = 256;

pub(crate) struct Feed {
    backlog: Mutex<Backlog>,
    grown: Notify,
}

#[derive(Default)]
struct Backlog {
    entries: VecDeque<Entry>,
    capacity: usize,
    /// The events up to this number are not here.
    lost: u64,
    last: u64,
    /// The number, in each node's own stream, of its last event here.
    cursors: HashMap<String, u64>,
    /// The time of the first event, if the feed began after a gap. Earlier ones had their numbers.
    horizon_ms: Option<u64>,
}

struct Entry {
    id: u64,
    call: Option<Box<str>>,
    text: Arc<str>,
}

impl Feed {
    pub(super) fn new(capacity: usize) -> Self {
        let backlog = Backlog {
            capacity: capacity.max(1),
            ..Backlog::default()
        };
        Self {
            backlog: Mutex::new(backlog),
            grown: Notify::new(),
        }
    }

    pub(crate) fn last(&self) -> u64 {
        lock(&self.backlog).last
    }

    fn push(&self, event: &Value) {
        let mut backlog = lock(&self.backlog);
        let Some(id) = event["id"].as_u64().filter(|&id| id > backlog.last) else {
            return;
        };
        backlog.last = id;
        match event["node"].as_str().zip(event["node_event"].as_u64()) {
            Some((node, number)) => {
                if backlog.lost > 0 && backlog.entries.is_empty() {
                    backlog.horizon_ms = event["time_ms"].as_u64();
                }
                backlog.cursors.insert(node.into(), number);
                if backlog.entries.len() >= backlog.capacity {
                    let dropped = backlog.entries.pop_front().map_or(0, |entry| entry.id);
                    backlog.lost = backlog.lost.max(dropped);
                }
                let (call, text) = (
                    event["call"].as_str().map(Box::from),
                    server_sent(event).into(),
                );
                backlog.entries.push_back(Entry { id, call, text });
            }
            // A gap in the feed that this one copies.
            None => backlog.lost = id,
        }
        self.grown.notify_waiters();
    }

    /// Waits for events after `last_seen`, of `call` if that is given, and moves `last_seen` on.
    pub(crate) async fn read(&self, last_seen: &mut u64, call: Option<&str>) -> String {
        loop {
            let grown = self.grown.notified();
            let before = *last_seen;
            let text = lock(&self.backlog).after(last_seen, call);
            if !text.is_empty() {
                return text;
            }
            if before == *last_seen {
                grown.await;
            }
        }
    }
}

impl Backlog {
    fn after(&self, last_seen: &mut u64, call: Option<&str>) -> String {
        let mut all = String::new();
        if *last_seen < self.lost {
            let (missed, time_ms) = (self.lost - *last_seen, millis(unix_time()));
            all = server_sent(
                &json!({"id": self.lost, "type": "gap", "missed": missed, "time_ms": time_ms}),
            );
            *last_seen = self.lost;
        }
        let start = self.entries.partition_point(|entry| entry.id <= *last_seen);
        for entry in self.entries.range(start..).take(READ_BATCH) {
            *last_seen = entry.id;
            let calls = call.zip(entry.call.as_deref());
            if calls.is_none_or(|(wanted, call)| wanted == call) {
                all.push_str(&entry.text);
            }
        }
        all
    }
}

impl Cluster {
    /// The living nodes, the oldest first.
    fn seniority(&self) -> Vec<(Term, Node)> {
        let view = lock(&self.view);
        // What a node knows changes often, and is no reason to start over.
        let bare = |(term, node): (Term, &Node)| {
            (
                term,
                Node {
                    knows: 0,
                    ..node.clone()
                },
            )
        };
        let mut nodes: Vec<_> = view.living().map(bare).collect();
        nodes.sort_by_key(|(_, node)| node.joined);
        nodes
    }

    pub(super) async fn fill_feed(&self) {
        // The numbers that this node may give, while it is the oldest.
        let mut numbers = None;
        loop {
            let nodes = self.seniority();
            let change = async {
                while self.seniority() == nodes {
                    self.changed(RETRY).await;
                }
            };
            let fill = async {
                match nodes.first() {
                    Some((term, _)) if *term == self.etcd.term() => {
                        drop(self.number_events(&nodes, &mut numbers).await);
                    }
                    Some((_, oldest)) => {
                        numbers = None;
                        let copy = |event: Value| {
                            self.feed.push(&event);
                            true
                        };
                        drop(
                            self.listen(&oldest.url, self.feed.last(), false, copy)
                                .await,
                        );
                    }
                    None => {}
                }
                tokio::time::sleep(RETRY).await;
            };
            tokio::select! {
                () = change => {}
                () = fill => {}
            }
        }
    }

    /// Ends when half of its block of numbers is used.
    async fn number_events(
        &self,
        nodes: &[(Term, Node)],
        numbers: &mut Option<(Term, u64)>,
    ) -> Result<()> {
        let term = self.etcd.term();
        let start = match *numbers {
            Some((of, start)) if of == term && self.feed.last() < start + BLOCK / 2 => start,
            _ => self.store.count(vec![(keys::EVENTS.into(), BLOCK)]).await?[0],
        };
        *numbers = Some((term, start));
        {
            let mut backlog = lock(&self.feed.backlog);
            if backlog.last == 0 {
                backlog.lost = start;
            }
            backlog.last = backlog.last.max(start);
            if backlog.cursors.len() > MOST_CURSORS {
                let is_living = |name: &String| nodes.iter().any(|(_, node)| node.name == *name);
                backlog.cursors.retain(|name, _| is_living(name));
            }
        }
        let half_used = async {
            while self.feed.last() < start + BLOCK / 2 {
                tokio::time::sleep(SILENCE).await;
            }
        };
        tokio::select! {
            _ = join_all(nodes.iter().map(|(_, node)| self.number_events_of(node))) => {}
            () = half_used => {}
        }
        Ok(())
    }

    async fn number_events_of(&self, node: &Node) {
        loop {
            let (cursor, horizon_ms) = {
                let backlog = lock(&self.feed.backlog);
                (backlog.cursors.get(&node.name).copied(), backlog.horizon_ms)
            };
            let number = |mut event: Value| {
                // Otherwise another node may have become the oldest.
                let may_number = self.validity.holds();
                if may_number && (cursor.is_some() || event["time_ms"].as_u64() >= horizon_ms) {
                    event["node_event"] = event["id"].take();
                    event["node"] = node.name.as_str().into();
                    event["id"] = (self.feed.last() + 1).into();
                    self.feed.push(&event);
                }
                may_number
            };
            let after = cursor.unwrap_or(0).max(node.events_before);
            drop(self.listen(&node.url, after, true, number).await);
            tokio::time::sleep(RETRY).await;
        }
    }

    /// Reads a node's feed, or its `own` events, until `take` gives false.
    async fn listen(
        &self,
        url: &str,
        after: u64,
        own: bool,
        take: impl Fn(Value) -> bool,
    ) -> Result<()> {
        let target = format!("/v1/events?after={after}");
        let mut request = Peers::request(Method::GET, &target, Vec::new().into())?;
        if !own {
            request.headers_mut().remove(FORWARDED);
        }
        let mut body = self.peers.stream(url, request).await?.into_body();
        let mut unread = Vec::new();
        while let Ok(Some(frame)) = tokio::time::timeout(SILENCE, body.frame()).await {
            let frame = frame.map_err(Problem::invalid)?;
            unread.extend_from_slice(frame.data_ref().map_or(&[], |data| data));
            let whole = unread.iter().rposition(|&octet| octet == b'\n');
            let whole = whole.map_or(0, |end| end + 1);
            for line in unread[..whole].split(|&octet| octet == b'\n') {
                let data = line.strip_prefix(b"data: ");
                if let Some(Ok(event @ Value::Object(_))) = data.map(serde_json::from_slice)
                    && !take(event)
                {
                    return Ok(());
                }
            }
            unread.drain(..whole);
        }
        Ok(())
    }
}
