"""aioice as a client's full, controlling ICE agent (RFC 8445, RFC 8839)."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future

from aioice import Candidate, Connection

from host import Address, Host
from sdp import Description
from transport import Channel
from waiting import PATIENCE


class Ice:
    """aioice handles one media line, so there is an agent for voice and one for floor control."""

    receive: Callable[[Channel, bytes], None]

    def __init__(self, host: Host, rtcp_mux: bool = False, like: "Ice | None" = None) -> None:
        """With `like`, it has the user name and password of that agent."""
        self.host, self._rtcp_mux = host, rtcp_mux
        self.voice: Connection = Connection(
            ice_controlling=True,
            components=1 if rtcp_mux else 2,
            use_ipv6=False,
            local_username=like.voice.local_username if like else None,
            local_password=like.voice.local_password if like else None,
        )
        self.floor = Connection(
            ice_controlling=True,
            use_ipv6=False,
            local_username=self.voice.local_username,
            local_password=self.voice.local_password,
        )
        self._components: dict[Channel, tuple[Connection, int]] = {
            "rtcp": (self.voice, 1 if rtcp_mux else 2),
            "media": (self.voice, 1),
            "floor": (self.floor, 1),
        }
        self._readers: list[asyncio.Task[None]] = []
        host.cleanup.callback(self.close)
        for agent in self.voice, self.floor:
            host.finish(agent.gather_candidates())

    def address(self, channel: Channel) -> Address:
        agent, component = self._components[channel]
        candidate = agent.get_default_candidate(component)
        assert candidate, "aioice has found no address"
        return candidate.host, candidate.port

    def attributes(self, channel: Channel) -> list[str]:
        agent, _ = self._components[channel]
        lines = [f"a=ice-ufrag:{agent.local_username}", f"a=ice-pwd:{agent.local_password}"]
        lines += [f"a=candidate:{candidate.to_sdp()}" for candidate in agent.local_candidates]
        if channel == "media":
            lines.append("a=rtcp-mux" if self._rtcp_mux else f"a=rtcp:{self.address('rtcp')[1]}")
        return lines

    def aim(self, server: Description) -> None:
        for agent, section in (self.voice, server.audio), (self.floor, server.floor):
            agent.remote_is_lite = "a=ice-lite" in server.session.lines
            agent.remote_username = section.value("a=ice-ufrag:")
            agent.remote_password = section.value("a=ice-pwd:")
            for candidate in [*map(Candidate.from_sdp, section.values("a=candidate:")), None]:
                self.host.finish(agent.add_remote_candidate(candidate))

    def begin_checks(self) -> Future[None]:
        """Done once every component has a nominated pair."""
        return self.host.begin(self._connect())

    def connect(self) -> None:
        self.begin_checks().result(PATIENCE)

    async def _connect(self) -> None:
        await asyncio.gather(self.voice.connect(), self.floor.connect())
        self._readers = [asyncio.create_task(self._read(it)) for it in (self.voice, self.floor)]

    async def _read(self, agent: Connection) -> None:
        channels = {place: channel for channel, place in self._components.items()}
        while True:
            datagram, component = await agent.recvfrom()
            self.receive(channels[agent, component], datagram)

    def nominated(self) -> dict[Channel, Address]:
        """The server's end of each pair in use."""
        return {
            channel: (pair.remote_candidate.host, pair.remote_candidate.port)
            for channel, (agent, component) in self._components.items()
            for pair in self.host.call(agent.get_statistics)
            if pair.selected and pair.local_candidate.component == component
        }

    def send(self, channel: Channel, datagram: bytes) -> None:
        # It does not wait, because the host's own thread calls it too.
        agent, component = self._components[channel]
        self.host.begin(agent.sendto(datagram, component))

    def close(self) -> None:
        self.host.finish(self._close())

    async def _close(self) -> None:
        for reader in self._readers:
            reader.cancel()
        await self.voice.close()
        await self.floor.close()
