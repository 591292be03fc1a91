"""The course of a run: a third with crashes, then one daemon for the rest, then the last checks."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from random import Random

import growth
from disk_events import DiskEvents
from failure import Failure
from machine import Machine
from volume_events import VolumeEvents

SAMPLE_PERIOD_S = 20


class Schedule:
    def __init__(self, machine: Machine, random: Random) -> None:
        self.machine, self.load, self.random = machine, machine.load, random
        self.counts: Counter[str] = Counter()
        self.samples: list[growth.Sample] = []
        self.life_s = 0.0  # Of the daemon that the samples are from.
        self._volumes = VolumeEvents(machine, random)
        self._disks = DiskEvents(machine, random, self._meanwhile)
        self._crashes: dict[str, Callable[[], None]] = {
            "kill": self._kill, "power cut": self._cut_power, "clean restart": self._restart,
            "kill in recovery": self._kill_twice}
        self._events = self._crashes | self._volumes.all | self._disks.all
        self._interludes = self._deck([*self._crashes] * 3 + [*self._volumes.all])

    def run(self, seconds: float) -> None:
        self.machine.set_up()
        self._volumes.set_up()
        self._run_with_crashes(seconds / 3)
        self._run_one_daemon(seconds * 2 / 3)
        self._finish()

    def _run_with_crashes(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        deck = self._deck([*self._crashes, *self._events])
        for name in ("snapshot", "kill", "power cut"):  # The shortest run has these.
            self._play(name)
        while time.monotonic() < end:
            self._play(next(deck))
        self._disks.scrub()  # What the power cuts have torn is not held against the last scrub.

    def _run_one_daemon(self, seconds: float) -> None:
        began = next_sample = time.monotonic()
        self._interludes = self._deck([*self._volumes.all])
        deck = self._deck([*self._volumes.all, *self._disks.all])
        while self.life_s < seconds:
            self._play(next(deck))
            self.life_s = time.monotonic() - began
            if time.monotonic() >= next_sample:
                self._sample()
                next_sample = time.monotonic() + SAMPLE_PERIOD_S

    def _finish(self) -> None:
        self.machine.note("== the last checks")
        self._disks.repair()
        self.load.withdraw(self.load.exports, verify=True)
        if mended := self._disks.scrub():
            raise Failure(f"a scrub of the repaired pool had to mend {mended} blocks")
        self.machine.review()
        listed = {each["name"] for each in self.machine.ctl("volume", "list", "tank")}
        if listed != set(self.load.exports):
            raise Failure(f"the pool has {sorted(listed)}, and not {sorted(self.load.exports)}")
        self.machine.stop_daemon()

    def _deck(self, names: list[str]) -> Iterator[str]:
        """Each comes once before any comes again."""
        while True:
            yield from self.random.sample(names, len(names))

    def _play(self, name: str) -> None:
        self.load.run(self.random.uniform(0.3, 2))
        self.machine.note(f"== {name}")
        self._events[name]()
        self.counts[name] += 1
        self._volumes.stop_rails_if_due()

    def _meanwhile(self) -> None:
        self._play(next(self._interludes))
        self.load.run(1)

    def _sample(self) -> None:
        """With no client, no job and nothing buffered. The tuner gets its idle time here."""
        self.load.withdraw(self.load.exports)
        self.machine.await_no_clients(*self.load.exports)
        self.machine.review()
        self.machine.ctl("sync", "tank")
        members = self.machine.await_jobs()["members"]
        self.load.run(1.5)
        sample = growth.measure(self.machine.daemon_pid, len(members))
        self.samples.append(sample)
        line = (f"after {self.life_s:.0f} s: {sample.memory_mib:.1f} MiB, "
                f"{sample.descriptors} descriptors beside the members")
        self.machine.note(line)
        print(line, flush=True)
        for export in self.load.exports.values():
            self.load.resume(export.model)

    def _kill(self) -> None:
        self._end_daemon(self.machine.kill_daemon)
        self._recover()

    def _cut_power(self) -> None:
        self._end_daemon(lambda: self.machine.cut_power(self.random.getrandbits(32)))
        self._recover()

    def _restart(self) -> None:
        self._end_daemon(self.machine.stop_daemon, cleanly=True)
        self._recover()

    def _kill_twice(self) -> None:
        self._end_daemon(self.machine.kill_daemon)
        self.machine.launch_daemon()
        self.load.run(self.random.uniform(0.05, 0.5))
        self.machine.cut_power(self.random.getrandbits(32))
        self.machine.await_stillness()
        self._recover()

    def _end_daemon(self, how: Callable[[], None], cleanly: bool = False) -> None:
        self.machine.review()
        with self.load.losing_the_daemon(cleanly):
            how()
        self.machine.await_stillness()

    def _recover(self) -> None:
        self.machine.start_daemon()
        for export in list(self.load.exports.values()):
            self.load.admit(export.model)
