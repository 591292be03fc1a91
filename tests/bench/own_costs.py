"""RAIDX by itself: speed without a member, bytes written, and time and memory at scale."""

import json
import random
import statistics

import workloads as load
from figures import Comparison, Section, Setup, compared, number, table, verdict
from harness import MIB, Disk, run
from tuned_pool import full_pool
from workloads import Request

FOUR_PLUS_ONE = "--width=5"
TIB = 1 << 40


def shelf(model: str, size_mib: int) -> list[Disk]:
    return [Disk(f"{model}{i}", model, size_mib) for i in range(5)]


def degraded(setup: Setup) -> Section:
    """reads in order from 4+1 without one member, against the same pool with it"""
    volume_mib, comparisons = 640, []
    megabytes = volume_mib * MIB / 1e6
    stream = [Request("read", i * MIB, MIB) for i in range(volume_mib)]
    for model, chunk in (("hdd", "1M"), ("hdd", "4M"), ("ssd", "1M")):
        comparisons.append(Comparison(f"{model.upper()}s, chunks of {chunk[0]} MiB", "MB/s", 0.7))
        with full_pool(setup.build, shelf(model, 256), volume_mib, FOUR_PLUS_ONE, "off",
                       read_cache="64M", chunk_size=chunk) as pool:
            for turn in range(setup.rounds):
                whole = pool.replay(stream, "--depth=8")["seconds"]
                with pool.without(turn % 5):
                    without = pool.replay(stream, "--depth=8")["seconds"]
                comparisons[-1].add(megabytes / without, megabytes / whole)
    return compared("Degraded", "Healthy", comparisons)


def wear(setup: Setup) -> Section:
    """the bytes that reach the disks for each byte written to 4+1"""
    volume_mib, dice, rows = 1024, random.Random(1), []

    def in_order() -> list[Request]:
        return [Request("write", i * MIB // 8, MIB // 8) for i in range(volume_mib * 8)]

    def at_random(count: int) -> list[Request]:
        return load.on_blocks("write", dice.sample(range(volume_mib * load.BLOCKS_IN_MIB), count))

    def flushed() -> list[Request]:
        return [request for write in at_random(3000) for request in (write, load.FLUSH)]

    with full_pool(setup.build, shelf("ram", 512), volume_mib, FOUR_PLUS_ONE, "off") as pool:
        pool.ctl("set", "tank", "write_buffer=32M")  # Or most would only wait for the last flush.
        for name, work, limit, goal in (("128 KiB in order", in_order, 1.25, 1.35),
                                        ("4 KiB at random", lambda: at_random(50_000), 2, 7),
                                        ("4 KiB at random, each flushed", flushed, 2, None)):
            ratios = []
            for _ in range(setup.rounds):
                requests, before = work(), pool.total("", "written_bytes")
                pool.replay(requests, "--depth=8")
                pool.sync()
                ratios.append((pool.total("", "written_bytes") - before)
                              / sum(request.length for request in requests))
            median = statistics.median(ratios)
            rows.append([name, f"{median:.2f}", f"{min(ratios):.2f} to {max(ratios):.2f}", limit,
                         verdict(f"at most {goal}", median <= goal) if goal else ""])
    return Section(table(["Writes", "Bytes for each byte", "Spread", "Limit", "Goal"], rows))


def scale(setup: Setup) -> Section:
    """full pools of up to 100 TiB, 60 members and 1,000 volumes, over disks that store no data"""
    def judged(value: float, goal: float, unit: str) -> str:
        return f"{number(value)} {unit}" if value <= goal else f"**{number(value)} {unit}**"

    rows = []
    for tib, members, volumes, scheme in ((10, 6, 10, "parity"), (100, 6, 10, "parity"),
                                          (10, 60, 10, "parity"), (10, 6, 1000, "parity"),
                                          (10, 6, 10, "copy")):
        got = json.loads(run(setup.build / "tests/pool-scale", f"{tib}T", members, volumes, scheme))
        per_tib = TIB / got["stored_bytes"] / MIB
        rows.append([f"{tib} TiB, {scheme}", members, f"{volumes:,}",
                     f"{got['chunk_bytes'] // MIB} MiB", judged(got["open_seconds"], 30, "s"),
                     f"{got['open_reads']:,}",
                     judged(got["open_memory_bytes"] * per_tib, 48, "MiB"),
                     judged(got["busy_memory_bytes"] * per_tib, 48, "MiB"),
                     judged(got["read_pause_seconds"] * 1e3, 50, "ms"),
                     judged(got["write_pause_seconds"] * 1e3, 50, "ms"),
                     f"{number(got['audit_seconds'] * 1e3)} ms", f"{got['written_per_byte']:.1f}"])
    return Section(table(["Stored", "Members", "Volumes", "Chunk", "Opens in", "Reads for that",
                          "Memory a TiB: open", "Busy", "Longest pause: reader", "Writer",
                          "Audit", "Bytes a byte"], rows))
