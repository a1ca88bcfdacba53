//! A worker's port pairs, and which of their sockets have something to read.
//!
//! Each socket has its own waker, which puts it on a list. A turn thus costs the same with
//! thousands of quiet sockets as with none.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

use fc_core::{Channel, PortPair};
use tokio::io::unix::AsyncFd;

use crate::net::{Pair, PairSocket, Purpose, watch};
use crate::sync::lock;

pub(super) struct Sockets {
    held: BTreeMap<PortPair, Held>,
    /// The pair that the worker keeps for life.
    first: Arc<Pair>,
    /// The shared pairs, in the order in which legs try them.
    shared: Vec<PortPair>,
    woken: Arc<Mutex<Woken>>,
    /// For each channel, the pairs to read, in turn.
    ready: [VecDeque<PortPair>; 2],
}

struct Held {
    watches: Option<[Watch; 2]>,
    pair: Arc<Pair>,
    users: usize,
}

struct Watch {
    fd: AsyncFd<PairSocket>,
    waker: Waker,
}

/// Only the worker's own reactor wakes sockets, so the lock that `Waker` demands is never contended.
#[derive(Default)]
struct Woken {
    sockets: Vec<(PortPair, Channel)>,
    worker: Option<Waker>,
}

struct SocketWaker {
    socket: (PortPair, Channel),
    woken: Arc<Mutex<Woken>>,
}

impl Wake for SocketWaker {
    fn wake(self: Arc<Self>) {
        let mut woken = lock(&self.woken);
        woken.sockets.push(self.socket);
        if let Some(worker) = &woken.worker {
            worker.wake_by_ref();
        }
    }
}

impl Sockets {
    pub(super) fn new(first: Arc<Pair>) -> io::Result<Self> {
        let mut sockets = Self {
            held: BTreeMap::new(),
            first: Arc::clone(&first),
            shared: Vec::new(),
            woken: Arc::default(),
            ready: Default::default(),
        };
        sockets.adopt(first)?;
        Ok(sockets)
    }

    /// Starts to serve a pair, with one user.
    pub(super) fn adopt(&mut self, pair: Arc<Pair>) -> io::Result<()> {
        let watches = match pair.purpose {
            Purpose::Bearer => None,
            _ => Some([
                self.watch(&pair, Channel::Floor)?,
                self.watch(&pair, Channel::Media)?,
            ]),
        };
        if pair.purpose == Purpose::Shared {
            self.shared.push(pair.ports);
        }
        self.held.insert(
            pair.ports,
            Held {
                watches,
                pair,
                users: 1,
            },
        );
        Ok(())
    }

    fn watch(&mut self, pair: &Arc<Pair>, channel: Channel) -> io::Result<Watch> {
        let fd = watch(pair, channel)?;
        let waker = Waker::from(Arc::new(SocketWaker {
            socket: (pair.ports, channel),
            woken: Arc::clone(&self.woken),
        }));
        self.ready[channel as usize].push_back(pair.ports);
        Ok(Watch { fd, waker })
    }

    pub(super) fn holds(&self, ports: PortPair) -> bool {
        self.held.contains_key(&ports)
    }

    pub(super) fn retain(&mut self, ports: PortPair) {
        if let Some(held) = self.held.get_mut(&ports) {
            held.users += 1;
        }
    }

    /// Counts one user less, and lets go of a pair that has none.
    pub(super) fn release(&mut self, ports: PortPair) {
        let Some(held) = self.held.get_mut(&ports) else {
            return;
        };
        held.users -= 1;
        if held.users == 0 {
            self.shared.retain(|shared| *shared != ports);
            self.held.remove(&ports);
        }
    }

    pub(super) fn shared(&self) -> &[PortPair] {
        &self.shared
    }

    /// The pair to send from. The last Unmap repeats of a deleted bearer leave by the first pair.
    pub(super) fn pair(&self, ports: PortPair) -> &Arc<Pair> {
        self.held.get(&ports).map_or(&self.first, |held| &held.pair)
    }

    /// Takes note of the sockets that became readable, and has the next one wake `cx`.
    pub(super) fn poll(&mut self, cx: &Context<'_>) {
        let mut woken = lock(&self.woken);
        for (ports, channel) in woken.sockets.drain(..) {
            self.ready[channel as usize].push_back(ports);
        }
        woken.worker.get_or_insert_with(|| cx.waker().clone());
    }

    pub(super) fn any_ready(&self) -> bool {
        self.ready.iter().any(|ready| !ready.is_empty())
    }

    /// Offers the pair of the next readable socket to `read`, which says whether it may hold more.
    /// False if no socket was waiting.
    pub(super) fn read_next(&mut self, channel: Channel, read: impl FnOnce(&Pair) -> bool) -> bool {
        let ready = &mut self.ready[channel as usize];
        let Some(ports) = ready.pop_front() else {
            return false;
        };
        if let Some(Held {
            watches: Some(watches),
            pair,
            ..
        }) = self.held.get(&ports)
        {
            let Watch { fd, waker } = &watches[channel as usize];
            let mut cx = Context::from_waker(waker);
            if let Poll::Ready(Ok(mut readiness)) = fd.poll_read_ready(&mut cx) {
                // The reactor is edge-triggered: a short batch needs no further read as proof.
                if !read(pair) {
                    readiness.clear_ready();
                }
                if fd.poll_read_ready(&mut cx).is_ready() {
                    ready.push_back(ports);
                }
            }
        }
        true
    }
}
