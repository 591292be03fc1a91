"""One NBD connection with many requests in flight. No call waits."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import nbd  # type: ignore[import]

from failure import PATIENCE_S, Failure


@dataclass(frozen=True)
class Request:
    kind: Literal["read", "write", "trim", "zero", "flush"]
    offset: int = 0
    length: int = 0
    fua: bool = False
    no_hole: bool = False


class Connection:
    """Dropping it closes it. If the daemon goes, `lost` says so and no more is answered."""

    def __init__(self, socket: Path, export: str) -> None:
        self.export = export
        self.lost = ""
        self._pending: dict[int, tuple[Request, float, Callable[[], None]]] = {}
        self._handle = nbd.NBD()
        self._handle.set_export_name(export)
        try:
            self._handle.aio_connect_unix(str(socket))
        except nbd.Error as error:
            raise Failure(f"cannot connect to {export}: {error.string}") from None

    def fileno(self) -> int:
        return int(self._handle.aio_get_fd())

    def size(self) -> int:
        return int(self._handle.get_size())

    def is_busy(self) -> bool:
        return not self.lost and bool(self._pending or self._handle.aio_is_connecting())

    def wants_to_send(self) -> bool:
        return bool(self._handle.aio_get_direction() & nbd.AIO_DIRECTION_WRITE)

    def wants_to_receive(self) -> bool:
        return bool(self._handle.aio_get_direction() & nbd.AIO_DIRECTION_READ)

    def send(self, request: Request, data: bytes, on_success: Callable[[], None]) -> None:
        """A read's `data` is the bytearray to fill."""
        handle = self._handle
        flags = nbd.CMD_FLAG_FUA * request.fua | nbd.CMD_FLAG_NO_HOLE * request.no_hole
        try:
            if request.kind == "flush":
                cookie = handle.aio_flush()
            elif request.kind in ("read", "write"):
                call = handle.aio_pread if request.kind == "read" else handle.aio_pwrite
                cookie = call(data, request.offset, flags=flags)
            else:
                call = handle.aio_trim if request.kind == "trim" else handle.aio_zero
                cookie = call(request.length, request.offset, flags=flags)
        except nbd.Error as error:
            self.lost = error.string
            return
        self._pending[cookie] = (request, time.monotonic(), on_success)

    def advance(self, readable: bool, writable: bool) -> None:
        try:
            if readable:
                self._handle.aio_notify_read()
            elif writable:
                self._handle.aio_notify_write()
        except nbd.Error as error:
            self.lost = error.string
        while self._pending and (cookie := self._handle.aio_peek_command_completed()):
            self._retire(cookie)
        if self._handle.aio_is_dead() or self._handle.aio_is_closed():
            self.lost = self.lost or "the daemon closed it"
        if self._pending:
            oldest, sent, _ = next(iter(self._pending.values()))
            if time.monotonic() - sent > PATIENCE_S:
                raise Failure(f"{self.export} has not answered {oldest} in {PATIENCE_S} s")

    def _retire(self, cookie: int) -> None:
        request, _, on_success = self._pending.pop(cookie)
        try:
            self._handle.aio_command_completed(cookie)
        except nbd.Error as error:
            if error.errno != "ENOTCONN":
                raise Failure(f"{self.export} answered {request} with "
                              f"\"{os.strerror(error.errnum)}\"") from None
            self.lost = self.lost or error.string
        else:
            on_success()
