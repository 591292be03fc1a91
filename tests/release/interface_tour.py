"""Runs every command, on a pool that fills the optional parts of the reports."""

import http.client
import json
import threading
from contextlib import closing
from typing import Any

import interface_facts
from disk_server import DiskServer
from kept_pool import pattern
from workbench import BLOCK, MIB, PATIENCE_S, Workbench, await_that

# They need root and the kernel's NBD driver.
LEFT_OUT = {"attach", "detach"}
SETTINGS = ["read_policy=direct", "read_policy=fork-join", "read_policy=hedged",
            "repair_policy=instant", "repair_policy=postponed", "tuner_daily_writes=1.5T",
            "tuner_daily_writes=auto", "member_timeout=1d", "member_wait=500ms", "discard=off",
            "write_buffer=0", "write_buffer=10MiB", "listen=127.0.0.1:0", "listen=none"]


class Tour(Workbench):
    def __init__(self) -> None:
        super().__init__()
        self.facts: set[str] = set()
        self._disks = DiskServer(self.folder)
        self.callback(self._disks.close)

    def run(self) -> set[str]:
        for program in interface_facts.PROGRAMS:
            self.facts.update(interface_facts.of_help(self, program))
        self._plans()
        self._create()
        with self.serving():
            self._volumes()
            self._members()
            self._traffic()
            self._trouble()
            self._metrics()
            self._catalog()
        self._events()
        self._stopped()
        return self.facts

    def _report(self, command: str, words: str = "", status: int = 0) -> Any:
        report = self.ctl(*command.split(), *words.split(), status=status)
        self.facts.update(interface_facts.of_json(command, report))
        return report

    def _disk(self, name: str) -> str:
        return self._disks.locator(self.make_file(name))

    def _plans(self) -> None:
        self._report("keygen", "a.key")
        self._report("plan capacity", "1T 2T 4T 4T")
        self._report("plan latency", "--requests 1000 --parities 0,1 --write-speed 400M/s")
        self._report("plan latency", "--requests 1000 --parities 1 --rate 1000000")
        (self.folder / "trace").write_text("0,8,4096,w,0\n0,0,8192,w,0.1\n", encoding="utf-8")
        self._report("plan endurance", "--trace trace")
        self._report("plan endurance", "--endurance 600TB --rate 1TB/d")
        self._report("plan endurance")
        table = self.call("raidxctl", "plan", "endurance", "--csv")
        for place, column in enumerate(table.splitlines()[0].split(",")):
            self.facts.add(f"csv plan endurance {column}: column {place + 1}")

    def _create(self) -> None:
        self._disks.read_delay_s = lambda name, length: 0.02 if name in ["a", "b"] else 0
        self._report("create", f"tank {' '.join(map(self._disk, 'abc'))} --chunk-size 64k")
        for key, default in self._report("get", "tank").items():
            self.facts.add(f"setting {key}: default {default}")
        for setting in SETTINGS:
            self._report("set", f"tank {setting}")
            self.facts.add(f"setting {setting.replace('=', ': may be ')}")
        program = self.folder / "on-event"
        program.write_text("#!/bin/sh\nenv | cut -d= -f1 >>variables\n", encoding="utf-8")
        program.chmod(0o755)
        self._report("set", f"tank event_program={program} tuner=off read_cache=0")

    def _volumes(self) -> None:
        default = self._report("volume create", "tank/v --size 1M")
        for key in ["redundancy", "code", "tolerate", "width", "thin"]:
            self.facts.add(f"raidxctl volume create: gives {key} {json.dumps(default[key])}")
        self._report("volume create", "tank/bare --size 1M --redundancy zero --width 1 --thin")
        self._report("volume create", "tank/triple --size 1M --redundancy copy --tolerate 2")
        for name in ["v", "bare", "triple"]:
            with self.client(name) as client:
                client.pwrite(pattern(name, 32 * BLOCK), 0)
                client.flush()
                self._report("sync", "tank")
                client.pread(BLOCK, 0)
        self._report("volume resize", "tank/v --size 2M")
        self._report("volume snapshot", "tank/v@a")
        self._report("volume snapshot", "tank/v@b tank/bare@a")
        self._report("volume clone", "tank/v@a tank/clone")
        with self.client("clone") as client:
            client.pwrite(pattern("clone", BLOCK), MIB)
        self._report("volume diff", "tank/v@a tank/clone")
        self._report("volume convert", "tank/clone --redundancy copy --wait")
        self._report("volume snapshot", "tank/clone@a")
        self._report("volume rollback", "tank/clone@a --wait")
        self._report("volume destroy", "tank/clone --wait")
        self._report("volume destroy", "tank/clone --snapshots --wait")
        self._report("volume pin", "tank/bare fast --wait")
        self._report("tune", "tank --wait")
        self._report("map", "tank/v")

    def _members(self) -> None:
        self._report("member add", f"tank {self._disk('d')} --journal --wait")
        self._report("member replace", f"tank 3 {self._disk('e')} --wait")
        self._report("member fail", "tank 4 --wait")
        self._look()
        self._report("member online", "tank 4 --wait")
        self._report("member remove", "tank 4 --wait")

    def _traffic(self) -> None:
        """`top` has times only for what happens while it looks."""
        done = threading.Event()

        def work() -> None:
            with self.client("v") as client:
                while not done.is_set():
                    client.pwrite(pattern("top", BLOCK), 0)
                    client.flush()
                    client.pread(BLOCK, BLOCK)

        def has_seen_times() -> bool:
            members = self._report("top", "tank --interval 100ms")["members"]
            return all(any(member[f"{kind}_mean_latency_us"] for member in members)
                       for kind in ["read", "write"])

        self._report("top", "tank --interval 100ms")
        worker = threading.Thread(target=work)
        worker.start()
        try:
            await_that("top shows times", has_seen_times)
        finally:
            done.set()
            worker.join()

    def _trouble(self) -> None:
        """Lost data, a missing member and a blocked job."""
        [(member, offset)] = self.query("SELECT member, offset_bytes FROM chunks JOIN bundles "
                                        "ON bundle = id WHERE m = 0 AND start_bytes = 0")
        self.overwrite("abc"[member], offset, b"rot")
        self._report("scrub", "tank --wait")
        self.ctl("set", "tank", "rails=on", "rails_period=10ms")
        self._look()
        self.ctl("set", "tank", "rails=off")
        self._report("events", "tank")
        self.stop()
        self._disks.absent.add("a")
        self.start("--set", "rebuild_delay=1h", "--set", "member_timeout=1m")
        self._look()
        self.ctl("set", "tank", "rebuild_delay=0")
        self._look()
        self._report("status --check", status=1)
        self._report("events", "tank")

    def _look(self) -> None:
        self._report("wait", "tank")
        self._report("volume list", "tank")
        self._report("top", "tank --interval 100ms")
        self._report("status", "tank")

    def _metrics(self) -> None:
        self.ctl("set", "tank", "metrics_listen=127.0.0.1:0")
        address = self._report("status", "tank")["metrics_address"]
        with closing(http.client.HTTPConnection(address, timeout=PATIENCE_S)) as connection:
            connection.request("GET", "/metrics")
            self.facts.update(interface_facts.of_metrics(connection.getresponse().read().decode()))

    def _catalog(self) -> None:
        self._report("catalog export", "tank catalog.db")
        for table, place, column, kind in self.query(
                "SELECT tables.name, cid, columns.name, columns.type FROM sqlite_schema AS tables, "
                "pragma_table_info(tables.name) AS columns"):
            self.facts.add(f"catalog {table}.{column}: column {place + 1}, {kind}")

    def _events(self) -> None:
        for name in (self.folder / "variables").read_text(errors="replace").split():
            if name.startswith("RAIDX_") and name not in self.environment:
                self.facts.add(f"event_program: gets {name}")

    def _stopped(self) -> None:
        self._report("status", "tank", status=1)
        self._report("status")
        self._report("import", f"tank {self._disks.locator('b')}")
        self._report("destroy", "tank")
