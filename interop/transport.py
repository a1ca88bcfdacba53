"""How a client's datagrams reach the server, and the plain way: three UDP sockets."""

from collections.abc import Callable
from functools import partial
from typing import Literal, Protocol

from host import Address, Host
from sdp import Description

Channel = Literal["media", "rtcp", "floor"]
CHANNELS: tuple[Channel, ...] = "media", "rtcp", "floor"


class Transport(Protocol):
    host: Host
    receive: Callable[[Channel, bytes], None]

    def address(self, channel: Channel) -> Address:
        """The client's own, for its SDP."""

    def attributes(self, channel: Channel) -> list[str]:
        """What it adds to the media description of `media` or `floor`."""

    def aim(self, server: Description) -> None:
        """Takes the server's offer or answer."""

    def send(self, channel: Channel, datagram: bytes) -> None: ...


class Udp:
    """Voice on an even port, its RTCP on the next, and floor control on the one after that."""

    receive: Callable[[Channel, bytes], None]

    def __init__(self, host: Host, ip: str) -> None:
        self.host = host
        self._server: dict[Channel, Address] = {}
        self._sockets = {
            channel: host.listen((ip, port), partial(self._arrived, channel))
            for port, channel in enumerate(CHANNELS, host.free_port())
        }

    def _arrived(self, channel: Channel, datagram: bytes, _sender: Address) -> None:
        self.receive(channel, datagram)

    def address(self, channel: Channel) -> Address:
        ip, port = self._sockets[channel].getsockname()
        return ip, port

    def attributes(self, channel: Channel) -> list[str]:
        return []

    def aim(self, server: Description) -> None:
        self._server = {
            "media": server.audio.address,
            "rtcp": server.audio.rtcp_address,
            "floor": server.floor.address,
        }

    def send(self, channel: Channel, datagram: bytes) -> None:
        self._sockets[channel].sendto(datagram, self._server[channel])
