"""RTP packets and RTCP reports (RFC 3550)."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

SENDER_REPORT = 200
RECEIVER_REPORT = 201
SOURCE_DESCRIPTION = 202


@dataclass(frozen=True)
class Packet:
    payload_type: int
    marker: bool
    sequence: int
    timestamp: int
    ssrc: int
    payload: bytes

    def __bytes__(self) -> bytes:
        second = self.marker << 7 | self.payload_type
        header = struct.pack("!BBHII", 0x80, second, self.sequence, self.timestamp, self.ssrc)
        return header + self.payload


def decode(datagram: bytes) -> Packet:
    first, second, sequence, timestamp, ssrc = struct.unpack_from("!BBHII", datagram)
    assert first == 0x80 and not is_rtcp(datagram), f"not plain RTP: {datagram.hex()}"
    return Packet(second & 0x7F, second >= 0x80, sequence, timestamp, ssrc, datagram[12:])


def is_rtcp(datagram: bytes) -> bool:
    """RFC 5761 section 4."""
    return len(datagram) >= 8 and 192 <= datagram[1] <= 223


@dataclass(frozen=True)
class ReportBlock:
    ssrc: int
    lost: int
    jitter: int


def report(ssrc: int, *blocks: ReportBlock) -> bytes:
    """A compound packet: a receiver report and a CNAME."""
    head = struct.pack("!BBHI", 0x80 | len(blocks), RECEIVER_REPORT, 1 + 6 * len(blocks), ssrc)
    body = b"".join(struct.pack("!II4xI8x", it.ssrc, it.lost, it.jitter) for it in blocks)
    name = struct.pack("!BBHIBB8s2x", 0x81, SOURCE_DESCRIPTION, 4, ssrc, 1, 8, b"%08x" % ssrc)
    return head + body + name


def report_blocks(compound: bytes) -> Iterator[ReportBlock]:
    """Those of the report with which a compound packet starts."""
    start = {SENDER_REPORT: 28, RECEIVER_REPORT: 8}[compound[1]]
    for index in range(compound[0] & 0x1F):
        ssrc, lost, jitter = struct.unpack_from("!Ix3s4xI", compound, start + 24 * index)
        yield ReportBlock(ssrc, int.from_bytes(lost, signed=True), jitter)
