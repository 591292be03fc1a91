"""Talks with raidx-chunkd through every kind of message and request.

A line of the result is a comment after `#`; or a connection, `>` or `<`, and in hexadecimal a
header and any payload.
"""

import struct
from collections import defaultdict
from itertools import count

from chunk_peer import CLAIM, GOODBYE, HELLO, PING, REQUESTS, Message, Peer, start_server
from kept_pool import pattern
from workbench import BLOCK, MIB, Workbench

READ, WRITE, FLUSH, DISCARD, ZERO, REFRESH = range(6)
OWNER = 0x1112131415161718
OTHER_OWNER = 0x2122232425262728


class Conversation(Workbench):
    def __init__(self) -> None:
        super().__init__()
        self._lines: list[str] = []
        self._peers: dict[str, Peer] = defaultdict(lambda: Peer(self))
        self._numbers: dict[str, count[int]] = defaultdict(count)

    def run(self) -> list[str]:
        start_server(self)
        self._hello("An unknown disk", "A", disk=b"nope")
        self._hello("An unknown version", "B", version=0xffff)
        self._hello("A disk that was never claimed", "C")
        self._ping("C")
        self._ask("No write without a claim", "C", (WRITE, 0, BLOCK))
        self._claim("No claim in epoch 0", "C", 0, OWNER)
        self._claim("The first claim", "C", 0x0107, OWNER)
        self._ask("Two writes", "C", (WRITE, 5 * BLOCK, BLOCK), (WRITE, 4 * BLOCK, BLOCK))
        self._ask("A flush and a refresh", "C", (FLUSH, 0, 0), (REFRESH, 0, 0))
        self._ask("Two reads, beside one past the end and one of no whole block", "C",
                  (READ, 4 * BLOCK, BLOCK), (READ, MIB, BLOCK), (READ, 512, BLOCK),
                  (READ, 5 * BLOCK, BLOCK))
        self._ask("Discard and zero", "C", (DISCARD, 4 * BLOCK, BLOCK), (ZERO, 5 * BLOCK, BLOCK))
        self._ask("What was zeroed", "C", (READ, 5 * BLOCK, BLOCK))
        self._ask("A write passes over the fence", "C", (WRITE, BLOCK, BLOCK))
        self._ask("The fence's two blocks", "C", (READ, BLOCK, 2 * BLOCK))
        self._ping("C")
        self._hello("A disk that is in use", "D")
        self._claim("A claim that is too late", "D", 0x0106, OTHER_OWNER)
        self._claim("The owner, through another session", "D", 0x0107, OWNER, ends="C")
        self._hello("A third session", "E")
        self._claim("Another owner", "E", 0x0108, OTHER_OWNER, ends="D")
        self._lines.append("# A gap in the numbers")
        next(self._numbers["E"])
        self._send("E", PING, bytes(8))
        self._receive("E")
        return self._lines

    def _note(self, name: str, direction: str, message: Message) -> None:
        self._lines.append(
            f"{name} {direction} {message.header.hex()} {message.payload.hex()}".rstrip())

    def _send(self, name: str, kind: int, body: bytes, payload: bytes = b"",
              version: int = 1) -> None:
        peer = self._peers[name]
        start = struct.pack("<4sHB8sQ", b"RXCP", version, kind, peer.session,
                            next(self._numbers[name]))
        peer.send(Message(start + body, payload))
        self._note(name, ">", Message(start + body, payload))

    def _receive(self, name: str, answers: int = 1) -> None:
        while answers > 0:
            message = self._peers[name].receive()
            self._note(name, "<", message)
            answers -= len(self._peers[name].answers(message))

    def _hello(self, title: str, name: str, disk: bytes = b"d", version: int = 1) -> None:
        self._lines.append(f"# {title}")
        self._send(name, HELLO, struct.pack("<I", len(disk)) + disk, version=version)
        self._receive(name)

    def _ping(self, name: str) -> None:
        self._lines.append("# A ping")
        self._send(name, PING, bytes(range(1, 9)))
        self._receive(name)

    def _claim(self, title: str, name: str, epoch: int, owner: int, ends: str = "") -> None:
        self._lines.append(f"# {title}")
        self._send(name, CLAIM, struct.pack("<QQ", epoch, owner))
        if ends:
            self._receive(ends)
            self._send(ends, GOODBYE, b"")
        self._receive(name)

    def _ask(self, title: str, name: str, *requests: tuple[int, int, int]) -> None:
        self._lines.append(f"# {title}")
        body = b"".join(struct.pack("<BQQ", *request) for request in requests)
        payload = b"".join(pattern(at, length) for op, at, length in requests if op == WRITE)
        self._send(name, REQUESTS, struct.pack("<I", len(requests)) + body, payload)
        self._receive(name, len(requests))
