"""Linux md and bcache on emulated disks, in a QEMU guest, since the host's kernel may lack them."""

import json
import os
import shlex
import signal
import subprocess
from collections.abc import Generator, Iterable
from pathlib import Path
from typing import Any

from harness import Disk, Rig, scratch

# The first line keeps the script from ever finding a real disk.
PRELUDE = """[ -d /run/in-guest ] || exit 1
set -e
export MDADM_NO_UDEV=1
modprobe -a raid0 raid1 raid456 bcache
"""


class Guest:
    """A script that is built up step by step, and then run on new disks."""

    def __init__(self, build: Path, disks: list[Disk], others: Iterable[Path] = ()) -> None:
        """`others` are the sockets of more NBD servers."""
        self.build, self.disks, self.others = build, disks, list(others)
        self.script = [PRELUDE]

    def devices(self, model: str | None = None) -> list[str]:
        return [f"/dev/disk{i}" for i, disk in enumerate(self.disks) if model in (None, disk.model)]

    def other(self, index: int) -> str:
        return f"/dev/disk{len(self.disks) + index}"

    def md(self, name: str, level: int, devices: list[str]) -> str:
        """With mdadm's defaults, but no bitmap, which would slow its writes. The disks hold only
        zeros, so they are in sync. md chooses among mirrors by their rotational flags."""
        for device, disk in zip(self.devices(), self.disks):
            self.script.append(f"echo {int(disk.model == 'hdd')} >{sysfs(device)}/queue/rotational")
        options = "--assume-clean --bitmap=none" if level > 0 else ""
        self.script.append(f"mdadm --create /dev/{name} --quiet --run --metadata=1.2 {options} "
                           f"--level={level} --raid-devices={len(devices)} {' '.join(devices)}")
        return f"/dev/{name}"

    def bcache(self, cache: str, backing: str) -> str:
        """It would take the guest's slowness for congestion, and pass the cache by."""
        self.script.append(f"""make-bcache --bucket 128k -C {cache} -B {backing} >/dev/null
            for device in {cache} {backing}; do
                echo $device >/sys/fs/bcache/register 2>/dev/null || true
            done
            timeout 20 sh -c 'until grep -qs clean /sys/block/bcache0/*/state; do sleep 1; done'
            echo 0 >/sys/block/bcache0/bcache/cache/congested_read_threshold_us
            echo 0 >/sys/block/bcache0/bcache/cache/congested_write_threshold_us
            echo 0 >/sys/block/bcache0/bcache/sequential_cutoff
            echo writeback >/sys/block/bcache0/bcache/cache_mode""")
        return "/dev/bcache0"

    def replay(self, trace: Path, device: str, *options: str) -> None:
        """Adds a report of raidx-replay to the results."""
        command = shlex.join([str(self.build.resolve() / "tests/raidx-replay"),
                              str(trace.resolve()), device, "--write", "--json", *options])
        self.script += [command, "sleep 0.3"]  # For turns() to stop it in.

    def run(self) -> list[Any]:
        return list(self.turns())

    def turns(self) -> Generator[Any, None, None]:
        """Gives each report as it comes. The guest stands still until the next is asked for.
        `hdd_requests` counts the HDDs' reads and writes since the report before."""
        with scratch() as folder, (rig := Rig(self.build, folder)).shelf(self.disks):
            sockets = [folder / f"{disk.name}.sock" for disk in self.disks] + self.others
            command = [Path(__file__).with_name("in-guest"),
                       *(word for socket in sockets for word in ("--disk", socket)),
                       "--", "bash", "-c", "\n".join(self.script)]
            with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE,
                                  start_new_session=True,
                                  env={**os.environ, "IN_GUEST_TIMEOUT": "3600"}) as guest:
                before = 0
                try:
                    for line in guest.stdout or []:
                        os.killpg(guest.pid, signal.SIGSTOP)
                        after = rig.total("hdd", "reads", "writes")
                        yield {**json.loads(line), "hdd_requests": after - before}
                        before = after
                        os.killpg(guest.pid, signal.SIGCONT)
                    if guest.wait() != 0:
                        raise SystemExit(f"the guest ended with status {guest.returncode}")
                finally:
                    if guest.poll() is None:
                        os.killpg(guest.pid, signal.SIGTERM)
                        os.killpg(guest.pid, signal.SIGCONT)


def sysfs(device: str) -> str:
    return f"/sys/block/$(readlink {device})"
