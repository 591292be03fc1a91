"""Made-up workloads of 4 KiB requests, and what hindsight makes of any workload."""

import random
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from harness import MIB

BLOCK = 4096
BLOCKS_IN_MIB = MIB // BLOCK


class Request(NamedTuple):
    action: str  # As in fio's iolog.
    offset: int
    length: int


FLUSH = Request("sync", 0, 0)


def save(path: Path, requests: Iterable[Request]) -> Path:
    lines = (f"v {action} {offset} {length}\n" for action, offset, length in requests)
    path.write_text("fio version 2 iolog\n" + "".join(lines))
    return path


def parse_printed(log: str) -> list[Request]:
    """The output of `raidx-replay --print`."""
    rows = (line.split() for line in log.splitlines())
    return [Request(row[2], int(row[3]), int(row[4])) for row in rows if len(row) == 5]


def on_blocks(action: str, blocks: Iterable[int]) -> list[Request]:
    return [Request(action, block * BLOCK, BLOCK) for block in blocks]


def extents(dice: random.Random, volume_mib: int, count: int) -> list[int]:
    """The blocks of `count` extents of 1 MiB, anywhere in the volume."""
    return [extent * BLOCKS_IN_MIB + block for extent in dice.sample(range(volume_mib), count)
            for block in range(BLOCKS_IN_MIB)]


def uniform(dice: random.Random, volume_mib: int, count: int) -> list[int]:
    return dice.choices(range(volume_mib * BLOCKS_IN_MIB), k=count)


def skewed(dice: random.Random, volume_mib: int, hot: list[int], count: int) -> list[int]:
    """95% are from `hot`, and the others from anywhere."""
    return [dice.choice(hot) if dice.random() < 0.95 else block
            for block in uniform(dice, volume_mib, count)]


def chunks_of(request: Request) -> range:
    return range(request.offset // MIB, (request.offset + request.length - 1) // MIB + 1)


def packed(requests: list[Request]) -> list[Request]:
    """The same requests without the chunks that none of them touches."""
    touched = sorted({chunk for request in requests for chunk in chunks_of(request)})
    places = {chunk: place for place, chunk in enumerate(touched)}
    return [Request(action, places[offset // MIB] * MIB + offset % MIB, length) if length else FLUSH
            for action, offset, length in requests]


def reads_by_chunk(requests: Iterable[Request]) -> Counter[int]:
    """A read counts once for each chunk that it touches, as it does at the disks."""
    return Counter(chunk for request in requests if request.action == "read"
                   for chunk in chunks_of(request))


def share_served(reads: Counter[int], known: Counter[int], room_chunks: int) -> float:
    """The share of `reads` that goes to the chunks which are read most in `known`."""
    return sum(reads[chunk] for chunk, _ in known.most_common(room_chunks)) / reads.total()
