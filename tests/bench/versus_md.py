"""RAIDX beside Linux md and bcache, each on emulated disks of the same models."""

import random
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import tuned_pool
import workloads as load
from figures import Comparison, Section, Setup, compared, number
from guest import Guest
from harness import MIB, Disk
from tuned_pool import HOT_MIB, MIXED, MIXED_VOLUME_MIB, PARITY, Pool, full_pool, rate
from workloads import Request

HDD_VOLUME_MIB = 1800
STREAM_MIB = 600


@contextmanager
def traces() -> Iterator[Path]:
    """A folder that the guest sees too."""
    with tempfile.TemporaryDirectory(prefix="raidx-", dir="/var/tmp") as folder:
        yield Path(folder)


def sustained(pool: Pool, trace: Path, *options: str) -> float:
    """Requests a second, until all that was written has left the buffer and the journal."""
    report = pool.replay(trace, *options)
    return float(report["requests"] / (report["seconds"] + pool.sync()))


def hdd_work(dice: random.Random, turn: int) -> list[tuple[str, int, list[Request]]]:
    """Its name, depth and requests."""
    def stream(action: str) -> list[Request]:
        first = turn * STREAM_MIB % HDD_VOLUME_MIB
        return [Request(action, (first + i) * MIB, MIB) for i in range(STREAM_MIB)]

    def scattered(action: str, count: int) -> list[Request]:
        return load.on_blocks(action, load.uniform(dice, HDD_VOLUME_MIB, count))

    return [("1 MiB reads in order, depth 8", 8, stream("read")),
            ("1 MiB reads in order, depth 1", 1, stream("read")[:STREAM_MIB // 2]),
            ("1 MiB writes in order, depth 8", 8, stream("write")),
            ("4 KiB reads at random, depth 32", 32, scattered("read", 1200)),
            ("4 KiB writes at random, depth 32", 32, scattered("write", 400))]


def hdds(setup: Setup) -> Section:
    """3+1 parity on four emulated HDDs against md RAID5"""
    disks, dice = tuned_pool.hdds(4, 1024), random.Random(1)
    comparisons: dict[str, Comparison] = {}
    with traces() as folder:
        turns = [(name, f"--depth={depth}", requests[0].length,
                  load.save(folder / f"{turn}-{index}", requests))
                 for turn in range(setup.rounds)
                 for index, (name, depth, requests) in enumerate(hdd_work(dice, turn))]
        ceiling = Guest(setup.build, [Disk(disk.name, "ram", disk.size_mib) for disk in disks])
        guest = Guest(setup.build, disks)
        for each, its_turns in ((ceiling, turns[:len(turns) // setup.rounds]), (guest, turns)):
            raid5 = each.md("md0", 5, each.devices())
            each.script.append("echo 8192 >/sys/block/md0/md/stripe_cache_size")
            for _, depth, _, trace in its_turns:
                each.replay(trace, raid5, depth, "--time=2s")
        ceilings = ceiling.run()
        with (full_pool(setup.build, disks, HDD_VOLUME_MIB, PARITY, read_cache="64M") as pool,
              closing(guest.turns()) as reports):
            for (name, depth, size, trace), theirs in zip(turns, reports, strict=True):
                unit, scale = ("MB/s", MIB / 1e6) if size == MIB else ("/s", 1)
                ours = (sustained(pool, trace, depth) if "writes" in name
                        else rate(pool.replay(trace, depth)))
                comparisons.setdefault(name, Comparison(name, unit, 1)).add(
                    ours * scale, rate(theirs) * scale)
    section = compared("RAIDX", "md RAID5", list(comparisons.values()))
    limits = ", ".join(f"{number(rate(report) * (MIB / 1e6 if each.unit == 'MB/s' else 1))} "
                       f"{each.unit}" for report, each in zip(ceilings, comparisons.values()))
    section.text += f"\n\nOn disks without delay, md in the guest reaches, in that order: {limits}."
    return section


class Work(NamedTuple):
    name: str
    depth: int
    length: int
    write_share: float  # Each write is followed by a flush.
    hot: list[int]  # The blocks that get 95% of the requests.
    has_goals: bool = True
    warming_runs: int = 0

    def requests(self, dice: random.Random) -> list[Request]:
        steps = (load.on_blocks("write", [block]) + [load.FLUSH] if dice.random() < self.write_share
                 else load.on_blocks("read", [block])
                 for block in load.skewed(dice, MIXED_VOLUME_MIB, self.hot, self.length))
        return [request for step in steps for request in step]


def mixed_work(dice: random.Random) -> list[Work]:
    extents = load.extents(dice, MIXED_VOLUME_MIB, HOT_MIB)
    strewn = load.uniform(dice, MIXED_VOLUME_MIB, 1000)
    return [Work("Reads, depth 16", 16, 8000, 0, extents, warming_runs=2),
            Work("7 reads to 3 flushed writes, depth 16", 16, 3000, 0.3, extents),
            Work("Flushed writes, depth 1", 1, 1500, 1, extents),
            Work("Reads of strewn blocks, depth 16", 16, 2000, 0, strewn, False, 1),
            Work("Flushed writes anywhere, depth 1", 1, 500, 1,
                 list(range(MIXED_VOLUME_MIB * load.BLOCKS_IN_MIB)), False)]


def mixed(setup: Setup) -> Section:
    """skewed work on two SSDs and four HDDs against md RAID5, and bcache on it"""
    dice = random.Random(1)
    works = mixed_work(dice)
    speeds = {work.name: Comparison(work.name, "/s", 10 if work.has_goals else None)
              for work in works}
    requests = {work.name: Comparison(work.name, "HDD requests", 1 if work.has_goals else None,
                                      less_is_better=True) for work in works}
    warming = Comparison("All warming up", "HDD requests", None, True, [0], [0])
    cached_rates = []
    plain, cached = Guest(setup.build, MIXED), Guest(setup.build, MIXED)
    raid5 = plain.md("md0", 5, plain.devices())
    bcache = cached.bcache(cache=cached.md("md0", 1, cached.devices("ssd")),
                           backing=cached.md("md1", 5, cached.devices("hdd")))
    with traces() as folder:
        turns = [(work, turn >= 0, load.save(folder / f"{index}{turn:+}", work.requests(dice)))
                 for index, work in enumerate(works)
                 for turn in range(-work.warming_runs, setup.rounds)]
        for work, counts, trace in turns:
            cached.replay(trace, bcache, f"--depth={work.depth}")
            if counts:
                plain.replay(trace, raid5, f"--depth={work.depth}", "--time=1s")
        with (full_pool(setup.build, MIXED, MIXED_VOLUME_MIB, PARITY) as pool,
              closing(plain.turns()) as md_reports, closing(cached.turns()) as bcache_reports):
            for (work, counts, trace), theirs in zip(turns, bcache_reports, strict=True):
                before, depth = pool.total("hdd", "reads", "writes"), f"--depth={work.depth}"
                ours = (sustained(pool, trace, depth) if work.write_share
                        else rate(pool.replay(trace, depth)))
                if counts:
                    speeds[work.name].add(ours, rate(next(md_reports)))
                    cached_rates.append(rate(theirs))
                pool.idle(quiet=0.3 if counts else 2)  # What the tuner asks of the HDDs counts too.
                count = pool.total("hdd", "reads", "writes") - before
                if counts:
                    requests[work.name].add(count, max(theirs["hdd_requests"], 1))
                else:
                    warming.ours[0] += count
                    warming.theirs[0] += theirs["hdd_requests"]
            next(md_reports, None)  # So that it powers off.
    section = compared("RAIDX", "md RAID5", list(speeds.values()))
    section.text += "\n\n" + compared("RAIDX", "bcache", [warming, *requests.values()]).text
    section.text += (f"\n\nbcache's rate in the guest was from {number(min(cached_rates))} to "
                     f"{number(max(cached_rates))} requests a second.")
    return section
