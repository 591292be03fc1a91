"""Serves a folder's files over NBD, so that the recorder sees them between any two requests."""

import os
import socket
import struct
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

OPTION_GO = 7
REPLY_ACK, REPLY_INFO, REPLY_UNSUPPORTED, REPLY_UNKNOWN = 1, 3, 1 << 31 | 1, 1 << 31 | 6
FLAGS_WITH_FLUSH = 1 | 4
READ, WRITE, DISCONNECT, FLUSH = range(4)


class DiskServer:
    def __init__(self, folder: Path) -> None:
        self.absent: set[str] = set()
        self.read_delay_s: Callable[[str, int], float] = lambda name, length: 0
        # It runs before a flush is answered, and no disk is written meanwhile.
        self.on_flush: Callable[[], None] = lambda: None
        self._folder = folder
        self._writing = threading.Lock()
        self._listener = socket.create_server(f"{folder}/disks", family=socket.AF_UNIX)
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def locator(self, name: str) -> str:
        return f"nbd+unix:///{name}?socket={self._folder}/disks"

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                peer = self._listener.accept()[0]
                threading.Thread(target=self._serve, args=[peer], daemon=True).start()

    def _serve(self, peer: socket.socket) -> None:
        with peer, suppress(ConnectionError):
            name = self._negotiate(peer)
            with open(self._folder / name, "r+b") as file:
                self._transmit(peer, name, file.fileno())

    def _negotiate(self, peer: socket.socket) -> str:
        def reply(kind: int, data: bytes = b"") -> None:
            peer.sendall(struct.pack(">QIII", 0x3e889045565a9, option, kind, len(data)) + data)

        peer.sendall(b"NBDMAGICIHAVEOPT\0\1")
        receive(peer, 4)
        while True:
            option, length = struct.unpack(">8xII", receive(peer, 16))
            data = receive(peer, length)
            name = data[4:4 + int.from_bytes(data[:4])].decode() if option == OPTION_GO else ""
            if not name or name in self.absent:
                reply(REPLY_UNKNOWN if name else REPLY_UNSUPPORTED)
                continue
            size_bytes = (self._folder / name).stat().st_size
            reply(REPLY_INFO, struct.pack(">HQH", 0, size_bytes, FLAGS_WITH_FLUSH))
            reply(REPLY_ACK)
            return name

    def _transmit(self, peer: socket.socket, name: str, fd: int) -> None:
        sending = threading.Lock()

        def answer(cookie: int, data: bytes = b"") -> None:
            with sending:
                peer.sendall(struct.pack(">IIQ", 0x67446698, 0, cookie) + data)

        def read(cookie: int, offset: int, length: int) -> None:
            time.sleep(self.read_delay_s(name, length))
            answer(cookie, os.pread(fd, length, offset))

        # Slow reads hold up no write.
        with ThreadPoolExecutor(1) as reader:
            while True:
                kind, cookie, offset, length = struct.unpack(">6xHQQI", receive(peer, 28))
                if kind == DISCONNECT:
                    return
                if kind == READ:
                    reader.submit(read, cookie, offset, length)
                    continue
                data = receive(peer, length) if kind == WRITE else b""
                with self._writing:
                    if kind == FLUSH:
                        self.on_flush()
                    else:
                        os.pwrite(fd, data, offset)
                answer(cookie)


def receive(peer: socket.socket, length: int) -> bytes:
    data = b""
    while len(data) < length:
        part = peer.recv(length - len(data))
        if not part:
            raise ConnectionError("the other end has hung up")
        data += part
    return data
