"""aioice against the server's ICE-lite agent."""

import re

import pytest
from aioice import Candidate

import floor
import rtp
from bursts import assert_is_heard
from client import Client
from gstreamer import Loudspeaker, say
from ice import Ice
from network import NAT_IP, PUBLIC_IP, SERVER_IP
from speech import AMBULANCE, FIRE
from transport import CHANNELS, Udp
from waiting import wait_for

in_both_places = pytest.mark.parametrize("place", ["public", "private"])


def open_session(server, name, host, rtcp_mux=False):
    client = Client(server, name, Ice(host, rtcp_mux))
    client.open_session()
    client.transport.connect()
    return client


def start_call(network, server, call="fire"):
    """Returns its first participant, who uses no ICE."""
    server.put(f"calls/{call}", group_id=f"sip:{call}@example.org")
    bob = Client(server, "bob", Udp(network.public, PUBLIC_IP))
    bob.join(call)
    return bob


def start_a_call_on_each_worker(network, server):
    members = {call: start_call(network, server, call) for call in ["fire", "flood"]}
    # On one worker, the two would share their ports.
    assert members["fire"].leg()["local"] != members["flood"].leg()["local"]
    return members


def assert_report_is_read(client, talker, lost):
    block = rtp.ReportBlock(talker.voice_ssrc, lost, jitter=0)
    client.transport.send("rtcp", rtp.report(client.ssrc, block))
    wait_for("the report", lambda: client.leg()["reception"]["to_client"].get("lost") == lost)


def candidates(section):
    found = [Candidate.from_sdp(text) for text in section.values("a=candidate:")]
    return sorted((it.component, it.type, it.transport.lower(), (it.host, it.port)) for it in found)


def credentials(client):
    return [client.server_sdp.audio.value(name) for name in ("a=ice-ufrag:", "a=ice-pwd:")]


@in_both_places
@pytest.mark.parametrize("rtcp_mux", [False, True], ids=["two components", "rtcp-mux"])
def test_a_session_carries_a_call_on_its_nominated_pairs(network, server, place, rtcp_mux):
    alice = open_session(server, "alice", getattr(network, place), rtcp_mux)

    answer = alice.server_sdp
    voice, reports, control = answer.audio.address, answer.audio.rtcp_address, answer.floor.address
    assert "a=ice-lite" in answer.session.lines
    assert ("a=rtcp-mux" in answer.audio.lines) == rtcp_mux
    # RFC 8839 5.4.
    assert re.fullmatch(r"[A-Za-z0-9+/]{4,32} [A-Za-z0-9+/]{22,256}", " ".join(credentials(alice)))
    both = [(1, "host", "udp", voice), (2, "host", "udp", reports)]
    assert candidates(answer.audio) == (both[:1] if rtcp_mux else both)
    assert candidates(answer.floor) == [(1, "host", "udp", control)]
    assert {voice[0], control[0]} == {SERVER_IP}
    assert alice.transport.nominated() == {"media": voice, "rtcp": reports, "floor": control}
    assert alice.is_latched(*(["media", "floor"] if rtcp_mux else CHANNELS))
    for channel in "media", "floor":
        ip, port = alice.leg()["remote"][channel].split(":")
        if place == "public":
            assert (ip, int(port)) == alice.transport.address(channel)
        else:
            assert ip == NAT_IP

    bob = start_call(network, server)
    assert alice.join_on_session("fire").fields[floor.GROUP_IDENTITY] == b"sip:fire@example.org"
    at_alice, at_bob = Loudspeaker(alice), Loudspeaker(bob)
    say(alice, FIRE, at_bob)
    say(bob, AMBULANCE, at_alice)

    assert_report_is_read(alice, bob, lost=7)
    assert alice.received["rtcp"] == bob.received["rtcp"] == []
    assert len(bob.received["media"]) == len(alice.sent)


@in_both_places
def test_a_wrong_password_latches_nothing(network, server, place):
    host = getattr(network, place)
    mistaken = Ice(host)
    alice = Client(server, "alice", mistaken)
    alice.open_session()
    mistaken.voice.remote_password = mistaken.floor.remote_password = "x" * 22

    checks = mistaken.begin_checks()

    # The check of each component, and its first repeat.
    wait_for("six refused checks", lambda: server.dropped("unauthenticated") >= 6)
    assert mistaken.nominated() == {}
    assert not any(alice.is_latched(channel) for channel in CHANNELS)
    assert server.events("latched") == []
    mistaken.close()
    with pytest.raises(ConnectionError):
        checks.result()

    # The session is none the worse for it.
    alice.use(Ice(host, like=mistaken))
    alice.transport.aim(alice.server_sdp)
    alice.transport.connect()
    bob = start_call(network, server)
    alice.join_on_session("fire")
    assert_is_heard(alice, bob)
    assert_is_heard(bob, alice)


@in_both_places
def test_a_participant_without_a_session_uses_ice(network, server, place):
    bob = start_call(network, server)
    alice = Client(server, "alice", Ice(getattr(network, place)))
    alice.join("fire")
    alice.transport.connect()

    assert_is_heard(alice, bob)
    assert_is_heard(bob, alice)


@in_both_places
@pytest.mark.parametrize("workers", [2])
@pytest.mark.parametrize("call", ["fire", "flood"])
def test_a_restart_moves_a_call_to_new_pairs(network, server, place, call):
    alice = open_session(server, "alice", network.public)
    bob = start_a_call_on_each_worker(network, server)[call]
    alice.join_on_session(call)
    old, new, old_credentials = alice.transport, Ice(getattr(network, place)), credentials(alice)

    alice.use(new)
    alice.offer()

    # RFC 8445 9: both credentials change, and the old pairs serve until the new ones are ready.
    assert set(credentials(alice)).isdisjoint(old_credentials)
    alice.use(old)
    assert_is_heard(alice, bob)
    assert_is_heard(bob, alice)
    new.connect()
    old.close()
    alice.use(new)
    assert_is_heard(bob, alice)
    assert_is_heard(alice, bob)


@in_both_places
@pytest.mark.parametrize("workers", [2])
def test_sessions_take_calls_on_both_workers(network, server, place):
    host = getattr(network, place)
    sessions = [open_session(server, "alice", host), open_session(server, "carol", host, True)]
    addresses = [client.leg()["local"] for client in sessions]
    first_members = start_a_call_on_each_worker(network, server)

    # Whichever worker has a session, one of the calls is on the other.
    for lost, call in enumerate(["fire", "flood", "fire", "flood"], 1):
        bob = first_members[call]
        for client in sessions:
            client.join_on_session(call)
        everybody = [*sessions, bob]
        for talker in everybody:
            assert_is_heard(talker, *(it for it in everybody if it is not talker))
        for client in sessions:
            assert_report_is_read(client, bob, lost)
            disconnect = client.expect(floor.DISCONNECT)
            server.delete(f"calls/{call}/participants/{client.name}")
            disconnect()
            client.acknowledge()
            wait_for("a free session", lambda client=client: client.leg()["state"] == "free")

    assert [client.leg()["local"] for client in sessions] == addresses
    assert server.events("session_free", unanswered=True) == []
