"""Sentences from one GStreamer to another, through the server."""

import time
from itertools import groupby, pairwise

import pytest

import floor
import rtp
from amr import CLOCK_RATE, FRAME_SAMPLES
from client import TOP_PRIORITY, Client
from gstreamer import Loudspeaker, Microphone, say
from network import PUBLIC_IP
from speech import AMBULANCE, FIRE, REPORT, RIGHT, WRONG, assert_says, likeness, spoken
from transport import Udp
from waiting import wait_for

# TS 24.380 8.2.10.2.
MEDIA_BURST_PREEMPTED = 4


@pytest.fixture
def call(network, server):
    def start(**settings):
        server.put("calls/fire", preempt_priority=TOP_PRIORITY, **settings)
        clients = [
            Client(server, name, Udp(network.public, PUBLIC_IP), payload_type=number)
            for number, name in enumerate(["alice", "bob", "carol"], 96)
        ]
        for client in clients:
            client.join("fire")
        return clients

    return start


def payloads(packets):
    return [packet.payload for packet in packets]


def test_two_talkers_are_heard_in_turn(call):
    alice, bob, carol = call()
    at_alice, at_bob, at_carol = map(Loudspeaker, [alice, bob, carol])

    say(alice, FIRE, at_bob, at_carol)
    say(bob, AMBULANCE, at_alice, at_carol)

    assert payloads(carol.heard) == payloads(alice.sent + bob.sent)
    assert payloads(alice.heard) == payloads(bob.sent)
    assert payloads(bob.heard) == payloads(alice.sent)
    assert {packet.payload_type for packet in carol.heard} == {carol.payload_type}


@pytest.mark.parametrize("continuous", [False, True], ids=["as sent", "continuous"])
def test_a_preemptor_is_heard_in_place_of_the_rest(call, continuous):
    alice, bob, carol = call(**({"continuous_rtp": True} if continuous else {}))
    at_carol = Loudspeaker(carol, rtpbin=continuous)
    alice.take_floor()
    report = Microphone(alice, REPORT)
    wait_for("the start of the report", lambda: len(carol.heard) >= 25)

    # Alice ignores the Floor Revoke, so it is the server that cuts her off after T3.
    bob.take_floor(TOP_PRIORITY)
    sent_before_grant = len(alice.sent)
    call_for_help = Microphone(bob, AMBULANCE)
    call_for_help.finish()
    wait_for("the last word", lambda: payloads(carol.heard)[-9:] == payloads(bob.sent)[-9:])
    bob.release_floor()
    report.finish()

    cause = alice.messages(floor.REVOKE)[0].fields[floor.REJECT_CAUSE]
    assert int.from_bytes(cause[:2]) == MEDIA_BURST_PREEMPTED
    cut = len(carol.heard) - call_for_help.length
    assert cut <= sent_before_grant < report.length - 100, "Alice must talk on for 2 s"
    assert payloads(carol.heard) == payloads(alice.sent[:cut] + bob.sent)
    assert_says(at_carol.sound(cut, call_for_help.length), AMBULANCE)
    heard = at_carol.sound(0, len(carol.heard))
    opening, rest = spoken(REPORT)[: cut * FRAME_SAMPLES], spoken(REPORT)[cut * FRAME_SAMPLES :]
    of_opening, of_rest = likeness(opening, heard), likeness(rest[: 2 * CLOCK_RATE], heard)
    print(f"correlation: opening {of_opening:.2f}, rest {of_rest:.2f}")
    assert of_opening > RIGHT
    assert of_rest < WRONG


def test_rtpbin_cannot_follow_a_second_talker(call):
    """Without this, the next test would show nothing."""
    alice, bob, carol = call()
    at_carol = Loudspeaker(carol, rtpbin=True)
    say(alice, FIRE, at_carol)

    bob.take_floor()
    Microphone(bob, AMBULANCE)

    wait_for("rtpbin to give up", at_carol.process.poll)
    assert [ssrc for ssrc, _ in groupby(it.ssrc for it in carol.heard)] == [
        alice.voice_ssrc,
        bob.voice_ssrc,
    ]
    assert at_carol.length == len(alice.sent)


def test_continuous_rtp_makes_two_talkers_one_stream(call):
    alice, bob, carol = call(continuous_rtp=True)
    at_carol = Loudspeaker(carol, rtpbin=True)

    start = time.monotonic()
    say(alice, FIRE, at_carol)
    # The time stamp has to show this pause.
    time.sleep(1)
    say(bob, AMBULANCE, at_carol)
    elapsed = time.monotonic() - start

    heard, change = carol.heard, len(alice.sent)
    [ssrc] = {packet.ssrc for packet in heard}
    assert {it.fields[floor.SSRC][:4] for it in carol.messages(floor.TAKEN)} == {ssrc.to_bytes(4)}
    assert {(b.sequence - a.sequence) % 2**16 for a, b in pairwise(heard)} == {1}
    assert [index for index, packet in enumerate(heard) if packet.marker] == [0, change]
    steps = [(b.timestamp - a.timestamp) % 2**32 for a, b in pairwise(heard)]
    pause = steps.pop(change - 1)
    assert set(steps) == {FRAME_SAMPLES}
    assert 0.5 < pause / CLOCK_RATE < elapsed - sum(steps) / CLOCK_RATE + 0.5


def test_reports_of_rtpbin_are_read_and_not_relayed(call):
    alice, bob, carol = call()
    lost = range(10, 15)
    at_carol = Loudspeaker(carol, rtpbin=True, lose=lost)
    alice.take_floor()
    microphone = Microphone(alice, REPORT)
    microphone.finish()

    def last_block():
        blocks = [block for it in at_carol.reports.sent for block in rtp.report_blocks(it)]
        return blocks[-1] if blocks and blocks[-1].lost > 0 else None

    def shows_last_block():
        block, shown = last_block(), carol.leg()["reception"]["to_client"]
        return shown == {
            "packets": microphone.length,
            "lost": block.lost,
            "jitter_ms": pytest.approx(1000 * block.jitter / CLOCK_RATE, abs=0.01),
        }

    # GStreamer 1.22 counts one too few.
    assert wait_for("rtpbin to report the loss", last_block).lost in (len(lost) - 1, len(lost))
    wait_for("the report to show in `reception`", shows_last_block)
    assert rtp.SENDER_REPORT in [report[1] for report in microphone.reports.sent]
    of_alice, of_bob, of_carol = (it.leg()["reception"] for it in (alice, bob, carol))
    assert of_alice["from_client"]["packets"] == microphone.length
    assert of_alice["from_client"]["lost"] == 0
    assert "last_heard_ms" in of_alice["rtcp"]
    assert "last_heard_ms" in of_carol["rtcp"]
    # Bob has sent no report, and nobody else's counts as his.
    assert "last_heard_ms" not in of_bob["rtcp"]
    assert of_bob["to_client"] == {"packets": microphone.length}
    for client in alice, bob, carol:
        assert client.received["rtcp"] == []
        assert not any(map(rtp.is_rtcp, client.received["media"]))
        assert {datagram[1] for datagram in client.received["floor"]} == {floor.RTCP_APP}
