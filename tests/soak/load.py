"""Keeps paced traffic on the exports while the caller waits, and checks every answer."""

import math
import select
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from random import Random

from connection import Connection, Request
from failure import PATIENCE_S, Failure
from model import Model
from traffic import MIB, Traffic, sweep

REQUESTS_PER_S = 400
BYTES_PER_S = 24 * MIB
MOST_BURSTS = 8


@dataclass(eq=False)
class Export:
    """A volume or a snapshot. It gets traffic while it is connected."""
    model: Model
    connections: list[Connection] = field(default_factory=list)

    @property
    def writable(self) -> bool:
        return "@" not in self.model.name


@dataclass(eq=False)
class Burst:
    export: Export
    requests: deque[Request]
    depth: int
    in_flight: int = 0


class Load:
    def __init__(self, socket: Path, random: Random) -> None:
        self.exports: dict[str, Export] = {}
        self.traffic = Traffic(random)
        self.answered: Counter[str] = Counter()
        self.verified_bytes = self.written_bytes = 0
        self._socket, self._random = socket, random
        self._bursts: list[Burst] = []
        self._served: list[Export] = []
        self._greeting: list[Connection] = []
        self._next_burst = 0.0
        self._pause_from = math.inf
        self._daemon_may_go = False

    def wait(self, what: str, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            if time.monotonic() > deadline:
                raise Failure(f"waited {PATIENCE_S} s in vain for {what}")
            self._step()

    def run(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self._step()

    @contextmanager
    def pausing_after(self, seconds: float) -> Iterator[None]:
        """If the body takes longer, the traffic pauses for the rest of it."""
        self._pause_from = time.monotonic() + seconds
        yield
        self._pause_from = math.inf

    def admit(self, model: Model, fill_bytes: int = 0) -> None:
        """Verifies all of an export that is new or has no clients, and then gives it traffic."""
        export = self.exports[model.name] = Export(model)
        self._connect(export)
        self._sweep(export, Request("read", 0, model.size))
        self._sweep(export, Request("write", 0, fill_bytes))
        self._served.append(export)

    def resume(self, model: Model) -> None:
        """Gives traffic again to an export that was withdrawn."""
        self._connect(self.exports[model.name])
        self._served.append(self.exports[model.name])

    def withdraw(self, names: Iterable[str], verify: bool = False) -> None:
        """Ends their traffic, flushes them and disconnects."""
        exports = [self.exports[name] for name in names]
        self._served = [each for each in self._served if each not in exports]
        for burst in self._bursts:
            if burst.export in exports:
                burst.requests.clear()
        self.wait("the last answers", lambda: all(b.export not in exports for b in self._bursts))
        for export in exports:
            if export.writable:
                self._complete(Burst(export, deque([Request("flush")]), 1))
            if verify:
                self._sweep(export, Request("read", 0, export.model.size))
            export.connections.clear()

    def hang_up(self, model: Model) -> None:
        """A client of its own starts to read a stream, and leaves without the answers."""
        export = Export(model)
        self._connect(export)
        for read in sweep(Request("read", 0, 4 * MIB), MIB // 8):
            self._random.choice(export.connections).send(read, bytearray(read.length), lambda: None)

    @contextmanager
    def losing_the_daemon(self, cleanly: bool) -> Iterator[None]:
        """The body ends the daemon, in the midst of a burst on every export."""
        for export in self._served:
            self._start_burst(export)
        self._daemon_may_go = True
        self.run(self._random.random() / 20)
        yield
        self._served.clear()
        self.wait("the connections to end", lambda: not any(
            each.is_busy() for each in self._connections_in_use()))
        self._daemon_may_go = False
        self._bursts.clear()
        for export in self.exports.values():
            export.connections.clear()
            if cleanly:
                export.model.end_flush(export.model.begin_flush())
            export.model.crash()

    def _connect(self, export: Export) -> None:
        model = export.model
        export.connections = [Connection(self._socket, model.name)
                              for _ in range(3 if export.writable else 1)]
        self._greeting = export.connections
        self.wait(f"the handshakes of {model.name}", lambda: not any(
            each.is_busy() for each in export.connections))
        self._greeting = []
        if (size := export.connections[0].size()) != model.size:
            raise Failure(f"{model.name} has {size} bytes, and not {model.size}")

    def _sweep(self, export: Export, whole: Request) -> None:
        self._complete(Burst(export, deque(sweep(whole, MIB)), 4))

    def _complete(self, burst: Burst) -> None:
        self._bursts.append(burst)
        self.wait(f"the answers of {burst.export.model.name}", lambda: burst not in self._bursts)

    def _start_burst(self, export: Export) -> None:
        requests, depth = self.traffic.plan(export.model.size, export.writable)
        self._bursts.append(Burst(export, deque(requests), depth))
        self._next_burst = time.monotonic() + max(
            len(requests) / REQUESTS_PER_S, sum(each.length for each in requests) / BYTES_PER_S)

    def _connections_in_use(self) -> list[Connection]:
        exports = dict.fromkeys(burst.export for burst in self._bursts)
        return self._greeting + [each for export in exports for each in export.connections]

    def _step(self) -> None:
        is_due = self._next_burst < time.monotonic() < self._pause_from
        if is_due and self._served and len(self._bursts) < MOST_BURSTS:
            weights = [5 if each.writable else 1 for each in self._served]
            self._start_burst(self._random.choices(self._served, weights)[0])
        for burst in self._bursts:
            while burst.requests and burst.in_flight < burst.depth:
                self._send(burst, burst.requests.popleft())
        in_use = self._connections_in_use()
        busy = [each for each in in_use if each.is_busy()]
        readable, writable, _ = select.select([each for each in busy if each.wants_to_receive()],
                                              [each for each in busy if each.wants_to_send()],
                                              [], 0.01)
        for connection in busy:
            connection.advance(connection in readable, connection in writable)
        for connection in in_use:
            if connection.lost and not self._daemon_may_go:
                raise Failure(f"a connection to {connection.export} is lost: {connection.lost}")
        self._bursts = [each for each in self._bursts if each.requests or each.in_flight]

    def _send(self, burst: Burst, request: Request) -> None:
        model = burst.export.model
        if request.kind != "flush" and not model.may_write(request.offset, request.length):
            request = replace(request, kind="read", fua=False, no_hole=False)
        data, tell_model = self._begin(model, request)

        def on_success() -> None:
            tell_model()
            burst.in_flight -= 1
            self.answered.update([request.kind] + ["with FUA"] * request.fua)
            self.verified_bytes += request.length * (request.kind == "read")
            self.written_bytes += request.length * (request.kind == "write")

        burst.in_flight += 1
        self._random.choice(burst.export.connections).send(request, data, on_success)

    def _begin(self, model: Model, request: Request) -> tuple[bytes, Callable[[], None]]:
        """The request's buffer, and what tells the model of its success."""
        if request.kind == "flush":
            begun = model.begin_flush()
            return b"", lambda: model.end_flush(begun)
        if request.kind == "read":
            begun, found = model.begin_read(), bytearray(request.length)
            return found, lambda: model.end_read(begun, request.offset, found)
        length = request.length
        data = self._random.randbytes(length) if request.kind == "write" else bytes(length)
        change = model.begin_write(request.offset, data, request.fua)
        return data, lambda: model.end_write(change)
