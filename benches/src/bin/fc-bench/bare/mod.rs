//! The baselines: the least that a program can do to move the same datagrams as the server.
//!
//! Each is one thread blocked on one socket. It keeps no state, checks nothing and counts nothing.

mod mmsg;
mod uring;

use std::convert::Infallible;
use std::io::{self, IoSlice};
use std::net::UdpSocket;

use anyhow::Result;
use fc_benches::Answers;
use nix::sys::socket::{MsgFlags, SockaddrIn};

use crate::udp::{self, BATCH, Reader};

/// The most datagrams that the kernel sends in one call.
const MAX_SENDS: usize = 1024;
const RTCP_APP: u8 = 204;
/// The first octet of a Floor Request.
const REQUEST: u8 = 0x80;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Kind {
    /// Relays voice and answers floor messages with canned datagrams, in arrival order.
    Relay,
    /// The same, sending through io_uring.
    Uring,
    /// Sends each datagram back.
    Echo,
    /// The same on tokio, which waits in `epoll` and then reads.
    TokioEcho,
}

/// The floor and voice ports of each member of each group. A baseline reads them as JSON.
pub(crate) type Groups = Vec<Vec<[u16; 2]>>;

/// Prints its port once it is ready, and serves until it is killed.
pub(crate) fn serve(kind: Kind) -> Result<Infallible> {
    let groups: Groups = serde_json::from_reader(io::stdin().lock())?;
    let socket = udp::bind()?;
    let announce = || {
        socket
            .local_addr()
            .map(|address| println!("{}", address.port()))
    };
    match kind {
        Kind::Relay => {
            announce()?;
            relay(&socket, &groups, mmsg::Sender::new(&socket))
        }
        Kind::Uring => {
            let sender = uring::Sender::new(&socket)?;
            announce()?;
            relay(&socket, &groups, sender)
        }
        Kind::Echo => {
            announce()?;
            let mut buffer = [0; 256];
            loop {
                let (len, from) = socket.recv_from(&mut buffer)?;
                socket.send_to(&buffer[..len], from)?;
            }
        }
        Kind::TokioEcho => {
            let mut runtime = tokio::runtime::Builder::new_current_thread();
            let runtime = runtime.enable_io().build()?;
            announce()?;
            runtime.block_on(echo_on_tokio(socket))
        }
    }
}

async fn echo_on_tokio(socket: UdpSocket) -> Result<Infallible> {
    socket.set_nonblocking(true)?;
    let (socket, mut buffer) = (tokio::net::UdpSocket::from_std(socket)?, [0; 256]);
    loop {
        let (len, from) = socket.recv_from(&mut buffer).await?;
        socket.send_to(&buffer[..len], from).await?;
    }
}

trait Sender {
    /// Sends `payloads[which[n]]` to `recipients[n]`, in order, for at most [`MAX_SENDS`] of them.
    fn send(
        &mut self,
        payloads: &[[IoSlice<'_>; 1]],
        which: &[u8],
        recipients: &[Option<SockaddrIn>],
    ) -> io::Result<()>;
}

/// What one batch of input causes.
#[derive(Default)]
struct Output {
    which: Vec<u8>,
    recipients: Vec<Option<SockaddrIn>>,
}

impl Output {
    fn push(&mut self, payload: usize, recipients: &[Option<SockaddrIn>]) {
        self.recipients.extend_from_slice(recipients);
        self.which.resize(self.recipients.len(), payload as u8);
    }

    fn push_to_others(&mut self, payload: usize, group: &[Option<SockaddrIn>], member: usize) {
        self.push(payload, &group[..member]);
        self.push(payload, &group[member + 1..]);
    }
}

fn relay(socket: &UdpSocket, groups: &Groups, mut sender: impl Sender) -> Result<Infallible> {
    const GRANTED: usize = BATCH;
    const TAKEN: usize = BATCH + 1;
    const IDLE: usize = BATCH + 2;

    // For each group and channel the members' addresses, and for each port its place among them.
    let mut lists: Vec<Vec<_>> = Vec::new();
    let mut places = vec![None; 1 << 16];
    for (group, channel) in groups.iter().flat_map(|group| [(group, 0), (group, 1)]) {
        for (member, ports) in group.iter().enumerate() {
            places[usize::from(ports[channel])] = Some((lists.len() as u32, member as u32));
        }
        let address = |ports: &[u16; 2]| Some(SockaddrIn::new(127, 0, 0, 1, ports[channel]));
        lists.push(group.iter().map(address).collect());
    }

    let (answers, mut reader, mut output) =
        (Answers::record(), Reader::new(false), Output::default());
    loop {
        let mut payloads = [[IoSlice::new(&[])]; IDLE + 1];
        payloads[GRANTED] = [IoSlice::new(&answers.granted)];
        payloads[TAKEN] = [IoSlice::new(&answers.taken)];
        payloads[IDLE] = [IoSlice::new(&answers.idle)];
        for (index, received) in reader.read(socket, MsgFlags::MSG_WAITFORONE)?.enumerate() {
            let Some((list, member)) = places[usize::from(received.from_port)] else {
                continue;
            };
            let (group, member) = (&lists[list as usize], member as usize);
            match received.payload {
                [REQUEST, RTCP_APP, ..] => {
                    output.push(GRANTED, &group[member..=member]);
                    output.push_to_others(TAKEN, group, member);
                }
                [_, RTCP_APP, ..] => output.push(IDLE, group),
                voice => {
                    payloads[index] = [IoSlice::new(voice)];
                    output.push_to_others(index, group, member);
                }
            }
        }
        for (which, recipients) in output
            .which
            .chunks(MAX_SENDS)
            .zip(output.recipients.chunks(MAX_SENDS))
        {
            sender.send(&payloads, which, recipients)?;
        }
        output.which.clear();
        output.recipients.clear();
    }
}
