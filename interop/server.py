"""The fc-server under test, and its control API."""

import http.client
import json
import select
import socket
import subprocess
import threading
from typing import Any

from host import Host
from network import SERVER_IP
from waiting import PATIENCE, wait_for

Json = dict[str, Any]


class Server:
    def __init__(self, host: Host, program: str, workers: int) -> None:
        self._host = host
        flags = f"run --control 127.0.0.1:0 --bind {SERVER_IP} --workers {workers} --log-level warn"
        output = host.start([program, *flags.split()], stdout=subprocess.PIPE).stdout
        assert output and select.select([output], [], [], PATIENCE)[0], "the server did not start"
        line = output.readline()
        assert line.startswith("listening on http://127.0.0.1:"), f"the server said {line!r}"
        self._port = int(line.rpartition(":")[2])
        self._events: list[Json] = []
        self._follow_events()

    def _connect(self) -> http.client.HTTPConnection:
        connection = http.client.HTTPConnection("127.0.0.1", self._port, timeout=PATIENCE)
        self._host.call(connection.connect)
        return connection

    def _follow_events(self) -> None:
        connection = self._connect()
        connection.request("GET", "/v1/events?after=0")
        stream = connection.getresponse()
        connection.sock.settimeout(None)

        def read() -> None:
            for line in stream:
                if line.startswith(b"data:"):
                    self._events.append(json.loads(line.removeprefix(b"data:")))

        reader = threading.Thread(target=read, daemon=True)
        reader.start()
        self._host.cleanup.callback(connection.close)
        self._host.cleanup.callback(reader.join)
        self._host.cleanup.callback(connection.sock.shutdown, socket.SHUT_RD)

    def _request(self, method: str, path: str, body: str | None = None) -> str:
        connection = self._connect()
        try:
            connection.request(method, path, body, {"Content-Type": "application/json"})
            answer = connection.getresponse()
            text = answer.read().decode()
        finally:
            connection.close()
        assert answer.status < 300, f"{method} {path}: {answer.status} {text}"
        return text

    def put(self, path: str, **keys: object) -> Json:
        return dict(json.loads(self._request("PUT", f"/v1/{path}", json.dumps(keys))))

    def get(self, path: str) -> Json:
        return dict(json.loads(self._request("GET", f"/v1/{path}")))

    def delete(self, path: str) -> None:
        self._request("DELETE", f"/v1/{path}")

    def events(self, kind: str, **keys: object) -> list[Json]:
        """Those so far of this type, and with these values."""
        wanted = {"type": kind, **keys}.items()
        return [event for event in self._events if wanted <= event.items()]

    def wait_for_event(self, kind: str, **keys: object) -> Json:
        return wait_for(f"the event {kind} {keys}", lambda: self.events(kind, **keys))[0]

    def dropped(self, reason: str) -> int:
        """How many datagrams it has read without effect, for this reason."""
        name = f'fc_datagrams_dropped_total{{reason="{reason}"}} '
        lines = self._request("GET", "/metrics").splitlines()
        [count] = [line.removeprefix(name) for line in lines if line.startswith(name)]
        return int(count)
