"""A host: a thread with a network namespace of its own.

The namespace has no name. It ends, with its links and firewall rules, when the thread and the
sockets and programs that it made are gone.
"""

import asyncio
import ctypes
import itertools
import os
import socket
import subprocess
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

from waiting import PATIENCE

T = TypeVar("T")
Address = tuple[str, int]

CLONE_NEWNET = 0x40000000


def leave_network() -> None:
    """Moves the calling thread to a new, empty network namespace."""
    if ctypes.CDLL(None, use_errno=True).unshare(CLONE_NEWNET) != 0:
        code = ctypes.get_errno()
        raise OSError(code, f"cannot make a network namespace: {os.strerror(code)}")


class Host:
    def __init__(self, cleanup: ExitStack) -> None:
        self.cleanup = cleanup
        self._ports = itertools.count(4000, 4)
        self._loop = asyncio.new_event_loop()
        self._errors: list[BaseException] = []
        self._loop.set_exception_handler(self._note_error)
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        cleanup.callback(self._stop)
        self.call(leave_network)
        self.namespace = f"/proc/{os.getpid()}/task/{self._thread.native_id}/ns/net"
        self.run("ip link set lo up")

    def _stop(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        if self._errors:
            raise self._errors[0]

    def _note_error(self, _loop: object, context: dict[str, Any]) -> None:
        """What goes wrong in the background fails the test at its end."""
        self._errors.append(context.get("exception") or RuntimeError(context["message"]))

    def begin(self, work: Coroutine[Any, Any, T]) -> Future[T]:
        """Runs a coroutine here, in the background."""
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def finish(self, work: Coroutine[Any, Any, T]) -> T:
        return self.begin(work).result(PATIENCE)

    def call(self, function: Callable[[], T]) -> T:
        async def work() -> T:
            return function()

        return self.finish(work())

    def start(self, command: list[str], stdout: int | None = None) -> subprocess.Popen[str]:
        """Starts a program here. It ends with the test."""
        process = self.call(lambda: subprocess.Popen(command, stdout=stdout, text=True))
        self.cleanup.enter_context(process)
        self.cleanup.callback(process.kill)
        return process

    def run(self, command: str) -> None:
        """Runs a command, whose words are separated by spaces, to its end."""
        status = self.start(command.split()).wait(PATIENCE)
        assert status == 0, f"`{command}` ended with status {status}"

    def free_port(self) -> int:
        """An even port that is free, like the three after it."""
        return next(self._ports)

    def listen(self, at: Address, receive: Callable[[bytes, Address], None]) -> socket.socket:
        """Opens a UDP socket, and hands over its datagrams on this host's thread."""
        udp = self.call(lambda: socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        self.cleanup.enter_context(udp)
        udp.bind(at)
        self.call(lambda: self._loop.add_reader(udp, lambda: receive(*udp.recvfrom(2048))))
        self.cleanup.callback(self.call, lambda: self._loop.remove_reader(udp))
        return udp

    def has_udp_port(self, port: int) -> bool:
        table = self.call(Path("/proc/thread-self/net/udp").read_text)
        return any(row.split()[1].endswith(f":{port:04X}") for row in table.splitlines())
