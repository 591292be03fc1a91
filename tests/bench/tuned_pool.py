"""A full volume on emulated disks, with the tuner left to itself."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from harness import Disk, Rig, scratch
from workloads import Request, save

QUIET_SECONDS = 2  # Longer than the tuner waits before it takes the pool for idle.
MAX_IDLE_SECONDS = 15


def ssds(count: int, size_mib: int) -> list[Disk]:
    return [Disk(f"ssd{i}", "ssd", size_mib) for i in range(count)]


def hdds(count: int, size_mib: int) -> list[Disk]:
    return [Disk(f"hdd{i}", "hdd", size_mib) for i in range(count)]


PARITY = "--redundancy=parity --width=4"
MIXED = ssds(2, 160) + hdds(4, 1024)
MIXED_VOLUME_MIB = 600
HOT_MIB = 24


def rate(report: Any) -> float:
    return float(report["requests_per_second"])


class Pool(Rig):
    def replay(self, trace: Path | list[Request], *options: str) -> Any:
        """The report of raidx-replay, and the SSDs' share of the disks' reads meanwhile."""
        if isinstance(trace, list):
            trace = save(self.folder / "workload", trace)
        ssd_reads, reads = self.total("ssd", "reads"), self.total("", "reads")
        report = self.replay_on(self.volume, trace, *options)
        report["ssd_share"] = ((self.total("ssd", "reads") - ssd_reads)
                               / max(1, self.total("", "reads") - reads))
        return report

    def sync(self) -> float:
        """Empties the write buffer, and gives the seconds that it took."""
        start = time.monotonic()
        self.ctl("sync", "tank")
        return time.monotonic() - start

    @contextmanager
    def without(self, member: int) -> Iterator[None]:
        """A member that stops answering is dropped, and not rebuilt for five minutes."""
        disk = list(self.counters())[member]
        self.ctl("set", "tank", "member_timeout=1s")
        self.tell(f"hang {disk}")
        self.ctl("sync", "tank")
        self.ctl("set", "tank", "member_timeout=30s")
        if self.status()["members"][member]["state"] != "missing":
            raise SystemExit(f"{disk} was not dropped")
        yield
        self.tell(f"heal {disk}")
        while self.status()["state"] != "healthy":
            self.ctl("wait", "tank")

    def idle(self, quiet: float = QUIET_SECONDS, limit: float = MAX_IDLE_SECONDS) -> float:
        """Waits until no disk has had a request for a while. Gives the seconds to the last one."""
        start = last = time.monotonic()
        seen = self.counters()
        while (now := time.monotonic()) < min(last + quiet, start + limit):
            time.sleep(0.1)
            if (counters := self.counters()) != seen:
                seen, last = counters, now
        return last - start


@contextmanager
def full_pool(build: Path, disks: list[Disk], volume_mib: int, scheme: str,
              tuner: str = "on", network: str | None = None, read_cache: str = "0",
              chunk_size: str = "1M") -> Iterator[Pool]:
    """Without a read cache, reads show where their chunks are. It is filled with the tuner off, so
    that a first run shows the state before tuning."""
    with (scratch() as folder, (pool := Pool(build, folder)).shelf(disks),
          pool.members(disks, network) as members):
        pool.ctl("create", "tank", *members, f"--chunk-size={chunk_size}")
        pool.ctl("set", "tank", f"read_cache={read_cache}", "tuner=off")
        with pool.daemon():
            pool.ctl("volume", "create", "tank/v", f"--size={volume_mib}M", *scheme.split())
            pool.fill_volume()
            pool.sync()
            pool.ctl("wait", "tank")
            pool.ctl("set", "tank", f"tuner={tuner}")
            yield pool
