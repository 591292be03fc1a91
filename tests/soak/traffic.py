"""What clients ask for: bursts of requests, each with how many of them to have in flight."""

from random import Random

from connection import Request
from model import SECTOR

KIB = 1 << 10
MIB = 1 << 20
BLOCK = 4 * KIB
Plan = tuple[list[Request], int]


def sweep(request: Request, step: int) -> list[Request]:
    """The request's range, in order and in pieces."""
    end = request.offset + request.length
    return [Request(request.kind, at, min(step, end - at))
            for at in range(request.offset, end, step)]


class Traffic:
    def __init__(self, random: Random) -> None:
        self.random = random
        self.hot_spot = 0.0  # Where each volume's hot eighth begins, as a share of its size.

    def plan(self, size: int, writable: bool) -> Plan:
        kinds = [self._scatter, self._read_stream, self._write_stream, self._wipe]
        requests, depth = self.random.choices(kinds, [80, 12, 6, 2])[0](size)
        return [each for each in requests if writable or each.kind == "read"], depth

    def _scatter(self, size: int) -> Plan:
        """Small requests, of which some overlap their neighbour."""
        random = self.random
        requests: list[Request] = []
        hot = random.random() < 0.7
        offset = 0
        for _ in range(random.randint(4, 48)):
            if requests and random.random() < 0.15:
                offset = min(offset + random.randrange(BLOCK), size - 1)
            elif hot:
                offset = int(size * (self.hot_spot + random.random() / 8)) % size
            else:
                offset = random.randrange(size)
            requests.append(self._small(offset, size))
        return requests, 32

    def _small(self, offset: int, size: int, reads: int = 60) -> Request:
        random = self.random
        unit = random.choice([1, SECTOR, BLOCK, BLOCK])
        offset -= offset % unit
        longest = random.choice([BLOCK, BLOCK, 16 * KIB, 64 * KIB])
        length = min(random.randrange(unit, longest + 1, unit), size - offset)
        fua = random.random() < 0.05
        return random.choices(
            [Request("read", offset, length), Request("write", offset, length, fua),
             Request("trim", offset, length, fua),
             Request("zero", offset, length, fua, no_hole=random.random() < 0.5), Request("flush")],
            [reads, 32, 3, 3, 2])[0]

    def _read_stream(self, size: int) -> Plan:
        """Some have changes just ahead of them, which must not be lost on what was read ahead."""
        step = self.random.choice([BLOCK, 16 * KIB, 100_000, 128 * KIB, MIB])
        offset, length = self._stretch(size, min(64 * step, 6 * MIB))
        disturbed = self.random.random() < 0.5
        requests = []
        for read in sweep(Request("read", offset, length), step):
            requests.append(read)
            ahead = read.offset + self.random.randrange(step, 6 * step)
            if disturbed and ahead < size and self.random.random() < 0.2:
                requests.append(self._small(ahead, size, reads=0))
        return requests, self.random.choice([1, 1, 4, 8])

    def _write_stream(self, size: int) -> Plan:
        step = self.random.choice([64 * KIB, 100_000, 256 * KIB, 2 * MIB])
        requests = sweep(Request("write", *self._stretch(size, 6 * MIB)), step)
        return requests + [Request("flush")] * self.random.randrange(2), 4

    def _wipe(self, size: int) -> Plan:
        offset, length = self._stretch(size, 4 * MIB)
        return [self.random.choice([Request("trim", offset, length),
                                    Request("zero", offset, length),
                                    Request("zero", offset, length, no_hole=True)])], 1

    def _stretch(self, size: int, longest: int) -> tuple[int, int]:
        offset = self.random.randrange(0, size, self.random.choice([1, BLOCK, MIB]))
        return offset, min(self.random.randrange(longest // 4, longest, BLOCK), size - offset)
