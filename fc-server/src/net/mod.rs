//! UDP sockets: the pool of ports, the addresses that clients are told, and batched system calls.

mod advertised;
mod batch;
#[cfg(target_os = "linux")]
mod linux;
mod multicast;
#[cfg(any(test, not(target_os = "linux")))]
mod portable;
mod ports;
mod reactor;

pub(crate) use advertised::{Advertised, LocalAddresses};
pub(crate) use batch::{BATCH, Batch, Received};
#[cfg(target_os = "linux")]
pub(crate) use linux::{Reader, Writer, kernel_drops, stamp_arrivals};
pub(crate) use multicast::Multicast;
#[cfg(not(target_os = "linux"))]
pub(crate) use portable::{Reader, Writer, kernel_drops, stamp_arrivals};
pub(crate) use ports::{Pair, Port, Ports, Purpose, raise_file_limit};
pub(crate) use reactor::{PairSocket, watch};

#[cfg(test)]
mod tests {
    use std::net::UdpSocket;

    use super::{Batch, portable};

    macro_rules! round_trip {
        ($name:ident, $platform:ident) => {
            #[test]
            fn $name() {
                let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
                socket.set_nonblocking(true).unwrap();
                $platform::stamp_arrivals(&socket).unwrap();
                let own = socket.local_addr().unwrap();
                let unreachable = "[::1]:9".parse().unwrap();
                let batch = [(&b"one"[..], own), (b"", own), (b"lost", unreachable)];

                let mut writer = $platform::Writer::new();
                assert_eq!(writer.send(&socket, batch.into_iter()).unwrap(), 2);
                assert!(writer.send(&socket, batch[2..].iter().copied()).is_err());

                let (mut reader, mut batch) = ($platform::Reader::new(), Batch::new());
                let mut got = Vec::new();
                while got.len() < 2 {
                    reader.receive(&socket, &mut batch);
                    while let Some(datagram) = batch.take() {
                        got.push((datagram.payload.to_vec(), datagram.from));
                    }
                }
                assert_eq!(got, [(b"one".to_vec(), own), (Vec::new(), own)]);
                reader.receive(&socket, &mut batch);
                assert!(batch.take().is_none());
                assert_eq!($platform::kernel_drops(&socket), 0);
            }
        };
    }

    round_trip!(plain_calls_stop_at_the_first_failure, portable);
    #[cfg(target_os = "linux")]
    use super::linux;
    #[cfg(target_os = "linux")]
    round_trip!(batched_calls_stop_at_the_first_failure, linux);
}
