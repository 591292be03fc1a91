"""RAIDX beside Linux md and bcache, each on emulated disks of the same models."""

import random
import statistics
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import tuned_pool
import workloads as load
from figures import Comparison, Section, Setup, compared, number
from guest import Guest
from harness import MIB, Disk
from tuned_pool import HOT_MIB, MIXED, MIXED_VOLUME_MIB, PARITY, Pool, full_pool
from workloads import Request

HDD_VOLUME_MIB = 2400
STREAM_MIB = 600
WARMING_RUNS = 2


@contextmanager
def traces() -> Iterator[Path]:
    """A folder that the guest sees too."""
    with tempfile.TemporaryDirectory(prefix="raidx-", dir="/var/tmp") as folder:
        yield Path(folder)


def rate(report: Any) -> float:
    return float(report["requests_per_second"])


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
            for (name, depth, size, trace), theirs in zip(turns, reports):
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


def mixed_work(dice: random.Random, rounds: int) -> list[tuple[str | None, int, list[Request]]]:
    """Its name, or None for a run that only warms up; its depth; its requests."""
    hot = load.extents(dice, MIXED_VOLUME_MIB, HOT_MIB)

    def requests(count: int, write_share: float) -> list[Request]:
        steps = (load.on_blocks("write", [block]) + [load.FLUSH] if dice.random() < write_share
                 else load.on_blocks("read", [block])
                 for block in load.skewed(dice, MIXED_VOLUME_MIB, hot, count))
        return [request for step in steps for request in step]

    kinds = [("Reads, depth 16", 16, 8000, 0), ("7 reads to 3 flushed writes, depth 16", 16, 3000, 0.3),
             ("Flushed writes, depth 1", 1, 1500, 1)]
    warming: list[tuple[str | None, int, list[Request]]] = [
        (None, 16, requests(8000, 0)) for _ in range(WARMING_RUNS)]
    return warming + [(name, depth, requests(count, share))
                      for name, depth, count, share in kinds for _ in range(rounds)]


def mixed(setup: Setup) -> Section:
    """skewed work on two SSDs and four HDDs against md RAID5, and bcache on it"""
    speeds: dict[str, Comparison] = {}
    requests: dict[str, Comparison] = {}
    warming = Comparison("HDD requests, warming up", "", less_is_better=True, ours=[0], theirs=[0])
    cached_rates = []
    plain, cached = Guest(setup.build, MIXED), Guest(setup.build, MIXED)
    raid5 = plain.md("md0", 5, plain.devices())
    bcache = cached.bcache(cache=cached.md("md0", 1, cached.devices("ssd")),
                           backing=cached.md("md1", 5, cached.devices("hdd")))
    with traces() as folder:
        turns = [(name, f"--depth={depth}", load.save(folder / str(index), work))
                 for index, (name, depth, work) in enumerate(mixed_work(random.Random(1),
                                                                        setup.rounds))]
        for name, depth, trace in turns:
            cached.replay(trace, bcache, depth)
            if name:
                plain.replay(trace, raid5, depth, "--time=1s")
        with (full_pool(setup.build, MIXED, MIXED_VOLUME_MIB, PARITY) as pool,
              closing(plain.turns()) as md_reports, closing(cached.turns()) as bcache_reports):
            for (name, depth, trace), theirs in zip(turns, bcache_reports):
                before = pool.total("hdd", "reads", "writes")
                ours = (rate(pool.replay(trace, depth)) if "write" not in (name or "")
                        else sustained(pool, trace, depth))
                md = next(md_reports) if name else None
                pool.idle(quiet=0.5 if name else 2)  # What the tuner asks of the HDDs counts too.
                count = pool.total("hdd", "reads", "writes") - before
                if not name:
                    warming.ours[0] += count
                    warming.theirs[0] += theirs["hdd_requests"]
                    continue
                cached_rates.append(rate(theirs))
                speeds.setdefault(name, Comparison(name, "/s", 10)).add(ours, rate(md))
                requests.setdefault(name, Comparison(f"HDD requests: {name.lower()}", "", 1, True)
                                    ).add(count, max(theirs["hdd_requests"], 1))
    section = compared("RAIDX", "md RAID5", list(speeds.values()))
    section.text += "\n\n" + compared("RAIDX", "bcache", [warming, *requests.values()]).text
    section.text += (f"\n\nbcache's median rate in the guest was "
                     f"{number(statistics.median(cached_rates))} requests a second.")
    return section
