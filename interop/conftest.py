"""Each test gets a network and a server of its own."""

import subprocess
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import pytest

from network import Network
from server import Server


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--server", required=True, type=Path, help="the fc-server to test")


@pytest.fixture(scope="session", autouse=True)
def _plugins() -> None:
    """GStreamer's first start scans its plugins, which takes longer than a grant lasts."""
    for element in "voamrwbenc", "amrwbdec", "rtpbin", "rawaudioparse":
        subprocess.run(["gst-inspect-1.0", "--exists", element], check=True, timeout=120)


@pytest.fixture
def network() -> Iterator[Network]:
    with ExitStack() as cleanup:
        yield Network(cleanup)


@pytest.fixture
def workers() -> int:
    return 1


@pytest.fixture
def server(request: pytest.FixtureRequest, network: Network, workers: int) -> Server:
    return Server(network.server, str(request.config.getoption("server").resolve()), workers)
