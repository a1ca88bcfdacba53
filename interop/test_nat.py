"""Clients behind one nftables masquerade, with private addresses in their SDP."""

import random
import time
from itertools import cycle

import pytest
from aioice import stun

import floor
import rtp
from amr import Packing
from bursts import PACKETS, assert_is_heard, send_burst
from client import Client
from gstreamer import Loudspeaker, say
from network import NAT_IP, PRIVATE_IP, PUBLIC_IP
from speech import AMBULANCE, FIRE
from transport import CHANNELS, Udp
from waiting import wait_for

CROWD = 40

# RFC 6263 section 4, and the CRLF that SIP stacks send.
KEEP_ALIVES = [
    b"",
    b"\r\n\r\n",
    bytes(stun.Message(stun.Method.BINDING, stun.Class.INDICATION)),
    bytes(rtp.Packet(payload_type=20, marker=False, sequence=0, timestamp=0, ssrc=1, payload=b"")),
    rtp.report(ssrc=1),
]


def keep_alive(client):
    for channel in "media", "floor":
        client.transport.send(channel, b"")


@pytest.fixture
def alice(network, server):
    """Behind the NAT. She has sent nothing yet."""
    server.put("calls/fire")
    client = Client(server, "alice", Udp(network.private, PRIVATE_IP))
    client.join("fire", source=NAT_IP)
    return client


@pytest.fixture
def bob(network, server, alice):
    client = Client(server, "bob", Udp(network.public, PUBLIC_IP))
    client.join("fire")
    return client


@pytest.mark.parametrize("workers", [2])
@pytest.mark.parametrize("calls", [1, 4])
def test_forty_clients_behind_one_address_all_talk_and_hear(network, server, calls):
    groups = {f"group{number}": [] for number in range(calls)}
    for name in groups:
        server.put(f"calls/{name}")
    crowd = []
    for number, call in zip(range(CROWD), cycle(groups)):
        transport = Udp(network.private, network.add_private_ip())
        packing = Packing.BANDWIDTH_EFFICIENT if number % 7 < 3 else Packing.OCTET_ALIGNED
        client = Client(server, f"user{number}", transport, packing)
        (client.join if number % 3 else client.accept_invitation)(call, source=NAT_IP)
        ip, port = client.server_sdp.audio.address
        assert client.server_sdp.audio.rtcp_address == (ip, port + 1)
        groups[call].append(client)
        crowd.append(client)

    # So some client's report comes before its neighbours' first packets.
    datagrams = []
    for number, client in enumerate(crowd):
        datagrams += [
            (client, "media", KEEP_ALIVES[number % 5]),
            (client, "floor", KEEP_ALIVES[number // 5 % 5]),
            (client, "rtcp", rtp.report(client.ssrc)),
        ]
    random.Random(calls).shuffle(datagrams)
    for client, channel, datagram in datagrams:
        client.transport.send(channel, datagram)
    for client in crowd:
        wait_for(f"{client.name} to latch", lambda it=client: it.is_latched("media", "floor"))

    for group in groups.values():
        for talker in group:
            talker.transport.send("rtcp", rtp.report(talker.ssrc))
            assert_is_heard(talker, *(it for it in group if it is not talker))

    for group in groups.values():
        for client in group:
            others = [it.user_id.encode() for it in group if it is not client]

            def named(client=client):
                return [it.fields[floor.GRANTED_PARTY] for it in client.messages(floor.TAKEN)]

            wait_for("the last Floor Taken", lambda others=others: others[-1] in named())
            assert named() == others
            assert len(client.received["media"]) == PACKETS * len(others)
            assert client.received["rtcp"] == []
            leg = client.leg()
            assert {address.split(":")[0] for address in leg["remote"].values()} == {NAT_IP}
            assert all("last_heard_ms" in leg["reception"][channel] for channel in CHANNELS)
    assert server.events("revoked") == server.events("denied") == []
    assert server.dropped("unknown_sender") == 0


def test_speech_crosses_the_nat_both_ways(alice, bob):
    at_alice, at_bob = Loudspeaker(alice), Loudspeaker(bob)
    keep_alive(alice)
    wait_for("Alice to latch", lambda: alice.is_latched("media", "floor"))

    say(bob, FIRE, at_alice)
    say(alice, AMBULANCE, at_bob)

    assert (len(alice.heard), len(bob.heard)) == (len(bob.sent), len(alice.sent))


def test_a_reinvite_mends_a_new_binding(network, server, alice, bob):
    keep_alive(alice)
    wait_for("Alice to latch", lambda: alice.is_latched("media", "floor"))
    assert_is_heard(bob, alice)
    before = alice.leg()["remote"]

    # From its new ports, the client could be any neighbour. So it is not followed (RFC 7362 5).
    network.forget_bindings(PRIVATE_IP)
    keep_alive(alice)
    wait_for("two strange datagrams", lambda: server.dropped("unknown_sender") == 2)
    assert alice.leg()["remote"] == before

    alice.offer()
    keep_alive(alice)

    def has_moved():
        now = alice.leg()["remote"]
        return all(now[channel] != before[channel] for channel in ("media", "floor"))

    wait_for("Alice to latch again", has_moved)
    assert_is_heard(bob, alice)
    assert_is_heard(alice, bob)


@pytest.mark.parametrize("forgotten", [["media"], ["floor"], ["media", "floor"]], ids="+".join)
def test_a_port_without_a_keep_alive_is_reported(network, server, bob, alice, forgotten):
    keep_alive(alice)
    carol = Client(server, "carol", Udp(network.private, network.add_private_ip()))
    joined_ms = time.time() * 1000
    carol.join("fire", source=NAT_IP)
    for channel in {"media", "floor"} - set(forgotten):
        carol.transport.send(channel, b"")
    bob.take_floor()

    def talk_until_told():
        send_burst(bob)
        time.sleep(0.1)
        return len(server.events("unlatched")) >= len(forgotten)

    wait_for("the `unlatched` events", talk_until_told)
    wait_for("Alice to hear all", lambda: alice.heard[-1].payload == bob.sent[-1].payload)
    bob.release_floor()

    events = server.events("unlatched")
    told = sorted((event["call"], event["participant"], event["channel"]) for event in events)
    assert told == [("fire", "carol", channel) for channel in sorted(forgotten)]
    # The server counts in hundredths of a second.
    assert all(event["time_ms"] - joined_ms >= 2000 - 10 for event in events)
    assert not any(carol.received[channel] or carol.is_latched(channel) for channel in forgotten)

    keep_alive(carol)
    wait_for("Carol to latch", lambda: carol.is_latched("media", "floor"))
    assert_is_heard(bob, alice, carol)
