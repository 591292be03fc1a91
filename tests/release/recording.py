"""Drives a new pool, notes what its exports must hold, and keeps its members at one instant."""

import copy
import lzma
import shutil
import subprocess
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path

from census import Census
from disk_server import DiskServer
from kept_pool import FOLDER, Export, KeptPool, Manifest, digest, members_in, pattern
from workbench import BLOCK, MIB, Workbench, await_that


class Recording(Workbench):
    def __init__(self, archive: Path) -> None:
        super().__init__()
        self.manifest = Manifest()
        self.disks = DiskServer(self.folder)
        self.callback(self.disks.close)
        self._archive = archive
        self._contents: dict[str, bytearray] = {}
        self._writes = 0

    def new_disk(self, size_bytes: int = 16 * MIB) -> str:
        name = f"m{len(members_in(self.folder))}"
        return self.disks.locator(self.make_file(name, size_bytes))

    def create(self, members: int | list[str], chunk_size: str) -> None:
        if isinstance(members, int):
            members = [self.new_disk() for _ in range(members)]
        self.ctl("create", "tank", *members, "--chunk-size", chunk_size)
        self.ctl("set", "tank", "tuner=off", "read_cache=0")
        self.start()

    def volume(self, name: str, size_bytes: int, tolerate: int, options: str = "") -> None:
        self.ctl("volume", "create", f"tank/{name}", "--size", size_bytes, "--tolerate", tolerate,
                 *options.split())
        self._contents[name] = bytearray(size_bytes)
        self.manifest.exports[name] = Export(size_bytes, tolerate)

    def full_volume(self, name: str, size_bytes: int, tolerate: int, options: str = "") -> None:
        self.volume(name, size_bytes, tolerate, options)
        self.write(name, 0, size_bytes)
        self.sync()

    def sync(self) -> None:
        self.ctl("sync", "tank")

    def write(self, name: str, offset: int, length: int) -> None:
        self._writes += 1
        data = pattern(self._writes, length)
        with self.client(name) as client:
            client.pwrite(data, offset)
        self._contents[name][offset:offset + length] = data

    def trim(self, name: str, offset: int, length: int) -> None:
        with self.client(name) as client:
            client.trim(length, offset)
        self._contents[name][offset:offset + length] = bytes(length)

    def zero(self, name: str, offset: int, length: int) -> None:
        no_hole = 2
        with self.client(name) as client:
            client.zero(length, offset, no_hole)
        self._contents[name][offset:offset + length] = bytes(length)

    def flush(self, name: str) -> None:
        with self.client(name) as client:
            client.flush()

    def snapshot(self, name: str) -> None:
        self.ctl("volume", "snapshot", f"tank/{name}")
        self._copy(name.partition("@")[0], name)

    def clone(self, snapshot: str, name: str, *options: str) -> None:
        self.ctl("volume", "clone", f"tank/{snapshot}", f"tank/{name}", *options)
        self._copy(snapshot, name)

    def rollback(self, snapshot: str) -> None:
        self.ctl("volume", "rollback", f"tank/{snapshot}", "--wait")
        self._copy(snapshot, snapshot.partition("@")[0])

    def destroy(self, name: str) -> None:
        del self._contents[name], self.manifest.exports[name]
        self.ctl("volume", "destroy", f"tank/{name}", "--wait")

    def weaken(self) -> None:
        """Every export has lost one of the members that it could do without."""
        for export in self.manifest.exports.values():
            export.outlasts -= 1

    def expect_job(self, query: str) -> None:
        """Slows reads of data, so that the job which comes next takes some seconds."""
        self.manifest.job_query = query
        self.manifest.job_size = self.query(query)[0][0] if query else 0
        self.disks.read_delay_s = lambda name, length: 0.05 if length > BLOCK else 0

    def keep_stopped(self, *wanted: str) -> None:
        self.stop()
        self.keep_now(*wanted)

    def keep_now(self, *wanted: str) -> None:
        """No daemon may run."""
        if lacking := self._keep_if(set(wanted)):
            raise AssertionError(f"the pool lacks {sorted(lacking)}")

    def keep_during(self, action: Callable[[], object], *wanted: str,
                    prod: Callable[[], object] = lambda: None) -> None:
        """Keeps what a power cut would leave, at the first flush at which it holds all that."""
        kept: Future[None] = Future()
        lacking = set(wanted)

        def look() -> None:
            nonlocal lacking
            if kept.done():
                return
            try:
                lacking = min(lacking, self._keep_if(set(wanted)), key=len)
                if not lacking:
                    kept.set_result(None)
            except Exception as error:
                kept.set_exception(error)

        def is_kept() -> bool:
            prod()
            return kept.done()

        self.disks.on_flush = look
        action()
        try:
            await_that("the pool holds all that is wanted", is_kept)
        except TimeoutError as error:
            raise AssertionError(f"the pool lacks {sorted(lacking)}") from error
        kept.result()
        self.crash()

    def finish(self) -> None:
        """Writes the manifest, once the pool is kept."""
        for name, export in self.manifest.exports.items():
            for offset, length in export.lost:
                self._contents[name][offset:offset + length] = bytes(length)
            export.sha256 = digest(self._contents[name])
        with KeptPool(self._archive) as pool:
            pool.import_anew()
            with pool.serving("--read-only"):
                self.manifest.description = pool.describe()
        self.manifest.save(self._archive.with_suffix("").with_suffix(".json"))

    def _copy(self, source: str, name: str) -> None:
        self._contents[name] = self._contents[source].copy()
        self.manifest.exports[name] = copy.deepcopy(self.manifest.exports[source])

    def _keep_if(self, wanted: set[str]) -> set[str]:
        """Returns what it lacks."""
        members = [path for path in members_in(self.folder) if path.name not in self.disks.absent]
        holds = Census(members).holds
        if wanted <= holds:
            self.manifest.holds = sorted(holds)
            self._pack(members)
        return wanted - holds

    def _pack(self, members: list[Path]) -> None:
        etc = shutil.copytree(self.folder / "etc", self.folder / "kept/etc")
        for path in etc.glob("*.toml"):
            text = path.read_text(encoding="utf-8")
            for member in members_in(self.folder):
                text = text.replace(self.disks.locator(member.name), str(member))
            path.write_text(text.replace(str(self.folder), FOLDER), encoding="utf-8")
        tar = subprocess.run(
            ["tar", "--create", "--sparse", "--format=gnu", "--sort=name", "--numeric-owner",
             "--owner=0", "--group=0", "--mtime=@0", "-C", self.folder,
             *(path.name for path in members), "-C", etc.parent, "etc"],
            stdout=subprocess.PIPE, check=True)
        self._archive.write_bytes(lzma.compress(tar.stdout))
