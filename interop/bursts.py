"""Short talk bursts whose packets tell who sent them, for tests that need no sound."""

import random

import amr
import rtp
from client import Client
from waiting import wait_for

MODE = 2
PACKETS = 5


def send_burst(talker: Client) -> list[amr.Frame]:
    frames = []
    for index in range(PACKETS):
        number, size = len(talker.sent), amr.FRAME_BITS[MODE]
        bits = random.Random(f"{talker.name} {number}").getrandbits(size)
        frames.append(amr.Frame(MODE, True, f"{bits:0{size}b}"))
        payload = amr.pack(frames[-1:], talker.packing)
        timestamp = number * amr.FRAME_SAMPLES
        talker.send_voice(rtp.Packet(0, index == 0, number, timestamp, talker.voice_ssrc, payload))
    return frames


def frames_heard(listener: Client, start: int = 0) -> list[amr.Frame]:
    """From packet number `start` on."""
    packets = map(rtp.decode, listener.received["media"][start:])
    return [frame for it in packets for frame in amr.unpack(it.payload, listener.packing)]


def assert_is_heard(talker: Client, *listeners: Client) -> None:
    """The talker gets the floor, and each listener gets exactly its burst."""
    starts = {listener: len(listener.received["media"]) for listener in listeners}

    def all_have_it() -> bool:
        return all(len(it.received["media"]) >= start + PACKETS for it, start in starts.items())

    talker.take_floor()
    frames = send_burst(talker)
    wait_for(f"all to hear {talker.name}", all_have_it)
    talker.release_floor()
    for listener, start in starts.items():
        assert frames_heard(listener, start) == frames, f"{listener.name} misheard {talker.name}"
