//! Batched reads with kernel time stamps, and many addresses on one socket.

use std::collections::HashSet;
use std::io::{self, IoSlice, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::os::fd::AsRawFd;
use std::time::{Duration, SystemTime};

use mio::net::UdpSocket;
use nix::libc::{in_addr, in_pktinfo, timespec};
use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, MultiHeaders, SockaddrStorage, recvmmsg,
    sendmsg, setsockopt, sockopt,
};
use socket2::Socket;

use super::arrival::{Arrival, DATAGRAM_ROOM};

const BATCH: usize = 64;

/// Lets a socket stand for every address in 127.0.0.0/8, and for no other.
pub(super) fn claim_loopback(socket: &Socket) -> io::Result<()> {
    socket.bind_device(Some(b"lo"))?;
    Ok(setsockopt(socket, sockopt::Ipv4PacketInfo, &true)?)
}

pub(super) fn ask_for_time_stamps(socket: &Socket) -> io::Result<()> {
    Ok(setsockopt(socket, sockopt::ReceiveTimestampns, &true)?)
}

/// The kernel turns stamping on in the background. Until then it stamps a datagram when it is read.
pub(super) fn await_time_stamps(reader: &mut Reader, socket: &UdpSocket, own: SocketAddr) -> bool {
    (0..1000).any(|_| {
        let sent = socket.send_to(&[], own).is_ok();
        std::thread::sleep(Duration::from_millis(1));
        let (before_reading, mut is_stamped) = (SystemTime::UNIX_EPOCH.elapsed().ok(), false);
        let read = reader.read(socket, |arrival| {
            is_stamped = arrival.stamp.is_some() && arrival.stamp < before_reading
        });
        sent && read.is_ok() && is_stamped
    })
}

pub(super) struct Reader {
    /// All sockets of a run give the same control messages, so the headers can be used again.
    headers: MultiHeaders<SockaddrStorage>,
    buffers: Vec<[u8; DATAGRAM_ROOM]>,
}

impl Reader {
    pub(super) fn new() -> Self {
        let headers =
            MultiHeaders::preallocate(BATCH, Some(nix::cmsg_space!(timespec, in_pktinfo)));
        Self {
            headers,
            buffers: vec![[0; DATAGRAM_ROOM]; BATCH],
        }
    }

    /// Reads one batch. Says whether more may be waiting.
    pub(super) fn read(
        &mut self,
        socket: &UdpSocket,
        mut take: impl FnMut(Arrival<'_>),
    ) -> io::Result<bool> {
        let mut slices: Vec<_> = self
            .buffers
            .iter_mut()
            .map(|buffer| [IoSliceMut::new(buffer)])
            .collect();
        let mut count = 0;
        for message in recvmmsg(
            socket.as_raw_fd(),
            &mut self.headers,
            &mut slices,
            MsgFlags::MSG_DONTWAIT,
            None,
        )? {
            count += 1;
            let Some(from) = message.address.as_ref().and_then(standard_address) else {
                continue;
            };
            let mut arrival = Arrival {
                from,
                to: None,
                stamp: None,
                payload: message.iovs().next().unwrap_or_default(),
            };
            for control in message.cmsgs()? {
                match control {
                    ControlMessageOwned::ScmTimestampns(stamp) => {
                        arrival.stamp = Some(stamp.into())
                    }
                    ControlMessageOwned::Ipv4PacketInfo(info) => {
                        arrival.to = Some(Ipv4Addr::from(info.ipi_addr.s_addr.to_ne_bytes()).into())
                    }
                    _ => {}
                }
            }
            take(arrival);
        }
        Ok(count == BATCH)
    }
}

fn standard_address(address: &SockaddrStorage) -> Option<SocketAddr> {
    let ipv4 = address.as_sockaddr_in().map(|&address| address.into());
    ipv4.or_else(|| address.as_sockaddr_in6().map(|&address| address.into()))
}

/// One call for each datagram: a batch of `nix` would share one source address.
pub(super) fn send_from(
    socket: &UdpSocket,
    from: IpAddr,
    to: SocketAddr,
    payload: &[u8],
) -> io::Result<usize> {
    let IpAddr::V4(from) = from else {
        return Err(io::ErrorKind::InvalidInput.into());
    };
    let source = in_addr {
        s_addr: u32::from_ne_bytes(from.octets()),
    };
    let info = in_pktinfo {
        ipi_ifindex: 0,
        ipi_spec_dst: source,
        ipi_addr: in_addr { s_addr: 0 },
    };
    let control = [ControlMessage::Ipv4PacketInfo(&info)];
    Ok(sendmsg(
        socket.as_raw_fd(),
        &[IoSlice::new(payload)],
        &control,
        MsgFlags::empty(),
        Some(&SockaddrStorage::from(to)),
    )?)
}

/// The datagrams that the kernel has dropped at these sockets.
pub(super) fn drops(sockets: &[UdpSocket]) -> Option<u64> {
    let inode = |socket| {
        nix::sys::stat::fstat(socket)
            .ok()
            .map(|status| status.st_ino)
    };
    let inodes = sockets.iter().map(inode).collect::<Option<HashSet<_>>>()?;
    // A table that changes while it is read may skip a socket.
    (0..5).find_map(|_| {
        let tables = ["udp", "udp6"]
            .map(|table| std::fs::read_to_string(format!("/proc/net/{table}")).unwrap_or_default());
        let (mut unseen, mut drops) = (inodes.clone(), 0);
        for row in tables.iter().flat_map(|table| table.lines()) {
            let mut columns = row.split_whitespace().skip(9);
            if columns
                .next()
                .and_then(|inode| inode.parse().ok())
                .is_some_and(|inode| unseen.remove(&inode))
            {
                drops += columns.last()?.parse::<u64>().ok()?;
            }
        }
        unseen.is_empty().then_some(drops)
    })
}
