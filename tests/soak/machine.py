"""The emulated disks, the daemon and raidxctl. The load runs on whenever this waits."""

import json
import mmap
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

from failure import Failure
from load import Load

sys.path.append(str(Path(__file__).resolve().parents[1] / "bench"))
from harness import Disk, Rig, accepts  # noqa: E402

__all__ = ["SHELF", "Disk", "Machine"]

# One of each model starts as a spare. The SSDs are small, so that the tuner must choose.
SHELF = ([Disk(f"ssd{number}", "ssd", 64) for number in range(3)] +
         [Disk(f"hdd{number}", "hdd", 192) for number in range(7)])
SPARES = ("ssd2", "hdd6")

# The buffers are small, so that they fill and a leak stands out.
SETTINGS = ("write_buffer=16M", "read_cache=8M", "checksum_cache=256k", "member_timeout=15s",
            "rails_period=100ms")

# A volume of mixed widths needs room on the small SSDs too, so a command can lack it.
NO_ROOM = "no room left|does not fit|would lack at least|the members lack|has just been taken"


class Machine:
    def __init__(self, build: Path, folder: Path, load: Load) -> None:
        self.rig, self.load = Rig(build, folder), load
        self.faults: list[str] = []  # Commands to the shelf that outlast a power cut.
        self.tally: Counter[str] = Counter()  # What the daemons have reported.
        self._began = time.monotonic()
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._log = (folder / "log").open("a", buffering=1)
        self._events_seen = self._moves_seen = 0

    def note(self, text: str) -> None:
        """Into the log, among the daemon's own lines."""
        print(f"[{time.monotonic() - self._began:8.2f}] {text}", file=self._log)

    def set_up(self) -> None:
        self._start_shelf()
        members = [self.rig.disk(disk.name) for disk in SHELF if disk.name not in SPARES]
        self.ctl("create", "tank", "--chunk-size=256k", *members)
        self.ctl("set", "tank", *SETTINGS)
        self.start_daemon()

    def close(self) -> None:
        for name, process in reversed(self._running.items()):
            if process.poll() is not None:
                self.note(f"{name} had ended with status {process.returncode}")
            process.kill()
            process.wait()
        self._log.close()

    def ctl(self, *words: object) -> Any:
        """What raidxctl reports."""
        status, output, errors = self._call(words)
        if status != 0:
            raise Failure(f"raidxctl {' '.join(map(str, words))} failed: {errors}")
        return json.loads(output)

    def attempt(self, *words: object, excuse: str = NO_ROOM) -> bool:
        """A command that may be refused, but only with a message that matches `excuse`."""
        status, _, errors = self._call(words)
        if status != 0 and not re.search(excuse, errors):
            raise Failure(f"raidxctl {' '.join(map(str, words))} failed: {errors}")
        self.tally["commands refused"] += status != 0
        return status == 0

    def status(self) -> Any:
        return self.ctl("status", "tank")

    def await_jobs(self) -> Any:
        """The status then. Jobs give way to clients, and would take minutes of the run each."""
        with self.load.pausing_after(10):
            return self.ctl("wait", "tank")

    def members(self) -> dict[str, Any]:
        """By the names of their disks."""
        return {Path(each["locator"]).stem: each for each in self.status()["members"]}

    def await_no_clients(self, *names: str) -> None:
        def have_left() -> bool:
            exports = self.ctl("volume", "list", "tank")
            return not any(each["clients"] for each in exports if each["name"] in names)

        self.load.wait("the daemon to see its clients leave", have_left)

    def review(self) -> None:
        """Takes in what the daemon has reported since the last time. An error fails the run."""
        for event in self.ctl("events", "tank"):
            if event["severity"] == "error":
                raise Failure(f"raidxd reports {event['kind']}: {event['message']}")
            if event["number"] > self._events_seen and event["kind"].startswith("member"):
                self.tally[event["kind"]] += 1
            self._events_seen = max(self._events_seen, event["number"])
        moves = self.status()["tuner"]["moves"]
        self.tally["moves of the tuner"] += moves - self._moves_seen
        self._moves_seen = moves

    def strike(self, fault: str) -> None:
        self.faults.append(fault)
        self._tell(fault)

    def heal(self) -> None:
        for disk in sorted({fault.split()[1] for fault in self.faults}):
            self._tell(f"heal {disk}")
        self.faults.clear()

    def blank(self, disk: str) -> str:
        """Makes a spare as good as new, and gives its locator."""
        with (self.rig.folder / f"{disk}.img").open("r+b") as file:
            with mmap.mmap(file.fileno(), 0) as image:
                image.madvise(mmap.MADV_REMOVE)
        return self.rig.disk(disk)

    @property
    def daemon_pid(self) -> int:
        return self._running["raidxd"].pid

    def launch_daemon(self) -> None:
        self._launch("raidxd", self.rig.build / "bin/raidxd", "tank")
        self._events_seen = self._moves_seen = 0

    def start_daemon(self) -> None:
        self.launch_daemon()
        self._await_sockets("raidxd", "tank.ctl", "tank.nbd")

    def stop_daemon(self) -> None:
        self._end("raidxd", signal.SIGTERM, 0)

    def kill_daemon(self) -> None:
        self._end("raidxd", signal.SIGKILL, -signal.SIGKILL)

    def cut_power(self, seed: int) -> None:
        self.kill_daemon()
        self.note(f"shelf: cut {seed}")
        self.rig.tell(f"cut {seed}")
        self._reap("modeldisk", 0)
        self._start_shelf()

    def await_stillness(self) -> None:
        """An NBD member has no lock that would keep a new daemon from the old one's last writes,
        and a dead daemon's sockets accept for a moment."""
        counters = []

        def is_still() -> bool:
            self.load.run(0.07)
            counters.append(self.rig.counters())
            return counters[-4:] == counters[-1:] * 4 and not accepts(self.rig.folder / "tank.ctl")

        self.load.wait("the disks to come to rest", is_still)

    def _start_shelf(self) -> None:
        self._launch("modeldisk", self.rig.build / "tests/modeldisk", "--volatile", self.rig.folder,
                     *(f"{disk.name}:{disk.model}:{disk.size_mib}" for disk in SHELF))
        self._await_sockets("modeldisk", "control")
        for fault in self.faults:
            self._tell(fault)

    def _tell(self, command: str) -> None:
        self.note(f"shelf: {command}")
        if (answer := self.rig.tell(command)) != "ok\n":
            raise Failure(f"modeldisk answered '{command}' with {answer!r}")

    def _call(self, words: tuple[object, ...]) -> tuple[int, str, str]:
        command = " ".join(map(str, words))
        if not command.startswith(("status", "events", "volume list")):
            self.note(f"raidxctl {command}")
        with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
            process = self._running["raidxctl"] = subprocess.Popen(
                [self.rig.build / "bin/raidxctl", *map(str, words), "--json", "--yes"],
                env=self.rig.environment, stdin=subprocess.DEVNULL, stdout=output, stderr=errors)
            self.load.wait(f"raidxctl {command}", lambda: process.poll() is not None)
            del self._running["raidxctl"]
            output.seek(0)
            errors.seek(0)
            if complaint := errors.read().strip():
                self.note(complaint)
            return process.returncode, output.read(), complaint

    def _launch(self, name: str, *words: object) -> None:
        self.note(f"starting {name}")
        self._running[name] = subprocess.Popen(list(map(str, words)), env=self.rig.environment,
                                               stdin=subprocess.DEVNULL, stderr=self._log)

    def _await_sockets(self, name: str, *sockets: str) -> None:
        process = self._running[name]
        self.load.wait(f"{name} to start", lambda: process.poll() is not None or all(
            accepts(self.rig.folder / each) for each in sockets))
        if process.returncode is not None:
            raise Failure(f"{name} did not start")

    def _end(self, name: str, how: signal.Signals, expected_status: int) -> None:
        self.note(f"{how.name} to {name}")
        self._running[name].send_signal(how)
        self._reap(name, expected_status)

    def _reap(self, name: str, expected_status: int) -> None:
        process = self._running[name]
        self.load.wait(f"{name} to end", lambda: process.poll() is not None)
        del self._running[name]
        if process.returncode != expected_status:
            raise Failure(f"{name} ended with status {process.returncode}")
