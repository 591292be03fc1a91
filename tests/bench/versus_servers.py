"""A 4+1 volume on five files, beside an NBD server with one unprotected file in the same folder."""

import os
import tempfile
import time
from pathlib import Path

from figures import Comparison, Section, Setup, compared
from harness import MIB, Rig, fio, fio_result, run, scratch, write_zeros

SIZE_MIB = 1024
JOBS = [("4 KiB reads at random, depth 32", "randread", 4096, 32),
        ("4 KiB reads at random, depth 1", "randread", 4096, 1),
        ("4 KiB writes at random, depth 32", "randwrite", 4096, 32),
        ("1 MiB reads in order, depth 8", "read", MIB, 8),
        ("1 MiB writes in order, depth 8", "write", MIB, 8)]


def cpu_seconds(pid: int) -> float:
    """Of all its threads, also those that have ended."""
    return time.clock_gettime(~pid << 3 | 2)


def turn(uri: str, pid: int, pattern: str, size: int, depth: int) -> tuple[float, float]:
    """Requests a second, and the server's microseconds of CPU for each."""
    before = cpu_seconds(pid)
    job = fio_result(run(*fio(uri, f"--rw={pattern}", f"--bs={size}", f"--iodepth={depth}",
                              "--end_fsync=1", "--time_based", "--runtime=1")))
    side = job["write" if "write" in pattern else "read"]
    return side["iops"], (cpu_seconds(pid) - before) * 1e6 / side["total_ios"]


def race(setup: Setup, folder: Path, peer: list[str], goals: list[float],
         cpu_goal: float | None) -> Section:
    speeds = [Comparison(name, "MB/s" if size == MIB else "/s", goal)
              for (name, _, size, _), goal in zip(JOBS, goals)]
    costs = [Comparison(f"CPU for each of the {name}", "\u00b5s", goal, less_is_better=True)
             for (name, *_), goal in zip(JOBS, (cpu_goal, None))]
    with scratch() as sockets, tempfile.TemporaryDirectory(prefix="raidx-", dir=folder) as files:
        *members, plain = (write_zeros(Path(files) / f"f{i}", SIZE_MIB) for i in range(6))
        os.sync()
        rig = Rig(setup.build, sockets)
        rig.ctl("create", "tank", *members)
        rig.ctl("set", "tank", "write_buffer=32M", "read_cache=0", "tuner=off")
        command = [word.format(socket=sockets / "peer", file=plain) for word in peer]
        with rig.daemon(), rig.serving("peer", *command):
            rig.ctl("volume", "create", "tank/v", f"--size={SIZE_MIB}M", "--width=5")
            sides = [(rig.volume, rig.processes["tank.ctl"].pid),
                     (f"nbd+unix:///?socket={sockets}/peer", rig.processes["peer"].pid)]
            for uri, _ in sides:
                run(*fio(uri, "--rw=write", "--bs=1m", "--iodepth=8", "--end_fsync=1"))
            for _ in range(setup.rounds):
                for number, (_, pattern, size, depth) in enumerate(JOBS):
                    ours = turn(*sides[0], pattern, size, depth)
                    rig.ctl("sync", "tank")  # Or its destage would slow the peer's turn.
                    theirs = turn(*sides[1], pattern, size, depth)
                    scale = MIB / 1e6 if size == MIB else 1
                    speeds[number].add(ours[0] * scale, theirs[0] * scale)
                    if number < len(costs):
                        costs[number].add(ours[1], theirs[1])
    return compared("RAIDX", peer[0], speeds + costs)


def nbdkit(setup: Setup) -> Section:
    """4+1 parity in RAM against nbdkit"""
    peer = "nbdkit -f -U {socket} file {file}"
    return race(setup, Path("/dev/shm"), peer.split(), [1.1, 0.9, 0.4, 0.8, 0.6], 0.5)


def qemu(setup: Setup) -> Section:
    """4+1 parity on the real disk against qemu-nbd"""
    peer = "qemu-nbd -t -k {socket} -f raw --cache=none --aio=io_uring {file}"
    return race(setup, setup.disk, peer.split(), [2, 1, 0.7, 2, 2], None)
