"""Runs the built programs on a pool called tank, in a temporary folder."""

import json
import os
import socket
import sqlite3
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import nbd  # type: ignore[import]

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("RAIDX_BUILD_DIR", HERE.parents[1] / "build")).resolve()
PATIENCE_S = 60
KIB = 1 << 10
MIB = 1 << 20
BLOCK = 4 * KIB


def releases() -> list[Path]:
    """The folder of each release; or the one that the recorder has just made."""
    if "RAIDX_RELEASE_DIR" in os.environ:
        return [Path(os.environ["RAIDX_RELEASE_DIR"])]
    found = sorted(HERE.glob("v[0-9]*"))
    if not found:
        raise FileNotFoundError(f"{HERE} holds no release")
    return found


def await_that(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain until {what}")
        time.sleep(0.005)


class Workbench(ExitStack):
    """Leaving it ends its programs and removes its folder."""

    def __init__(self) -> None:
        super().__init__()
        # Members keep their locators, so this must say nothing of the machine or the user.
        self.folder = Path(self.enter_context(
            tempfile.TemporaryDirectory(prefix="raidx-", dir="/var/tmp")))
        self.environment = os.environ | {
            "RAIDX_CONFIG_DIR": f"{self.folder}/etc", "RAIDX_RUNTIME_DIR": f"{self.folder}/run",
            "PATH": f"{BUILD}/bin:{os.environ['PATH']}"}

    def make_file(self, name: str, size_bytes: int = 16 * MIB) -> str:
        with open(self.folder / name, "wb") as file:
            file.truncate(size_bytes)
        return name

    def overwrite(self, name: str, offset: int, data: bytes) -> None:
        with open(self.folder / name, "r+b") as file:
            file.seek(offset)
            file.write(data)

    def attempt(self, *command: object) -> subprocess.CompletedProcess[str]:
        return subprocess.run([str(word) for word in command], env=self.environment,
                              cwd=self.folder, stdin=subprocess.DEVNULL, capture_output=True,
                              encoding="utf-8", timeout=PATIENCE_S)

    def call(self, *command: object, status: int = 0) -> str:
        done = self.attempt(*command)
        if done.returncode != status:
            raise AssertionError(f"the status is not {status}: {done}")
        return done.stdout

    def ctl(self, *words: object, status: int = 0) -> Any:
        return json.loads(self.call("raidxctl", *words, "--json", "--yes", status=status))

    def query(self, sql: str) -> list[Any]:
        """Of the running pool's exported catalog."""
        self.ctl("catalog", "export", "tank", "catalog.db")
        with closing(sqlite3.connect(self.folder / "catalog.db")) as database:
            return database.execute(sql).fetchall()

    def spawn(self, address: str, *command: str) -> subprocess.Popen[bytes]:
        """Returns once the program listens on that socket of the folder."""
        def listens() -> bool:
            with socket.socket(socket.AF_UNIX) as probe:
                return probe.connect_ex(f"{self.folder}/{address}") == 0

        # That of a program which was killed may still take connections.
        (self.folder / address).unlink(missing_ok=True)
        log = self.folder / f"{command[0]}.log"
        with open(log, "wb") as errors:
            process = subprocess.Popen(command, env=self.environment, cwd=self.folder,
                                       stdin=subprocess.DEVNULL, stderr=errors)
        self.callback(process.wait)
        self.callback(process.kill)
        await_that(f"{command[0]} listens", lambda: listens() or process.poll() is not None)
        if process.poll() is not None:
            raise AssertionError(f"{command} has ended:\n{log.read_text(encoding='utf-8')}")
        return process

    @staticmethod
    def terminate(process: subprocess.Popen[bytes]) -> None:
        process.terminate()
        if process.wait(PATIENCE_S) != 0:
            raise AssertionError(f"it did not stop cleanly: {process}")

    def start(self, *options: str) -> None:
        self.daemon = self.spawn("run/tank.ctl", "raidxd", "tank", *options)

    def stop(self) -> None:
        self.terminate(self.daemon)

    def crash(self) -> None:
        self.daemon.kill()
        self.daemon.wait()

    @contextmanager
    def serving(self, *options: str) -> Iterator[None]:
        self.start(*options)
        yield
        self.stop()

    @contextmanager
    def client(self, export: str) -> Iterator[Any]:
        handle = nbd.NBD()
        handle.add_meta_context("base:allocation")
        handle.set_export_name(export)
        handle.connect_unix(f"{self.folder}/run/tank.nbd")
        yield handle
        handle.shutdown()
