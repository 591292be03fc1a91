"""What the benchmarks share: emulated disks, a pool on them, and the programs that drive both."""

import json
import os
import re
import signal
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

DEFAULT_BUILD = Path(__file__).resolve().parents[2] / "build"
MIB = 1 << 20


@dataclass(frozen=True)
class Disk:
    name: str
    model: str  # One of modeldisk's, or "file" for a plain file.
    size_mib: int


def run(*words: object, env: dict[str, str] | None = None) -> str:
    return subprocess.run([str(word) for word in words], check=True, text=True, env=env,
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE).stdout


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


def accepts(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0


def write_zeros(path: Path, size_mib: int) -> Path:
    """Or filling its holes is what gets measured."""
    with path.open("wb") as file:
        file.writelines(bytes(MIB) for _ in range(size_mib))
    return path


def fio(uri: str, *options: str) -> list[str]:
    return ["fio", "--output-format=json", "--name=job", "--thread", "--group_reporting",
            "--ioengine=nbd", f"--uri={uri}", *options]


def fio_result(report: str) -> Any:
    return json.loads(report[report.index("{"):])["jobs"][0]


@contextmanager
def endless_reader(uri: str, depth: int) -> Iterator[Callable[[bool], None]]:
    """Reads 4 KiB at random. What it gives lets the reader run, or stops it."""
    command = fio(uri, "--rw=randread", "--bs=4k", f"--iodepth={depth}", "--time_based",
                  "--runtime=1000", "--norandommap")
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as reader:
        try:
            time.sleep(1)
            yield lambda runs: reader.send_signal(signal.SIGCONT if runs else signal.SIGSTOP)
        finally:
            reader.kill()


def second_over_first(switch: Callable[[bool], object], count: Callable[[], int], turns: int,
                      seconds: float, overcount: float = 1) -> tuple[str, str]:
    """The median and the quartiles of how much faster `count` grows after switch(True), when it
    counts `overcount` for each. The turns are short, since the machine's speed drifts."""
    ratios = []
    for turn in range(turns):
        rates = {}
        for second in (turn % 2 == 0, turn % 2 != 0):
            switch(second)
            time.sleep(seconds / 5)
            before, began = count(), time.monotonic()
            time.sleep(seconds)
            rates[second] = (count() - before) / (time.monotonic() - began)
        ratios.append(rates[True] / overcount / rates[False])
    low, median, high = statistics.quantiles(ratios, method="inclusive")
    return f"{median:.3f}", f"{low:.3f} to {high:.3f}"


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder in RAM, so that the emulated disks wait for no real one."""
    with tempfile.TemporaryDirectory(prefix="raidx-", dir="/dev/shm") as folder:
        yield Path(folder)


class Rig:
    """Emulated disks, and the pool `tank` with its volume `v`, in a folder of their own."""

    def __init__(self, build: Path, folder: Path) -> None:
        self.build, self.folder = build, folder
        self.volume = f"nbd+unix:///v?socket={folder}/tank.nbd"
        self.environment = {**os.environ, "RAIDX_CONFIG_DIR": str(folder),
                            "RAIDX_RUNTIME_DIR": str(folder)}
        self.processes: dict[str, subprocess.Popen[bytes]] = {}  # By the names of their sockets.

    def disk(self, name: str) -> str:
        return f"nbd+unix:///?socket={self.folder}/{name}.sock"

    def ctl(self, *words: object) -> str:
        return run(self.build / "bin/raidxctl", *words, env=self.environment)

    def status(self) -> Any:
        return json.loads(self.ctl("status", "tank", "--json"))

    @contextmanager
    def serving(self, ready: str, *words: object) -> Iterator[None]:
        """Runs a server from when its socket `ready` accepts."""
        log = self.folder / "log"
        with log.open("a") as file, subprocess.Popen([str(word) for word in words], stderr=file,
                                                     env=self.environment) as server:
            self.processes[ready] = server
            try:
                while not accepts(self.folder / ready):
                    if server.poll() is not None:
                        raise SystemExit(f"{words[0]} did not start:\n{log.read_text()}")
                    time.sleep(0.02)
                yield
            finally:
                server.terminate()

    @contextmanager
    def shelf(self, disks: list[Disk]) -> Iterator[None]:
        for disk in disks:
            image = self.folder / f"{disk.name}.img"
            if not image.exists():
                write_zeros(image, disk.size_mib)
        specs = [f"{disk.name}:{disk.model}:{disk.size_mib}" for disk in disks
                 if disk.model != "file"]
        with ExitStack() as stack:
            if specs:
                stack.enter_context(
                    self.serving("control", self.build / "tests/modeldisk", self.folder, *specs))
            yield

    @contextmanager
    def members(self, disks: list[Disk], network: str | None) -> Iterator[list[str]]:
        """The disks' locators. With a network, "plain" or "curve", each disk is behind a chunk
        server of its own, on an address of its own."""
        local = [str(self.folder / f"{disk.name}.img") if disk.model == "file"
                 else self.disk(disk.name) for disk in disks]
        if network is None:
            yield local
            return
        security = ["--insecure"]
        if network == "curve":
            client, _ = (json.loads(self.ctl("keygen", self.folder / name, "--json"))["public_key"]
                         for name in ("client.key", "server.key"))
            security = [f"--key={self.folder}/server.key", f"--allow={client}"]
        with ExitStack() as stack:
            for number, (disk, member) in enumerate(zip(disks, local), 2):
                stack.enter_context(self.serving(
                    f"{disk.name}.chunkd", self.build / "bin/raidx-chunkd", *security,
                    f"--disk={disk.name}={member}", f"--listen=tcp://127.0.0.{number}:0",
                    f"--listen=ipc://{self.folder}/{disk.name}.chunkd"))
            log = self.folder / "log"
            while len(remote := re.findall(r"raidx://\S+", log.read_text())) < len(disks):
                time.sleep(0.02)
            yield sorted(remote, key=lambda found: int(found.split(":")[1].split(".")[-1]))

    @contextmanager
    def daemon(self) -> Iterator[None]:
        with self.serving("tank.ctl", self.build / "bin/raidxd", "tank"):
            yield

    def fill_volume(self) -> None:
        """What was never written is read without asking a disk."""
        run(*fio(self.volume, "--rw=write", "--bs=4m", "--iodepth=4", "--refill_buffers"))

    def replay_on(self, uri: str, trace: Path, *options: str) -> Any:
        return json.loads(
            run(self.build / "tests/raidx-replay", trace, uri, "--write", "--json", *options))

    def tell(self, command: str) -> str:
        """Gives the shelf one of modeldisk's commands."""
        with socket.socket(socket.AF_UNIX) as control:
            control.connect(str(self.folder / "control"))
            control.sendall(command.encode() + b"\n")
            return control.makefile().readline()

    def daemon_cpu_seconds(self) -> float:
        threads = Path(f"/proc/{self.processes['tank.ctl'].pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9

    def daemon_read_bytes(self) -> int:
        """From files, and without disturbing it."""
        counts = Path(f"/proc/{self.processes['tank.ctl'].pid}/io").read_text()
        return int(re.findall(r"rchar: (\d+)", counts)[0])

    def counters(self) -> dict[str, dict[str, int]]:
        """Each disk's own, since the shelf started."""
        disks: dict[str, dict[str, int]] = json.loads(self.tell("stats"))
        return disks

    def total(self, model: str, *counters: str) -> int:
        """Over the disks of a model, or over all for the empty name."""
        return sum(disk[counter] for name, disk in self.counters().items()
                   if name.startswith(model) for counter in counters)
