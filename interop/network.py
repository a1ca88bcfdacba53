"""Four hosts, with no route to anywhere else.

public --- server --- router (NAT) --- private
"""

from contextlib import ExitStack
from pathlib import Path

from host import Host

SERVER_IP = "198.51.100.1"
PUBLIC_IP = "198.51.100.2"
NAT_IP = "203.0.113.2"
PRIVATE_IP = "10.0.0.2"


def connect(name: str, one: Host, one_ip: str, other: Host, other_ip: str) -> None:
    one.run(f"ip link add {name} type veth peer name {name} netns {other.namespace}")
    for host, ip in (one, one_ip), (other, other_ip):
        host.run(f"ip address add {ip}/24 dev {name}")
        host.run(f"ip link set {name} up")


class Network:
    def __init__(self, cleanup: ExitStack) -> None:
        self.server, self.public, self.router, self.private = (Host(cleanup) for _ in range(4))
        connect("direct", self.server, SERVER_IP, self.public, PUBLIC_IP)
        connect("outside", self.server, "203.0.113.1", self.router, NAT_IP)
        connect("inside", self.router, "10.0.0.1", self.private, PRIVATE_IP)
        self.router.run(f"ip route add {SERVER_IP} via 203.0.113.1")
        self.private.run(f"ip route add {SERVER_IP} via 10.0.0.1")
        self.router.call(lambda: Path("/proc/sys/net/ipv4/ip_forward").write_text("1"))
        rules = ["nft", "--file", str(Path(__file__).with_name("nat.nft"))]
        assert self.router.start(rules).wait() == 0, "nft refused the rules"
        self._last_private = 2

    def add_private_ip(self) -> str:
        self._last_private += 1
        ip = f"10.0.0.{self._last_private}"
        self.private.run(f"ip address add {ip}/24 dev inside")
        return ip

    def forget_bindings(self, private_ip: str) -> None:
        """The next packets from this address get new public ports."""
        self.router.run(f"conntrack --delete --orig-src {private_ip}")
