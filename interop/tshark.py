"""What tshark's AMR dissector reads in bandwidth-efficient packets."""

import struct
import subprocess
from dataclasses import dataclass

import rtp
from waiting import PATIENCE

# The link type USER0, which tshark is told is RTP.
LINK_TYPE = 147
PREFERENCES = [
    'uat:user_dlts:"User 0 (DLT=147)","rtp","0","","0",""',
    "amr.mode:Wideband AMR",
    "amr.encoding.version:RFC 3267 BW-efficient",
]
FIELDS = ["amr.wb.cmr", "amr.wb.toc.ft", "amr.toc.q", "_ws.expert.message"]


@dataclass(frozen=True)
class Reading:
    mode_request: str
    frame_types: str
    qualities: str
    remarks: str


def capture(packets: list[rtp.Packet]) -> bytes:
    header = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, LINK_TYPE)
    records = (struct.pack("<IIII", 0, 0, len(it), len(it)) + it for it in map(bytes, packets))
    return header + b"".join(records)


def read(packets: list[rtp.Packet]) -> list[Reading]:
    command = ["tshark", "-n", "-r", "-", "-d", "rtp.pt==96-127,amr", "-T", "fields"]
    command += [f"-o{it}" for it in PREFERENCES] + [f"-e{it}" for it in FIELDS]
    done = subprocess.run(command, input=capture(packets), capture_output=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr.decode()
    return [Reading(*line.split("\t")) for line in done.stdout.decode().splitlines()]
