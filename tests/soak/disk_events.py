"""What befalls disks and members. Each event strikes one, and ends with the pool whole again."""

from collections.abc import Callable
from random import Random

from machine import SHELF, Disk, Machine
from traffic import KIB, MIB

# These may lack the room to finish, and no redundancy hangs on them.
OPTIONAL_JOBS = ("recolour", "spread")


class DiskEvents:
    def __init__(self, machine: Machine, random: Random, meanwhile: Callable[[], None]) -> None:
        """`meanwhile` lets something else happen while a disk is faulty or its data moves."""
        self.machine, self.random, self.meanwhile = machine, random, meanwhile
        self.all: dict[str, Callable[[], None]] = {
            "disk fails and returns": self.fail, "disk dies and is replaced": self.die,
            "disk stalls": self.stall, "disk hangs": self.hang, "disk lies": self.lie,
            "bad sectors": self.spoil, "slow disk": self.slow, "member given up": self.give_up,
            "member added": self.add, "member removed": self.remove,
            "member replaced": self.replace}

    def fail(self) -> None:
        self._lose(self._any_member(), "fail")
        self.meanwhile()
        self.repair()

    def die(self) -> None:
        old, new = self._member_and_spare()
        self._lose(old, "fail")
        self._replace(old, new)

    def stall(self) -> None:
        """For less than member_timeout."""
        self.machine.strike(f"hang {self._any_member().name}")
        self.machine.load.run(self.random.uniform(0.5, 3))
        self.machine.heal()

    def hang(self) -> None:
        self._lose(self._any_member(), "hang")
        self.machine.load.run(2)
        self.repair()

    def lie(self) -> None:
        self.machine.strike(f"lie {self._any_member().name}")
        self.meanwhile()
        self.repair()

    def spoil(self) -> None:
        """A scrub meets them before they are healed."""
        disk = self._any_member()
        for _ in range(30):
            offset = int(self.random.random() ** 2 * disk.size_mib * MIB)  # Where most data is.
            self.machine.strike(f"bad {disk.name} {offset} {self.random.randint(1, 64 * KIB)}")
        self.meanwhile()
        self.machine.tally["blocks mended after faults"] += self.scrub()
        self.repair()

    def slow(self) -> None:
        self.machine.strike(f"slow {self._any_member().name} 20 50")
        self.meanwhile()
        self.machine.heal()

    def give_up(self) -> None:
        self.machine.ctl("member", "fail", "tank", self._locator(self._any_member()))
        self.meanwhile()
        self.machine.await_jobs()
        self.repair()

    def add(self) -> None:
        if not self._spares():
            self.remove()
        if spares := self._spares():
            self.machine.ctl("member", "add", "tank",
                             self.machine.blank(self.random.choice(spares).name))
            self.meanwhile()
            self._restore()

    def remove(self) -> None:
        """Only of a model that has no spare, so that the pool never has less than at first."""
        if len(self._spares()) == 2:
            self.add()
        spared = {disk.model for disk in self._spares()}
        disk = self.random.choice([disk for disk in SHELF if disk.model not in spared])
        self.machine.attempt("member", "remove", "tank", self._locator(disk))
        self.meanwhile()
        self._restore()

    def replace(self) -> None:
        self._replace(*self._member_and_spare())

    def repair(self) -> None:
        """Afterwards another disk may fail."""
        may_be_damaged = bool(self.machine.faults)
        self.machine.heal()
        self._restore()  # It also ends a scrub that has passed some of the damage.
        if may_be_damaged:
            self.machine.tally["blocks mended after faults"] += self.scrub()
            self._restore()

    def scrub(self) -> int:
        """How many blocks were mended meanwhile."""
        def mended() -> int:
            return sum(each["mended_blocks"] for each in self.machine.members().values())

        before = mended()
        self.machine.ctl("scrub", "tank")
        self.machine.await_jobs()
        return mended() - before

    def _restore(self) -> None:
        def is_whole() -> bool:
            status = self.machine.await_jobs()
            for job in status["jobs"]:
                if job["blocked"] and job["kind"] not in OPTIONAL_JOBS:
                    self.machine.note(f"the {job['kind']} is blocked: {job['blocked']}")
            for member in status["members"]:
                if member["state"] == "failed":  # A missing one must return by itself.
                    self.machine.attempt("member", "online", "tank", member["id"],
                                         excuse="has not answered the requests")
            whole = (status["state"] == "healthy" and status["metadata_losses_left"] > 0 and
                     all(each["state"] == "online" and not each["stale_bytes"]
                         for each in status["members"]) and
                     all(job["kind"] in OPTIONAL_JOBS for job in status["jobs"]))
            if not whole:
                self.machine.load.run(1)
            return bool(whole)

        self.machine.load.wait("the pool to be healthy, with all members and no job", is_whole)

    def _lose(self, disk: Disk, fault: str) -> None:
        def is_absent() -> bool:
            self.machine.load.run(0.5)
            return bool(self.machine.members()[disk.name]["state"] != "online")

        self.machine.strike(f"{fault} {disk.name}")
        self.machine.ctl("sync", "tank")
        self.machine.load.wait(f"the pool to miss {disk.name}", is_absent)

    def _replace(self, old: Disk, new: Disk | None) -> None:
        if new:
            self.machine.attempt("member", "replace", "tank", self._locator(old),
                                 self.machine.blank(new.name))
        else:
            self.machine.attempt("member", "remove", "tank", self._locator(old))
        self.meanwhile()
        self.machine.await_jobs()
        self.repair()

    def _locator(self, disk: Disk) -> str:
        return self.machine.rig.disk(disk.name)

    def _spares(self) -> list[Disk]:
        members = self.machine.members()
        return [disk for disk in SHELF if disk.name not in members]

    def _any_member(self) -> Disk:
        """An SSD as often as an HDD, since the SSDs hold the journal and the metadata."""
        spares, model = self._spares(), self.random.choice(["ssd", "hdd"])
        return self.random.choice([d for d in SHELF if d.model == model and d not in spares])

    def _member_and_spare(self) -> tuple[Disk, Disk | None]:
        """Of one model. Without a spare, the other members take its place."""
        old = self._any_member()
        return old, next((disk for disk in self._spares() if disk.model == old.model), None)
