"""Names what a pool's members hold, so that the recorder keeps no pool that lacks its point.

It reads them as docs/format.md says, without the product's code, and verifies no checksum.
"""

import sqlite3
import struct
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar

from workbench import BLOCK, MIB

T = TypeVar("T")

FRAME_MAGIC = b"RAIDXJNL"
FRAME_RING_AT = 12
RINGS = ["write", "update"]
ROOTS_AT = 3 * BLOCK
ROOT_SLOTS = 4
RECORDS = {1: "logged writes", 2: "bundle update", 3: "reshaped", 4: "layered", 5: "handed"}
WRITES = ["data", "trim", "zero"]
SLOTS = ["hole", "zero", "lost", "inherited"]
CODES = ["rs", "zigzag", "ssd I", "ssd II"]


class Fields:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from("<" + layout, self._data, self._at)
        self._at += struct.calcsize("<" + layout)
        return values

    def rest(self) -> bytes:
        return self._data[self._at:]

    def each(self, item: Callable[[], T]) -> list[T]:
        return [item() for _ in range(self.take("I")[0])]

    def rows(self, layout: str) -> list[tuple[Any, ...]]:
        return self.each(lambda: self.take(layout))


def read_file(path: Path, offset: int, length: int) -> bytes:
    with open(path, "rb") as file:
        file.seek(offset)
        return file.read(length)


class Root:
    def __init__(self, body: bytes) -> None:
        self._fields = fields = Fields(body)
        self.holds: set[str] = set()
        counter, generation, confirmed = fields.take("16x Q8x Q 8x 16x Q8x")
        self.rank = confirmed, counter, generation
        self.chunk_bytes, slot_bytes, self.ring_bytes = fields.take("QQQ 16x x")
        unit = min(self.chunk_bytes, MIB)
        self.chunks_at = -(-(ROOTS_AT + ROOT_SLOTS * slot_bytes) // unit) * unit
        fields.each(self._member)
        self.journal, self.store = (
            fields.each(lambda: (fields.take("I")[0], fields.rows("HI"))) for _ in range(2))
        self.rings = [(*fields.take("QQ"), fields.rows("QQ")) for _ in RINGS]
        self.top_page = fields.take("8x I4x")[0]

    def _member(self) -> None:
        self._fields.take("H16x")
        self._fields.rows("c")
        self._fields.rows("c")
        tier, *flags, current = self._fields.take("16x 16x B 5? 2x ? x 32x 8x")
        names = ["shared", "journal", "fresh", "failed", "leaving", "slower", "missing"]
        self.holds |= {f"member: {name}"
                       for name, flag in zip(names, [*flags, tier > 0, not current]) if flag}


class Census:
    def __init__(self, members: list[Path]) -> None:
        self._paths: dict[int, Path] = {}
        self._root = max((root for path in members for root in self._roots(path)),
                         key=lambda root: root.rank)
        self.holds = set(self._root.holds)
        if any(read_file(path, BLOCK, 8) == b"RXFENCE1" for path in members):
            self.holds.add("fence")
        if len(self._root.store) > 1:
            self.holds.add("area: several segments")
        for ring in range(len(RINGS)):
            self._count_ring(ring)
        self._count_catalog()

    def _roots(self, path: Path) -> Iterator[Root]:
        if read_file(path, 0, 8) != b"RAIDXLBL":
            return
        label = Fields(read_file(path, 16, BLOCK))
        label.take("I")
        label.each(lambda: label.rows("c"))
        label.take("16x")
        label.rows("c")
        number, slot_bytes = label.take("H16x 8x Q")
        self._paths[number] = path
        for slot in range(ROOT_SLOTS):
            sealed = read_file(path, ROOTS_AT + slot * slot_bytes, slot_bytes)
            if sealed.startswith(b"RAIDXTOP"):
                yield Root(sealed[16:])

    def _block(self, area: list[Any], offset: int) -> bytes:
        """Zeros unless all copies agree."""
        root = self._root
        for chunks, copies in area:
            if offset < chunks * root.chunk_bytes:
                found = {read_file(self._paths[member],
                                   root.chunks_at + first * root.chunk_bytes + offset, BLOCK)
                         for member, first in copies if member in self._paths}
                return found.pop() if len(found) == 1 else bytes(BLOCK)
            offset -= chunks * root.chunk_bytes
        raise IndexError("that is beyond the area")

    def _count_ring(self, ring: int) -> None:
        """What replay will meet."""
        root = self._root
        position, _, epochs = root.rings[ring]
        seen = set()

        def block(at: int) -> bytes:
            return self._block(root.journal, ring * root.ring_bytes + at % root.ring_bytes)

        while True:
            magic, number, epoch, at, size = Fields(block(position)).take("8s4x I Q Q 8x I")
            if (magic, number, at) != (FRAME_MAGIC, ring, position) or epoch not in dict(epochs):
                break
            frame = Fields(b"".join(map(block, range(position, position + size, BLOCK))))
            frame.take(f"44x {4 * (size // BLOCK - 1)}x")
            for fields_bytes, _ in frame.rows("II"):
                self._count_record(Fields(frame.take(f"{fields_bytes}s")[0]))
            seen.add(epoch)
            position += size
        if len(seen) > 1:
            self.holds.add(f"{RINGS[ring]} ring: several epochs")
        if seen and position > root.ring_bytes:
            self.holds.add(f"{RINGS[ring]} ring: wrapped")

    def _count_record(self, record: Fields) -> None:
        def write() -> None:
            kind, offset, length = record.take("8x B QQ")
            part = (offset | length) % BLOCK != 0
            record.take(f"{length if part and kind == 0 else 0}x")
            self.holds.add(f"write: {WRITES[kind]}{', part of a block' if part else ''}")

        def run() -> None:
            record.take("x 4x")
            record.rows("I")
            self.holds.add("run: in place" if record.take("?")[0] else "run: slots only")

        kind = RECORDS[record.take("B")[0]]
        self.holds.add(f"record: {kind}")
        if kind == "logged writes":
            record.take("4x")
            record.each(write)
        elif kind == "bundle update":
            record.take("12x 3x")
            record.rows("HIB")
            record.take("8x")
            if record.rows("QQ"):
                self.holds.add("cover")
            record.take("x")
            record.rows("HI")
            record.each(run)
        elif kind == "handed":
            record.take("4x")
            self.holds |= {f"handed: {'on' if to else 'freed'}" for (to,) in record.rows("8x I")}

    def _page(self, file: int, index: int) -> bytes:
        """Empty if there is none."""
        page = self._root.top_page
        for slot in [file, index >> 18, index >> 9 & 511, index & 511]:
            if page != 0:
                page = struct.unpack_from("<I", self._block(self._root.store, page * BLOCK),
                                          8 * slot)[0]
        return self._block(self._root.store, page * BLOCK) if page != 0 else b""

    def _count_catalog(self) -> None:
        pages: list[bytes] = []
        while page := self._page(0, len(pages)):
            pages.append(page)
        with closing(sqlite3.connect(":memory:")) as catalog:
            catalog.deserialize(b"".join(pages))
            for name, condition in {
                "thin": "thin", "reserved": "NOT thin", "snapshot": "name LIKE '%@%'",
                "dead": "name = ''", "cleared ranges": "length(cleared) > 4",
                "several zones": "length(zones) > 13", "converting": "converting",
                "pinned": "pin != 'none'",
            }.items():
                if catalog.execute(f"SELECT 1 FROM volumes WHERE {condition}").fetchone():
                    self.holds.add(f"layer: {name}")
            if catalog.execute("SELECT 1 FROM heat").fetchone():
                self.holds.add("heat")
            for name, value in catalog.execute("SELECT name, value FROM notes"):
                if any(value or b""):
                    self.holds.add(f"note: {name}")
                if name == "job.scrub" and value and Fields(value).take("x 4x Q")[0] > 0:
                    self.holds.add("scrub: under way")
            for row in catalog.execute("SELECT code, k, m, chunks, remnants FROM bundles"):
                self._count_bundle(*row)

    def _count_bundle(self, code: int, k: int, m: int, chunks: bytes, remnants: bytes) -> None:
        kept = " with remnants" if any(remnants) else ""
        self.holds.add(f"bundle: {CODES[code]} {k}+{m}{kept}")
        blocks = self._root.chunk_bytes // BLOCK
        for member, number, flags in Fields(chunks).rows("HIB"):
            self.holds |= {f"chunk: {name}" for bit, name in
                           [(1, "blank"), (2, "stale"), (4, "inherits")] if flags & bit}
            if number == 2**32 - 1:
                self.holds.add("chunk: not placed")
            elif not flags & 1:
                index, first = divmod(number * blocks, BLOCK // 4)
                slots = memoryview(self._page(member + 1, index)).cast("I")[first:first + blocks]
                self.holds |= {f"slot: {SLOTS[slot]}" for slot in slots if slot < len(SLOTS)}
