#!/usr/bin/env python3
"""Fills fuzz/corpus with first inputs, made from the project's own vectors and samples."""

import json
import random
from pathlib import Path

FUZZ = Path(__file__).resolve().parent
PARAMETERS = "mc_queueing;mc_priority=7;mc_granted;mc_implicit_request;mc_ssrc=1:mc_floor_ssrc=2"
OFFER = f"""v=0
o=- 1 1 IN IP4 127.0.0.1
s=-
c=IN IP4 127.0.0.1
t=0 0
m=audio 40000 RTP/SAVP 0 97 101
a=rtpmap:97 AMR-WB/16000
a=fmtp:97 octet-align=1
a=rtpmap:101 telephone-event/16000
a=ssrc:7 cname:a
a=sendonly
m=video 40004 RTP/AVP 98
m=application 40002 udp MCPTT
c=IN IP6 ::1
a=fmtp:MCPTT {PARAMETERS}
"""


def write(target: str, inputs: list[bytes]) -> None:
    folder = FUZZ / "corpus" / target
    folder.mkdir(parents=True, exist_ok=True)
    for number, data in enumerate(inputs):
        (folder / f"seed-{number}").write_bytes(data)


def main() -> None:
    vectors = json.loads((FUZZ / "../fc-core/tests/wire/vectors.json").read_text())
    write("floor_packets", [bytes.fromhex(vector["hex"]) for vector in vectors])
    write("sdp", [OFFER.encode(), PARAMETERS.encode(), b"mc_no_floor_ctrl"])
    clear = OFFER.replace("SAVP", "AVP").replace("a=sendonly", "a=rtcp:40001\na=rtcp-mux")
    ice = clear.replace("t=0 0", "t=0 0\na=ice-ufrag:user\na=ice-pwd:0123456789012345678901")
    ice += "a=candidate:1 1 UDP 9 ::1 40002 typ host\n"
    steps = [f"0{OFFER}|5|3{OFFER}", f"0{clear}|1{ice}|7|3{ice}", f"4|2{clear}|0{ice}|4"]
    write("negotiation", [step.encode() for step in steps])
    write("xml", [path.read_bytes() for path in sorted(FUZZ.glob("../config/samples/*.xml"))])
    # These targets read their input as choices, so any octets make a run.
    noise = random.Random(24380)
    for target in ("srtcp", "voice_ports", "commands", "saved_state"):
        write(target, [noise.randbytes(600) for _ in range(200)])


if __name__ == "__main__":
    main()
