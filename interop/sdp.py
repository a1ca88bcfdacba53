"""Reads the server's SDP (RFC 4566), as far as a client needs it."""

from dataclasses import dataclass

from amr import Packing
from host import Address


@dataclass(frozen=True)
class Section:
    """The lines of a media description, followed by those of the session."""

    lines: list[str]

    def values(self, prefix: str) -> list[str]:
        return [line.removeprefix(prefix) for line in self.lines if line.startswith(prefix)]

    def value(self, prefix: str) -> str:
        values = self.values(prefix)
        assert values, f"no {prefix} in {self.lines}"
        return values[0]

    @property
    def address(self) -> Address:
        return self.value("c=").split()[2], int(self.value("m=").split()[1])

    @property
    def rtcp_address(self) -> Address:
        """RFC 5761, RFC 3605, and else RFC 3550 section 11."""
        ip, port = self.address
        if "a=rtcp-mux" in self.lines:
            return ip, port
        named = self.values("a=rtcp:")
        return ip, int(named[0].split()[0]) if named else port + 1

    def payload_type(self, packing: Packing) -> int:
        """The first that is AMR-WB in this packing."""
        for number in self.value("m=").split()[3:]:
            is_aligned = "octet-align=1" in "".join(self.values(f"a=fmtp:{number} "))
            is_amr = self.value(f"a=rtpmap:{number} ").upper().startswith("AMR-WB/16000")
            if is_amr and is_aligned == (packing is Packing.OCTET_ALIGNED):
                return int(number)
        raise AssertionError(f"no {packing.value} AMR-WB in {self.lines}")


@dataclass(frozen=True)
class Description:
    session: Section
    audio: Section
    floor: Section


def parse(text: str) -> Description:
    session, *media = (part.splitlines() for part in text.replace("\nm=", "\n\0m=").split("\0"))
    by_kind = {lines[0].split()[0]: Section(lines + session) for lines in media}
    return Description(Section(session), by_kind["m=audio"], by_kind["m=application"])
