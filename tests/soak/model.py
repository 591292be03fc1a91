"""A volume as plain bytes, with the other values that a sector may hold for now.

It knows only when requests began and ended. Writes that share a sector are never in flight
together, so each sector's values have one order. A read may find the value that was there when it
began, or a later one. A crash is like a read that began with the last answered flush.
"""

from collections import deque
from dataclasses import dataclass

from failure import Failure

SECTOR = 512
Values = dict[int, list[bytes]]  # By the sector's offset.


@dataclass(eq=False)
class Change:
    """A write, widened to whole sectors."""
    start: int
    end: int
    before: bytes
    after: bytes
    fua: bool
    ended: int = 0


class Model:
    def __init__(self, name: str, size: int) -> None:
        self.name = name
        self.image = bytearray(size)  # With every answered write.
        self._doubts: Values = {}  # What else a crash or a snapshot may have left, until read.
        self._writing: list[Change] = []
        self._history: deque[Change] = deque()  # Answered, and not yet past all reads and a flush.
        self._reads: set[int] = set()
        self._flushed = 0
        self._now = 0

    @property
    def size(self) -> int:
        return len(self.image)

    def resize(self, size: int) -> None:
        """With all flushed, and no write in flight."""
        self.image = self.image[:size].ljust(size, b"\0")

    def may_write(self, offset: int, length: int) -> bool:
        return not any(offset < each.end and each.start < offset + length for each in self._writing)

    def begin_write(self, offset: int, data: bytes, fua: bool = False) -> Change:
        assert not self._doubts and self.may_write(offset, len(data))
        start, end = offset - offset % SECTOR, -(-(offset + len(data)) // SECTOR) * SECTOR
        before = bytes(self.image[start:end])
        after = before[:offset - start] + data + before[offset - start + len(data):]
        self._writing.append(Change(start, end, before, after, fua))
        return self._writing[-1]

    def end_write(self, change: Change) -> None:
        self._writing.remove(change)
        self.image[change.start:change.end] = change.after
        change.ended = self._tick()
        self._history.append(change)

    def begin_flush(self) -> int:
        return self._tick()

    def end_flush(self, begun: int) -> None:
        self._flushed = max(self._flushed, begun)
        needed_from = min([self._flushed, *self._reads])
        while self._history and self._history[0].ended < needed_from:
            self._history.popleft()

    def begin_read(self) -> int:
        self._reads.add(self._tick())
        return self._now

    def end_read(self, begun: int, offset: int, data: bytes) -> None:
        """Fails on wrong bytes. What it finds in a doubtful sector must stay."""
        self._reads.remove(begun)
        end = offset + len(data)
        if not self._doubts and self.image[offset:end] == data:
            return
        others = self._values_since(begun, offset, end)
        for sector in range(offset - offset % SECTOR, end, SECTOR):
            first, last = max(offset, sector), min(end, sector + SECTOR)
            found = data[first - offset:last - offset]
            allowed = [bytes(self.image[sector:sector + SECTOR]), *others.get(sector, []),
                       *self._doubts.get(sector, [])]
            parts = [value[first - sector:last - sector] for value in allowed]
            if found not in parts:
                raise Failure(self._describe(first, found, parts, f"{len(data)} bytes at {offset}"))
            if len(found) == SECTOR and self._doubts.pop(sector, []):
                self.image[first:last] = found

    def crash(self) -> None:
        """What is in flight is never answered, and what was not flushed may be there or not."""
        self._doubts |= self._values_since(self._flushed, 0, self.size, heed_fua=True)
        self._writing.clear()
        self._history.clear()
        self._reads.clear()

    def fork(self, name: str, begun: int) -> "Model":
        """What a copy may hold that was asked for at `begun`, by begin_read(), which this ends."""
        self._reads.remove(begun)
        copy = Model(name, 0)
        copy.image = self.image.copy()
        copy._doubts = self._doubts | self._values_since(begun, 0, self.size)
        return copy

    def _tick(self) -> int:
        self._now += 1
        return self._now

    def _values_since(self, moment: int, start: int, end: int, heed_fua: bool = False) -> Values:
        """Those that are not in the image: replaced since `moment`, or still being written."""
        values: Values = {}
        for change in [*(each for each in self._history if each.ended > moment), *self._writing]:
            source = change.before if change.ended else change.after
            for sector in range(max(change.start, start - start % SECTOR), min(change.end, end),
                                SECTOR):
                if heed_fua and change.fua and change.ended:
                    values.pop(sector, None)
                else:
                    at = sector - change.start
                    values.setdefault(sector, []).append(source[at:at + SECTOR])
        return values

    def _describe(self, offset: int, found: bytes, allowed: list[bytes], read: str) -> str:
        same = next(at for at, byte in enumerate(found) if byte != allowed[0][at])
        shown = slice(same, same + 12)
        return (f"{self.name} has wrong bytes at {offset + same}, in a read of {read}: "
                f"{found[shown].hex()}, and not {' or '.join(v[shown].hex() for v in allowed)}")
