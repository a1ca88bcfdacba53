//! A worker's port pairs, and which of their sockets have something to read.
//!
//! Each socket has its own waker, which puts it on a list. A turn thus costs the same with
//! thousands of quiet sockets as with none.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

use fc_core::PortPair;
use tokio::io::unix::AsyncFd;

use super::placement::LegKind;
use crate::net::{Pair, PairSocket, Port, Purpose, watch};
use crate::sync::lock;

pub(super) struct Sockets {
    held: BTreeMap<PortPair, Held>,
    /// The pair that the worker keeps for life.
    first: Arc<Pair>,
    /// For each kind of leg, the pairs that take new ones, the oldest first.
    open: [Vec<PortPair>; 2],
    woken: Arc<Mutex<Woken>>,
    /// For each port, the pairs to read, in turn.
    ready: [VecDeque<PortPair>; 3],
}

struct Held {
    /// By port. Empty unless this worker reads the pair.
    watches: Vec<Watch>,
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
    sockets: Vec<(PortPair, Port)>,
    worker: Option<Waker>,
}

struct SocketWaker {
    socket: (PortPair, Port),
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
            open: Default::default(),
            woken: Arc::default(),
            ready: Default::default(),
        };
        sockets.hold(&first, LegKind::Direct)?;
        Ok(sockets)
    }

    /// The index of the worker.
    pub(super) fn worker(&self) -> usize {
        self.first.worker()
    }

    pub(super) fn reads(&self, pair: &Pair) -> bool {
        pair.purpose
            == (Purpose::Legs {
                worker: self.worker(),
            })
    }

    /// Counts one more user of a pair, and starts to serve it for legs of this `kind` if it is new.
    pub(super) fn hold(&mut self, pair: &Arc<Pair>, kind: LegKind) -> io::Result<()> {
        if let Some(held) = self.held.get_mut(&pair.ports) {
            held.users += 1;
            return Ok(());
        }
        let is_read = self.reads(pair);
        let ports = pair.bound_ports().iter().filter(|_| is_read);
        let watches = ports.map(|&port| self.watch(pair, port));
        let held = Held {
            watches: watches.collect::<io::Result<_>>()?,
            pair: Arc::clone(pair),
            users: 1,
        };
        if is_read && pair.takes_new_legs() {
            self.open[kind as usize].push(pair.ports);
        }
        self.held.insert(pair.ports, held);
        Ok(())
    }

    fn watch(&mut self, pair: &Arc<Pair>, port: Port) -> io::Result<Watch> {
        let fd = watch(pair, port)?;
        let waker = Waker::from(Arc::new(SocketWaker {
            socket: (pair.ports, port),
            woken: Arc::clone(&self.woken),
        }));
        self.ready[port as usize].push_back(pair.ports);
        Ok(Watch { fd, waker })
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
            self.open
                .iter_mut()
                .for_each(|open| open.retain(|it| *it != ports));
            self.held.remove(&ports);
        }
    }

    pub(super) fn open_to(&self, kind: LegKind) -> &[PortPair] {
        &self.open[kind as usize]
    }

    /// The pair to send from. The last Unmap repeats of a deleted bearer leave by the first pair.
    pub(super) fn pair(&self, ports: PortPair) -> &Arc<Pair> {
        self.held.get(&ports).map_or(&self.first, |held| &held.pair)
    }

    /// Takes note of the sockets that became readable, and has the next one wake `cx`.
    pub(super) fn poll(&mut self, cx: &Context<'_>) {
        let mut woken = lock(&self.woken);
        for (ports, port) in woken.sockets.drain(..) {
            self.ready[port as usize].push_back(ports);
        }
        woken.worker.get_or_insert_with(|| cx.waker().clone());
    }

    pub(super) fn any_ready(&self) -> bool {
        self.ready.iter().any(|ready| !ready.is_empty())
    }

    pub(super) fn is_ready(&self, port: Port) -> bool {
        !self.ready[port as usize].is_empty()
    }

    /// Offers the pair of the next readable socket to `read`, which says whether it may hold more.
    pub(super) fn read_next(&mut self, port: Port, read: impl FnOnce(&Pair) -> bool) {
        let ready = &mut self.ready[port as usize];
        let Some(ports) = ready.pop_front() else {
            return;
        };
        if let Some(Held { watches, pair, .. }) = self.held.get(&ports)
            && let Some(Watch { fd, waker }) = watches.get(port as usize)
        {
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
    }
}
