"""A pool as a release keeps it: NAME.tar.xz has its members and etc/, and NAME.json the rest."""

import dataclasses
import hashlib
import json
import re
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from workbench import Workbench

# In the kept TOML files, it stands for the folder that they are unpacked in.
FOLDER = "@FOLDER@"

POOL_FIELDS = "id chunk_bytes tolerate lifetime_client_written_bytes"
MEMBER_FIELDS = """state domain role leaving size_bytes data_bytes stale_bytes io_errors
                   checksum_errors mended_blocks"""
VOLUME_FIELDS = """size_bytes used_bytes thin redundancy code tolerate width widths pin origin
                   converting lost_bytes"""


@dataclasses.dataclass
class Export:
    size_bytes: int
    # How many more members it can do without.
    outlasts: int
    # Offsets and lengths that cannot be read. The digest has zeros for them.
    lost: list[list[int]] = dataclasses.field(default_factory=list)
    # Of what the recorder wrote, and never of what it read back.
    sha256: str = ""


@dataclasses.dataclass
class Manifest:
    exports: dict[str, Export] = dataclasses.field(default_factory=dict)
    # The journal's rings without which some export reads differently.
    needed_rings: list[str] = dataclasses.field(default_factory=list)
    # A query of the exported catalog that counts what a job has left, and its answer at the start.
    job_query: str = ""
    job_size: int = 0
    # What census.py found, and what describe() said.
    holds: list[str] = dataclasses.field(default_factory=list)
    description: list[str] = dataclasses.field(default_factory=list)

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(dataclasses.asdict(self), indent=1) + "\n", encoding="utf-8")

    @staticmethod
    def load(path: Path) -> "Manifest":
        fields = json.loads(path.read_text(encoding="utf-8"))
        exports = {name: Export(**export) for name, export in fields.pop("exports").items()}
        return Manifest(exports, **fields)


def digest(data: bytes | bytearray) -> str:
    return hashlib.sha256(data).hexdigest()


def pattern(seed: object, length: int) -> bytes:
    """No two blocks are alike. Each has an odd period, so that it and its parity compress."""
    blocks = (hashlib.sha256(f"{seed} {at}".encode()).digest()[:13] * 316
              for at in range(0, length, 4096))
    return b"".join(block[:4096] for block in blocks)[:length]


def members_in(folder: Path) -> list[Path]:
    """Member N is the file mN."""
    return sorted((path for path in folder.iterdir() if re.fullmatch(r"m\d+", path.name)),
                  key=lambda path: int(path.name[1:]))


class KeptPool(Workbench):
    """A copy of one."""

    def __init__(self, archive: Path) -> None:
        super().__init__()
        with tarfile.open(archive) as tar:
            tar.extractall(self.folder)
        for path in self.folder.glob("etc/*.toml"):
            text = path.read_text(encoding="utf-8")
            path.write_text(text.replace(FOLDER, str(self.folder)), encoding="utf-8")
        self.members = members_in(self.folder)

    def import_anew(self) -> None:
        (self.folder / "etc/tank.toml").unlink()
        self.ctl("import", "tank", *reversed(self.members))

    @contextmanager
    def without(self, absent: list[Path]) -> Iterator[None]:
        for path in absent:
            path.rename(path.with_suffix(".away"))
        yield
        for path in absent:
            path.with_suffix(".away").rename(path)

    def read(self, name: str, export: Export) -> bytearray:
        data = bytearray()
        with self.client(name) as client:
            for offset, length in [*export.lost, [client.get_size(), 0]]:
                if offset > len(data):
                    data += client.pread(offset - len(data), len(data))
                data += bytes(length)
        return data

    def describe(self) -> list[str]:
        """What the pool keeps beside its data. It must be open read-only, and not yet read."""
        def facts(subject: str, report: Any, fields: str) -> list[str]:
            return [f"{subject}: {key} {json.dumps(report[key])}" for key in fields.split()]

        status = self.ctl("status", "tank")
        lines = facts("pool", status, POOL_FIELDS)
        for member in status["members"]:
            lines += facts(f"member {member['id']}", member, MEMBER_FIELDS)
        for snapshot in status["snapshots"]:
            lines += facts(snapshot["name"], snapshot, "taken_unix_seconds")
        for volume in status["volumes"] + status["snapshots"]:
            name = volume["name"]
            cells = self.ctl("map", f"tank/{name}", "--cells", 16)["cells"]
            heat = [[round(cell["read_heat"]), round(cell["write_heat"])] for cell in cells]
            lines += facts(name, volume, VOLUME_FIELDS)
            lines += [f"{name}: heat {heat}", f"{name}: allocation {self._allocation(name)}"]
        return lines

    def _allocation(self, name: str) -> list[int]:
        """Lengths and flags in turn."""
        extents: list[int] = []
        with self.client(name) as client:
            while (offset := sum(extents[::2])) < client.get_size():
                client.block_status(client.get_size() - offset, offset,
                                    lambda context, at, more, error: extents.extend(more))
        return extents
