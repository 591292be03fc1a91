"""What an administrator does to volumes and settings. No job that it starts is waited for."""

import math
import time
from collections.abc import Callable
from itertools import count
from random import Random

from machine import Machine
from model import SECTOR, Model
from traffic import MIB

SCHEMES = ("--redundancy=copy --tolerate=1",
           "--redundancy=parity --tolerate=1 --code=rs --width=4",
           "--redundancy=parity --tolerate=2 --code=zigzag --width=5",
           "--redundancy=parity --tolerate=1 --code=ssd --width=3",
           "--redundancy=parity --tolerate=2 --code=ssd --width=5",
           "--redundancy=parity --tolerate=2 --code=rs --width=4",
           "--redundancy=parity --tolerate=1 --code=rs")
FEWEST_VOLUMES, MOST_VOLUMES, MOST_SNAPSHOTS = 4, 5, 3


class VolumeEvents:
    def __init__(self, machine: Machine, random: Random) -> None:
        self.machine, self.load, self.random = machine, machine.load, random
        self.all: dict[str, Callable[[], None]] = {
            "create": self.create, "destroy": self.destroy, "snapshot": self.snapshot,
            "clone": self.clone, "rollback": self.rollback, "resize": self.resize,
            "convert": self.convert, "tune": self.tune, "pin": self.pin,
            "read_policy": self.change_read_policy, "rails": self.start_rails,
            "client hangs up": lambda: self.load.hang_up(self._any_volume())}
        self._numbers = count()
        self._rails_until = math.inf

    def set_up(self) -> None:
        for scheme in self.random.sample(SCHEMES, FEWEST_VOLUMES):
            self.create(scheme)

    def create(self, scheme: str | None = None) -> None:
        self._keep_at_most(MOST_VOLUMES - 1, self._volumes())
        model = Model(f"v{next(self._numbers)}", self._any_size())
        if self.machine.attempt("volume", "create", f"tank/{model.name}", f"--size={model.size}",
                                *(scheme or self.random.choice(SCHEMES)).split(), *self._thin()):
            self.load.admit(model, fill_bytes=model.size * 3 // 4)

    def destroy(self) -> None:
        if len(self._volumes()) > FEWEST_VOLUMES and self.random.random() < 0.5:
            self._destroy(self._any_volume())
        elif snapshot := self._any_snapshot():
            self._destroy(snapshot)

    def snapshot(self) -> None:
        """Of one or two volumes, while they are written."""
        volumes = self.random.sample(self._volumes(), self.random.randint(1, 2))
        self._keep_at_most(MOST_SNAPSHOTS - len(volumes), self._snapshots())
        names = [f"{volume.name}@s{next(self._numbers)}" for volume in volumes]
        moments = [volume.begin_read() for volume in volumes]
        taken = self.machine.attempt("volume", "snapshot", *(f"tank/{name}" for name in names))
        models = [volume.fork(name, begun) for volume, name, begun in zip(volumes, names, moments)]
        for model in models if taken else []:
            self.load.admit(model)

    def clone(self) -> None:
        self._keep_at_most(MOST_VOLUMES - 1, self._volumes())
        snapshot, name = self._any_snapshot(), f"v{next(self._numbers)}"
        if snapshot and self.machine.attempt("volume", "clone", f"tank/{snapshot.name}",
                                             f"tank/{name}", *self._thin()):
            self.load.admit(snapshot.fork(name, snapshot.begin_read()))

    def rollback(self) -> None:
        """It may bring back a volume that was destroyed."""
        if not (snapshot := self._any_snapshot()):
            return
        name = snapshot.name.partition("@")[0]
        if old := self.load.exports.get(name):
            self._withdraw(old.model)
        else:
            self._keep_at_most(MOST_VOLUMES - 1, self._volumes())
        if self.machine.attempt("volume", "rollback", f"tank/{snapshot.name}"):
            self.load.admit(snapshot.fork(name, snapshot.begin_read()))
        elif old:
            self.load.admit(old.model)

    def resize(self) -> None:
        """A volume grows under its clients, and shrinks without them."""
        model, size = self._any_volume(), self._any_size()
        shrinks = size < model.size
        if shrinks:
            self._withdraw(model)
        done = self.machine.attempt("volume", "resize", f"tank/{model.name}", f"--size={size}")
        if not shrinks:
            self.load.withdraw([model.name])
        if done:
            model.resize(size)
        self.load.admit(model)

    def convert(self) -> None:
        self.machine.attempt("volume", "convert", f"tank/{self._any_volume().name}",
                             *self.random.choice(SCHEMES).split())

    def tune(self) -> None:
        """The hot set then moves, so that there is more to do."""
        self.machine.ctl("tune", "tank")
        self.load.traffic.hot_spot = self.random.random()

    def pin(self) -> None:
        self.machine.ctl("volume", "pin", f"tank/{self._any_volume().name}",
                         self.random.choice(["fast", "slow", "none", "none"]))

    def change_read_policy(self) -> None:
        self.machine.ctl("set", "tank",
                         f"read_policy={self.random.choice(['direct', 'hedged', 'fork-join'])}",
                         f"repair_policy={self.random.choice(['instant', 'postponed'])}")

    def start_rails(self) -> None:
        """For the next few events only, since jobs on rails would take up most of the run."""
        self.machine.ctl("set", "tank", "rails=on")
        self._rails_until = time.monotonic() + self.random.uniform(2, 15)

    def stop_rails_if_due(self) -> None:
        if time.monotonic() > self._rails_until:
            self.machine.ctl("set", "tank", "rails=off")
            self._rails_until = math.inf

    def _volumes(self) -> list[Model]:
        return [each.model for each in self.load.exports.values() if each.writable]

    def _snapshots(self) -> list[Model]:
        return [each.model for each in self.load.exports.values() if not each.writable]

    def _any_volume(self) -> Model:
        return self.random.choice(self._volumes())

    def _any_snapshot(self) -> Model | None:
        if not self._snapshots():
            self.snapshot()
        return self.random.choice(self._snapshots()) if self._snapshots() else None

    def _any_size(self) -> int:
        return self.random.randrange(16 * MIB, 32 * MIB, self.random.choice([SECTOR, MIB]))

    def _thin(self) -> list[str]:
        return self.random.choice([[], ["--thin"]])

    def _keep_at_most(self, most: int, models: list[Model]) -> None:
        for model in self.random.sample(models, max(0, len(models) - most)):
            self._destroy(model)

    def _withdraw(self, model: Model) -> None:
        self.load.withdraw([model.name], verify=True)
        self.machine.await_no_clients(model.name)

    def _destroy(self, model: Model) -> None:
        self._withdraw(model)
        self.machine.ctl("volume", "destroy", f"tank/{model.name}")
        del self.load.exports[model.name]
