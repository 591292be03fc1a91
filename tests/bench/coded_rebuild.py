"""The table of `rebuild` that compares the codes. docs/code-results.md has the figures."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from harness import MIB, Disk, Rig, fio, heading, row, run, scratch
from slow_link import SlowLink

TURNS = 5  # How often each member holds each position of a bundle.
DISK_MIB = 128
LINK_BYTES_PER_SECOND = 50e6
MEDIA = {"ssd": "SSDs", "hdd": "HDDs", "link": "Slow link"}


class Scheme(NamedTuple):
    code: str
    k: int
    m: int


SCHEMES = [Scheme("rs", 8, 1), Scheme("ssd", 8, 1),
           Scheme("rs", 6, 2), Scheme("zigzag", 6, 2), Scheme("ssd", 6, 2)]


class Figures(NamedTuple):
    seconds: float
    rebuilt_bytes: int
    read_bytes: int


class CodedBench(Rig):
    def __init__(self, build: Path, folder: Path, medium: str, scheme: Scheme) -> None:
        super().__init__(build, folder)
        self.medium, self.scheme = medium, scheme
        self.names = [f"d{i}" for i in range(scheme.k + scheme.m)]

    def disk(self, name: str) -> str:
        if self.medium != "link":
            return super().disk(name)
        return f"raidx+ipc:///{name}?socket={self.folder}/link&insecure=1"

    @contextmanager
    def disks_of(self, names: list[str]) -> Iterator[None]:
        if self.medium != "link":
            with self.shelf([Disk(name, self.medium, DISK_MIB) for name in names]):
                yield
            return
        for name in names:
            with (self.folder / name).open("ab") as file:
                file.truncate(DISK_MIB * MIB)
        disks = [f"--disk={name}={self.folder / name}" for name in names]
        with (self.serving("chunkd", self.build / "bin/raidx-chunkd", "--insecure",
                           f"--listen=ipc://{self.folder}/chunkd", *disks),
              SlowLink(self.folder / "link", self.folder / "chunkd", LINK_BYTES_PER_SECOND)):
            yield

    def fill(self) -> None:
        """Then rewrites the first chunk of each bundle, which leaves the SSD code its remnants."""
        code, k, m = self.scheme
        bundles = TURNS * (k + m)
        with self.disks_of(self.names):
            self.ctl("create", "tank", f"--tolerate={m}", *map(self.disk, self.names))
            self.ctl("set", "tank", "read_cache=0", "tuner=off")
            with self.daemon():
                self.ctl("volume", "create", "tank/v", f"--size={bundles * k}M",
                         f"--width={k + m}", f"--code={code}")
                self.fill_volume()
                self.ctl("sync", "tank")
                run(*fio(self.volume, f"--rw=write:{k - 1}m", "--bs=1m", f"--io_size={bundles}m",
                         "--refill_buffers"))
                self.ctl("sync", "tank")

    def read_bytes(self) -> int:
        return sum(member["read_bytes"] for member in self.status()["members"])

    def replace_last(self) -> Figures:
        with self.disks_of([*self.names[:-1], "spare"]), self.daemon():
            self.ctl("wait", "tank")
            lost = self.status()["members"][-1]
            before, start = self.read_bytes(), time.monotonic()
            summary = self.ctl("member", "replace", "tank", lost["id"], self.disk("spare"),
                               "--wait")
            seconds = time.monotonic() - start
            if "is healthy" not in summary:
                raise SystemExit(f"the rebuild did not finish:\n{summary}")
            return Figures(seconds, lost["data_bytes"], self.read_bytes() - before)


def compare_codes(build: Path) -> None:
    heading("Members", "Code", "Rebuilt", "Read", "For each byte", "Time")
    for medium, title in MEDIA.items():
        for scheme in SCHEMES:
            with scratch() as folder:
                bench = CodedBench(build, folder, medium, scheme)
                bench.fill()
                done = bench.replace_last()
            row(title, f"`{scheme.code}` {scheme.k}+{scheme.m}",
                f"{done.rebuilt_bytes / MIB:.0f} MiB", f"{done.read_bytes / MIB:.0f} MiB",
                f"{done.read_bytes / done.rebuilt_bytes:.2f}", f"{done.seconds:.2f} s")
