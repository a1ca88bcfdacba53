"""The two RTP packings of AMR-WB (RFC 4867 sections 4.3 and 4.4), on strings of 0 and 1."""

from dataclasses import dataclass
from enum import Enum

# By frame type (TS 26.201 table 2): nine speech modes, comfort noise, a lost frame and no data.
FRAME_BITS = dict(enumerate([132, 177, 253, 285, 317, 365, 397, 461, 477, 40])) | {14: 0, 15: 0}
NO_MODE_REQUEST = 15

CLOCK_RATE = 16000
FRAME_SAMPLES = 320


class Packing(Enum):
    OCTET_ALIGNED = "octet-aligned"
    BANDWIDTH_EFFICIENT = "bandwidth-efficient"


@dataclass(frozen=True)
class Frame:
    kind: int
    is_good: bool
    bits: str


def padded(bits: str) -> str:
    return bits + "0" * (-len(bits) % 8)


def pack(frames: list[Frame], packing: Packing) -> bytes:
    parts = [f"{NO_MODE_REQUEST:04b}"]
    for number, frame in enumerate(frames, 1):
        parts.append(f"{number < len(frames):b}{frame.kind:04b}{frame.is_good:b}")
    parts += [frame.bits for frame in frames]
    bits = padded("".join(map(padded, parts) if packing is Packing.OCTET_ALIGNED else parts))
    return int(bits, 2).to_bytes(len(bits) // 8)


def unpack(payload: bytes, packing: Packing) -> list[Frame]:
    rest = "".join(f"{octet:08b}" for octet in payload)

    def take(count: int) -> str:
        nonlocal rest
        assert count <= len(rest), f"too short for {packing.value}: {payload.hex()}"
        padding = -count % 8 if packing is Packing.OCTET_ALIGNED else 0
        part, rest = rest[:count], rest[count + padding :]
        return part

    take(4)
    entries = [take(6)]
    while entries[-1][0] == "1":
        entries.append(take(6))
    kinds = [(int(entry[1:5], 2), entry[5] == "1") for entry in entries]
    frames = [Frame(kind, is_good, take(FRAME_BITS[kind])) for kind, is_good in kinds]
    assert len(rest) < 8, f"too long for {packing.value}: {payload.hex()}"
    return frames
