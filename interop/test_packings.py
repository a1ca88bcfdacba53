"""Speech between the octet-aligned and the bandwidth-efficient packing of AMR-WB."""

import pytest

import tshark
from amr import NO_MODE_REQUEST, Packing
from bursts import frames_heard
from client import Client
from gstreamer import Loudspeaker, Microphone
from network import PUBLIC_IP
from speech import FIRE, assert_says
from transport import Udp

ALIGNED, EFFICIENT = Packing.OCTET_ALIGNED, Packing.BANDWIDTH_EFFICIENT
MODES = range(9)


@pytest.mark.parametrize("bundle", [1, 3], ids=["1 frame a packet", "3 frames a packet"])
@pytest.mark.parametrize(
    ("sent_as", "heard_as"),
    [(ALIGNED, EFFICIENT), (EFFICIENT, ALIGNED)],
    ids=["to efficient", "to aligned"],
)
def test_every_mode_is_repacked(network, server, sent_as, heard_as, bundle):
    """One call for each mode, all at once."""
    talkers, listeners, microphones = [], [], []
    for mode in MODES:
        server.put(f"calls/{mode}")
        talker = Client(server, f"talker{mode}", Udp(network.public, PUBLIC_IP), sent_as, 96)
        listener = Client(server, f"listener{mode}", Udp(network.public, PUBLIC_IP), heard_as, 105)
        # The first gives the call its format, so that is now the talker's and now the listener's.
        for client in (talker, listener) if mode % 2 else (listener, talker):
            client.join(f"{mode}")
        talkers.append(talker)
        listeners.append(listener)
    loudspeakers = [Loudspeaker(listener) for listener in listeners]

    for mode in MODES:
        talkers[mode].take_floor()
        microphones.append(Microphone(talkers[mode], FIRE, mode, bundle))
    for microphone in microphones:
        microphone.finish()

    packets, readings = {ALIGNED: [], EFFICIENT: []}, []
    for mode in MODES:
        assert_says(loudspeakers[mode].sound(0, microphones[mode].length), FIRE)
        assert frames_heard(listeners[mode]) == microphones[mode].frames
        assert {packet.payload_type for packet in listeners[mode].heard} == {105}
        packets[sent_as] += talkers[mode].sent
        packets[heard_as] += listeners[mode].heard
        types, qualities = ",".join([f"{mode}"] * bundle), ",".join(["1"] * bundle)
        reading = tshark.Reading(f"{NO_MODE_REQUEST}", types, qualities, remarks="")
        readings += [reading] * (microphones[mode].length // bundle)
    # tshark remarks on a wrong length or padding, as it does for each packet of the other packing.
    assert tshark.read(packets[EFFICIENT]) == readings
    assert {"Error" in reading.remarks for reading in tshark.read(packets[ALIGNED])} == {True}
