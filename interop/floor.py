"""Floor control and pre-established session messages (TS 24.380 clause 8)."""

import struct
from dataclasses import dataclass

# An APP name and a subtype without its acknowledgement bit.
Kind = tuple[bytes, int]

REQUEST = b"MCPT", 0
GRANTED = b"MCPT", 1
TAKEN = b"MCPT", 2
RELEASE = b"MCPT", 4
IDLE = b"MCPT", 5
REVOKE = b"MCPT", 6
CONNECT = b"MCPC", 0
DISCONNECT = b"MCPC", 1
ACKNOWLEDGE = b"MCPC", 2

# Fields of MCPT.
PRIORITY = 0
REJECT_CAUSE = 2
GRANTED_PARTY = 4
SSRC = 14

# Fields of MCPC.
GROUP_IDENTITY = 3
REASON_CODE = 6

RTCP_APP = 204


@dataclass(frozen=True)
class Message:
    kind: Kind
    fields: dict[int, bytes]


def encode(message: Message, ssrc: int) -> bytes:
    body = b""
    for field, value in message.fields.items():
        body += bytes([field, len(value)]) + value
        body += bytes(-len(body) % 4)
    name, subtype = message.kind
    return struct.pack("!BBHI", 0x80 | subtype, RTCP_APP, 2 + len(body) // 4, ssrc) + name + body


def decode(datagram: bytes) -> Message:
    first, packet_type, words = struct.unpack_from("!BBH", datagram)
    is_one_message = (first >> 6, packet_type, 4 * words + 4) == (2, RTCP_APP, len(datagram))
    assert is_one_message, f"not a floor control message: {datagram.hex()}"
    fields, at = {}, 12
    while at < len(datagram):
        start = at + (3 if datagram[at] >= 192 else 2)
        end = start + int.from_bytes(datagram[at + 1 : start])
        fields[datagram[at]] = datagram[start:end]
        at = end + -end % 4
    return Message((datagram[8:12], first & 0x0F), fields)
