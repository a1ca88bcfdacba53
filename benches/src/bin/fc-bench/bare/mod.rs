//! The baselines: the least that a program can do to move the same datagrams as the server.
//!
//! Each is one thread blocked on one socket. It keeps no state, checks nothing and counts nothing.

mod mmsg;
mod relay;
mod sender;
mod uring;

use std::convert::Infallible;
use std::io;
use std::net::UdpSocket;

use anyhow::Result;
pub(crate) use relay::Groups;
use relay::relay;

use crate::udp;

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
            relay(&socket, &groups, mmsg::Mmsg::new(&socket))
        }
        Kind::Uring => {
            let sender = uring::Uring::new(&socket)?;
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
