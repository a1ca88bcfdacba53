"""An MCPTT client and its signalling server: offer and answer, floor control and RTP."""

import zlib
from collections.abc import Callable
from dataclasses import replace

import floor
import rtp
import sdp
from amr import Packing
from server import Json, Server
from transport import CHANNELS, Channel, Transport
from waiting import wait_for

TOP_PRIORITY = 15


class Client:
    def __init__(
        self,
        server: Server,
        name: str,
        transport: Transport,
        packing: Packing = Packing.OCTET_ALIGNED,
        payload_type: int = 96,
    ) -> None:
        self.server, self.name, self.packing = server, name, packing
        self.user_id = f"sip:{name}@example.org"
        self.ssrc = self.voice_ssrc = zlib.crc32(name.encode())
        # It receives with its own number, and sends with the server's (RFC 3264 section 5.1).
        self.payload_type = self._server_payload_type = payload_type
        self.received: dict[Channel, list[bytes]] = {channel: [] for channel in CHANNELS}
        self.sent: list[rtp.Packet] = []
        self.on_voice: Callable[[rtp.Packet], None] = lambda _: None
        self._version = 0
        self.use(transport)

    def use(self, transport: Transport) -> None:
        self.transport = transport
        transport.receive = self._receive

    def _receive(self, channel: Channel, datagram: bytes) -> None:
        self.received[channel].append(datagram)
        if channel == "media":
            self.on_voice(rtp.decode(datagram))

    def _describe(self) -> str:
        self._version += 1
        ip, voice_port = self.transport.address("media")
        number = self.payload_type
        is_aligned = self.packing is Packing.OCTET_ALIGNED
        lines = [
            "v=0",
            f"o=- {self.ssrc} {self._version} IN IP4 {ip}",
            "s=-",
            f"c=IN IP4 {ip}",
            "t=0 0",
            f"m=audio {voice_port} RTP/AVP {number}",
            f"a=rtpmap:{number} AMR-WB/16000",
            *([f"a=fmtp:{number} octet-align=1"] if is_aligned else []),
            *self.transport.attributes("media"),
            f"m=application {self.transport.address('floor')[1]} udp MCPTT",
            f"a=fmtp:MCPTT mc_queueing;mc_priority={TOP_PRIORITY}",
            *self.transport.attributes("floor"),
        ]
        return "".join(f"{line}\r\n" for line in lines)

    def _negotiate(self, **keys: object) -> None:
        self.server_sdp = sdp.parse(self.server.put(self._path, **self._keys, **keys)["sdp"])
        self._server_payload_type = self.server_sdp.audio.payload_type(self.packing)
        self.transport.aim(self.server_sdp)

    def offer(self) -> None:
        """An INVITE or a re-INVITE."""
        self._negotiate(sdp=self._describe())

    def join(self, call: str, **keys: object) -> None:
        self._path = f"calls/{call}/participants/{self.name}"
        self._keys = {"user_id": self.user_id, **keys}
        self.offer()

    def accept_invitation(self, call: str, **keys: object) -> None:
        self._path = f"calls/{call}/participants/{self.name}"
        self._keys = {"user_id": self.user_id, **keys}
        self._negotiate(make_offer=True)
        self.payload_type = self._server_payload_type
        self.server.put(self._path, **self._keys, sdp_answer=self._describe())

    def open_session(self, **keys: object) -> None:
        self._path, self._keys = f"sessions/{self.name}", keys
        self.offer()

    def join_on_session(self, call: str) -> floor.Message:
        """Accepts the Connect, and returns it."""
        path = f"calls/{call}/participants/{self.name}"
        connect = self.expect(floor.CONNECT)
        self.server.put(path, user_id=self.user_id, session=self.name)
        message = connect()
        self.acknowledge()
        self.server.wait_for_event("session_connected", call=call, session=self.name)
        return message

    def leg(self) -> Json:
        """What the API says of its participant or session."""
        return self.server.get(self._path)

    def is_latched(self, *channels: Channel) -> bool:
        reception = self.leg()["reception"]
        return all(reception[channel]["latched"] for channel in channels)

    def messages(self, kind: floor.Kind, start: int = 0) -> list[floor.Message]:
        messages = map(floor.decode, self.received["floor"][start:])
        return [message for message in messages if message.kind == kind]

    def expect(self, kind: floor.Kind) -> Callable[[], floor.Message]:
        """A function that waits for the first such message from now on."""
        start = len(self.received["floor"])
        return lambda: wait_for(f"{kind} at {self.name}", lambda: self.messages(kind, start))[0]

    def _tell(self, kind: floor.Kind, fields: dict[int, bytes]) -> None:
        self.transport.send("floor", floor.encode(floor.Message(kind, fields), self.ssrc))

    def acknowledge(self) -> None:
        self._tell(floor.ACKNOWLEDGE, {floor.REASON_CODE: bytes(2)})

    def take_floor(self, priority: int = 1) -> floor.Message:
        granted = self.expect(floor.GRANTED)
        self._tell(floor.REQUEST, {floor.PRIORITY: bytes([priority, 0])})
        message = granted()
        # A grant may name the SSRC to talk with.
        self.voice_ssrc = int.from_bytes(message.fields.get(floor.SSRC, b"")[:4]) or self.ssrc
        return message

    def release_floor(self) -> None:
        idle = self.expect(floor.IDLE)
        self._tell(floor.RELEASE, {})
        idle()

    def send_voice(self, packet: rtp.Packet) -> None:
        packet = replace(packet, payload_type=self._server_payload_type)
        self.transport.send("media", bytes(packet))
        self.sent.append(packet)

    @property
    def heard(self) -> list[rtp.Packet]:
        return [rtp.decode(datagram) for datagram in self.received["media"][:]]
