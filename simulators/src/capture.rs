//! A pcap file of the datagrams that pass the tap.

use std::fs::File;
use std::io::{self, BufWriter};
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use etherparse::PacketBuilder;
use pcap_file::DataLink;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};

use crate::error::Error;
use crate::time::Micros;

const MOST_OCTETS: usize = 1 << 30;
const HOP_LIMIT: u8 = 64;

#[derive(Debug)]
pub(crate) struct Capture {
    path: PathBuf,
    writer: PcapWriter<BufWriter<File>>,
    /// The Unix time at which the run's clock starts.
    origin: Duration,
    packet: Vec<u8>,
    /// The octets written, or the first failure.
    written: io::Result<usize>,
}

fn cannot_write(path: &Path) -> impl FnOnce(io::Error) -> Error {
    Error::io(format!("write {}", path.display()))
}

impl Capture {
    pub(crate) fn create(path: &Path, origin: Duration) -> Result<Self, Error> {
        let header = PcapHeader {
            datalink: DataLink::RAW,
            ..PcapHeader::default()
        };
        let writer = File::create(path).and_then(|file| {
            PcapWriter::with_header(BufWriter::new(file), header).map_err(io::Error::other)
        });
        let writer = writer.map_err(cannot_write(path))?;
        Ok(Self {
            path: path.to_owned(),
            writer,
            origin,
            packet: Vec::new(),
            written: Ok(0),
        })
    }

    pub(crate) fn record(&mut self, at: Micros, from: SocketAddr, to: SocketAddr, payload: &[u8]) {
        if let Ok(written @ ..MOST_OCTETS) = self.written {
            self.written = self
                .write(at, from, to, payload)
                .map(|octets| written + octets);
        }
    }

    fn write(
        &mut self,
        at: Micros,
        from: SocketAddr,
        to: SocketAddr,
        payload: &[u8],
    ) -> io::Result<usize> {
        let as_ipv6 = |ip| match ip {
            IpAddr::V4(ip) => ip.to_ipv6_mapped().octets(),
            IpAddr::V6(ip) => ip.octets(),
        };
        let ip = match (from.ip(), to.ip()) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                PacketBuilder::ipv4(from.octets(), to.octets(), HOP_LIMIT)
            }
            (from, to) => PacketBuilder::ipv6(as_ipv6(from), as_ipv6(to), HOP_LIMIT),
        };
        self.packet.clear();
        ip.udp(from.port(), to.port())
            .write(&mut self.packet, payload)
            .map_err(io::Error::other)?;
        let len = u32::try_from(self.packet.len()).map_err(io::Error::other)?;
        let packet = PcapPacket::new(self.origin + at.into(), len, &self.packet[..])
            .map_err(io::Error::other)?;
        self.writer.write_packet(&packet).map_err(io::Error::other)
    }

    /// Gives a note if the file does not hold everything.
    pub(crate) fn finish(mut self) -> Result<Option<String>, Error> {
        let flushed = self.writer.flush().map_err(io::Error::other);
        let written = flushed
            .and(self.written)
            .map_err(cannot_write(&self.path))?;
        Ok((written >= MOST_OCTETS).then(|| "the pcap file holds only the first 1 GiB".to_owned()))
    }
}
