"""A client of raidx-chunkd that has only the bytes of docs/protocol.md, on ZMTP 3.0."""

import socket
import struct
from typing import Any, NamedTuple

from census import Fields
from disk_server import receive
from workbench import BLOCK, MIB, PATIENCE_S, Workbench

HELLO, PING, CLAIM, REQUESTS, GOODBYE, WELCOME, PONG, VERDICT, REPLIES, DISMISSAL = range(10)
SESSION = slice(7, 15)
MORE, LONG, COMMAND = 1, 2, 4


class Message(NamedTuple):
    header: bytes
    payload: bytes = b""

    @property
    def kind(self) -> int:
        return self.header[6]


def start_server(bench: Workbench, fence: bytes = b"") -> None:
    bench.overwrite(bench.make_file("d", MIB), BLOCK, fence)
    bench.spawn("chunkd", "raidx-chunkd", "--listen", f"ipc://{bench.folder}/chunkd", "--insecure",
                "--disk", "d=d")


class Peer:
    def __init__(self, bench: Workbench) -> None:
        self.session = bytes(8)
        self._socket = bench.enter_context(socket.socket(socket.AF_UNIX))
        self._socket.settimeout(PATIENCE_S)
        self._socket.connect(f"{bench.folder}/chunkd")
        self._socket.sendall(b"\xff" + bytes(8) + b"\x7f\3\0" + b"NULL".ljust(52, b"\0"))
        receive(self._socket, 64)
        self._send_frame(COMMAND, b"\5READY\x0bSocket-Type\0\0\0\6DEALER")
        self._receive_frame()
        self._received = 0
        # Of each request: how much data its reply brings.
        self._read_bytes: list[int] = []

    def send(self, message: Message) -> None:
        """In this peer's session, whichever the message names."""
        header = bytearray(message.header)
        header[SESSION] = self.session
        if message.kind == REQUESTS:
            self._read_bytes += [0 if op else length
                                 for op, length in Fields(message.header[23:]).rows("B 8x Q")]
        self._send_frame(MORE if message.payload else 0, bytes(header))
        if message.payload:
            self._send_frame(0, message.payload)

    def receive(self) -> Message:
        frames: list[bytes] = []
        while not frames or not frames[0]:
            flags, frames = MORE, []
            while flags & MORE:
                flags, frame = self._receive_frame()
                frames.append(frame)
        message = Message(frames[0], b"".join(frames[1:]))
        if message.kind == WELCOME:
            self.session = message.header[SESSION]
        number = 0 if message.kind == DISMISSAL else self._received
        if message.header[SESSION.start:23] != self.session + struct.pack("<Q", number):
            raise AssertionError(f"the session or the number is wrong in {message.header.hex()}")
        self._received += 1
        return message

    def answers(self, message: Message) -> list[tuple[Any, ...]]:
        """All that a server's message says but for texts, and for what its disk is made of."""
        fields = Fields(message.header)
        start = fields.take("4s H B 16x")

        def outcome() -> int:
            code = int(fields.take("B")[0])
            fields.rows("c")
            return code

        if message.kind == REPLIES:
            payload = Fields(message.payload)
            replies = fields.each(lambda: (*fields.take("Q"), outcome(), *fields.take("Q")))
            said = [(*reply, payload.take(f"{0 if reply[1] else self._read_bytes[reply[0]]}s"))
                    for reply in replies]
        else:
            code = outcome() if message.kind in [VERDICT, DISMISSAL] else None
            layouts = {WELCOME: "Q ? x ? QQ IQ", PONG: "Q", VERDICT: "QQ", DISMISSAL: ""}
            said = [(code, *fields.take(layouts[message.kind]))]
        return [(*start, *each, fields.rest()) for each in said]

    def _send_frame(self, flags: int, body: bytes) -> None:
        self._socket.sendall(struct.pack(">BQ", flags | LONG, len(body)) + body)

    def _receive_frame(self) -> tuple[int, bytes]:
        flags = receive(self._socket, 1)[0]
        length = int.from_bytes(receive(self._socket, 8 if flags & LONG else 1))
        return flags, receive(self._socket, length)
