"""GStreamer as a client's microphone and loudspeaker.

It runs on the client's host and exchanges RTP with the client over loopback. So one socket sends
and receives, as NAT and ICE need it. GStreamer knows only the octet-aligned packing, and the
client repacks if it has negotiated the other.
"""

import tempfile
from collections.abc import Container
from dataclasses import replace
from pathlib import Path
from subprocess import Popen

import numpy as np

import amr
import rtp
import speech
from amr import FRAME_SAMPLES, Packing
from client import Client
from host import Address, Host
from waiting import wait_for

LOOPBACK = "127.0.0.1"
RAW = "audio/x-raw,format=S16LE,rate=16000,channels=1,layout=interleaved"
RTP = "application/x-rtp,media=audio,clock-rate=16000,encoding-name=AMR-WB"


def launch(host: Host, pipeline: str) -> Popen[str]:
    return host.start(["gst-launch-1.0", "--quiet", "--no-fault", *pipeline.split()])


def new_file(host: Host) -> Path:
    return Path(host.cleanup.enter_context(tempfile.NamedTemporaryFile()).name)


class Reports:
    """Sends the RTCP of an rtpbin on to the server."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.sent: list[bytes] = []
        port = client.transport.host.free_port()
        client.transport.host.listen((LOOPBACK, port), self._send)
        self.branch = f"bin.send_rtcp_src_0 ! udpsink host={LOOPBACK} port={port} sync=0 async=0"

    def _send(self, datagram: bytes, _sender: Address) -> None:
        self._client.transport.send("rtcp", datagram)
        self.sent.append(datagram)


class Microphone:
    """Speaks one sentence in real time, whatever floor control says meanwhile."""

    def __init__(self, client: Client, sentence: str, mode: int = 2, bundle: int = 1) -> None:
        """`bundle` is the number of frames in a packet."""
        self._client, self._bundle = client, bundle
        host, sound = client.transport.host, speech.spoken(sentence)
        self.length = len(sound) // FRAME_SAMPLES
        self.frames: list[amr.Frame] = []
        self.reports = Reports(client)
        self._waiting: list[rtp.Packet] = []
        file, port = new_file(host), host.free_port()
        file.write_bytes(sound.tobytes())
        host.listen((LOOPBACK, port), self._send)
        launch(
            host,
            f"""rtpbin name=bin
            filesrc location={file} ! rawaudioparse sample-rate=16000 num-channels=1
            ! voamrwbenc band-mode={mode} ! rtpamrpay ssrc={client.voice_ssrc} ! bin.send_rtp_sink_0
            bin.send_rtp_src_0 ! udpsink host={LOOPBACK} port={port}
            {self.reports.branch}""",
        )

    def _send(self, datagram: bytes, _sender: Address) -> None:
        packet = rtp.decode(datagram)
        frames = amr.unpack(packet.payload, Packing.OCTET_ALIGNED)
        if (self._client.packing, self._bundle) == (Packing.OCTET_ALIGNED, 1):
            self._client.send_voice(packet)
        else:
            self._repack(packet, frames)
        self.frames += frames

    def _repack(self, packet: rtp.Packet, frames: list[amr.Frame]) -> None:
        self._waiting.append(packet)
        if len(self._waiting) == self._bundle:
            payload = amr.pack((self.frames + frames)[-self._bundle :], self._client.packing)
            sequence = len(self._client.sent)
            self._client.send_voice(replace(self._waiting[0], sequence=sequence, payload=payload))
            self._waiting.clear()

    def finish(self) -> None:
        wait_for(f"{self._client.name} to finish", lambda: len(self.frames) >= self.length)


class Loudspeaker:
    """Decodes all voice that a client receives."""

    def __init__(self, client: Client, rtpbin: bool = False, lose: Container[int] = ()) -> None:
        """`rtpbin` sends reports, and cannot follow a new SSRC. `lose` has indexes of packets."""
        self._client, self._lose, self._count = client, lose, 0
        host = client.transport.host
        self._file, self._port = new_file(host), host.free_port()
        self._socket = host.listen((LOOPBACK, 0), lambda *_: None)
        self.reports = Reports(client)
        caps = f"{RTP},payload={client.payload_type},octet-align=(string)1"
        source = f"udpsrc address={LOOPBACK} port={self._port} buffer-size=1000000 ! {caps}"
        if rtpbin:
            source = f"rtpbin name=bin {self.reports.branch} {source} ! bin.recv_rtp_sink_0 bin."
        sink = f"filesink location={self._file} buffer-mode=unbuffered async=0"
        self.process = launch(host, f"{source} ! rtpamrdepay ! amrwbdec ! {RAW} ! {sink}")
        wait_for("GStreamer to listen", lambda: host.has_udp_port(self._port))
        client.on_voice = self._play

    def _play(self, packet: rtp.Packet) -> None:
        if self._client.packing is not Packing.OCTET_ALIGNED:
            frames = amr.unpack(packet.payload, self._client.packing)
            packet = replace(packet, payload=amr.pack(frames, Packing.OCTET_ALIGNED))
        if self._count not in self._lose:
            self._socket.sendto(bytes(packet), (LOOPBACK, self._port))
        self._count += 1

    @property
    def length(self) -> int:
        """How many frames it has decoded."""
        return self._file.stat().st_size // (2 * FRAME_SAMPLES)

    def sound(self, start: int, length: int) -> speech.Sound:
        """Waits for `length` frames, from frame number `start` on."""
        end = start + length
        wait_for(f"{self._client.name} to decode {end} frames", lambda: self.length >= end)
        return np.fromfile(self._file, np.int16, end * FRAME_SAMPLES)[start * FRAME_SAMPLES :]


def say(talker: Client, sentence: str, *loudspeakers: Loudspeaker) -> None:
    """One whole talk burst, which each of the loudspeakers must play."""
    starts = [loudspeaker.length for loudspeaker in loudspeakers]
    talker.take_floor()
    microphone = Microphone(talker, sentence)
    microphone.finish()
    sounds = [it.sound(at, microphone.length) for it, at in zip(loudspeakers, starts, strict=True)]
    talker.release_floor()
    for sound in sounds:
        speech.assert_says(sound, sentence)
