"""A relay between Unix sockets, whose connections share one rate for what the server sends."""

import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from socketserver import BaseRequestHandler, ThreadingUnixStreamServer

PIECE_BYTES = 256 * 1024
BURST_SECONDS = 0.02  # What a late thread may catch up on.


class Connection(BaseRequestHandler):
    server: "SlowLink"

    def handle(self) -> None:
        with socket.socket(socket.AF_UNIX) as far:
            far.connect(str(self.server.target))
            requests = threading.Thread(target=self.copy, args=(self.request, far, False))
            requests.start()
            self.copy(far, self.request, True)
            requests.join()

    def copy(self, source: socket.socket, sink: socket.socket, paced: bool) -> None:
        with suppress(OSError):
            while piece := source.recv(PIECE_BYTES):
                if paced:
                    self.server.take_turn(len(piece))
                sink.sendall(piece)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


class SlowLink(ThreadingUnixStreamServer):
    """Relays from `path` to `target` until it is closed."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, path: Path, target: Path, bytes_per_second: float) -> None:
        path.unlink(missing_ok=True)
        super().__init__(str(path), Connection)
        self.target, self.bytes_per_second = target, bytes_per_second
        self.lock, self.free_at = threading.Lock(), 0.0
        threading.Thread(target=self.serve_forever, args=(0.05,)).start()

    def server_close(self) -> None:
        self.shutdown()
        super().server_close()

    def take_turn(self, size_bytes: int) -> None:
        with self.lock:
            now = time.monotonic()
            start = max(self.free_at, now - BURST_SECONDS)
            self.free_at = end = start + size_bytes / self.bytes_per_second
        time.sleep(max(0.0, end - now))
