"""Samples of a process's memory and descriptors, and the verdict on whether they grow."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from statistics import median

MARGIN_MIB = 16  # The daemon keeps freed buffers, so its heap follows the highest peak so far.
FEWEST_SAMPLES = 16


@dataclass(frozen=True)
class Sample:
    memory_mib: float
    descriptors: int  # Less one for each member.


def measure(pid: int, members: int) -> Sample:
    status = Path(f"/proc/{pid}/status").read_text()
    return Sample(int(re.findall(r"RssAnon:\s*(\d+) kB", status)[0]) / 1024,
                  len(os.listdir(f"/proc/{pid}/fd")) - members)


def quarters(samples: list[Sample]) -> list[list[Sample]]:
    return [samples[len(samples) * n // 4:len(samples) * (n + 1) // 4] for n in range(4)]


def complaints(samples: list[Sample]) -> list[str]:
    """Memory may take the first quarter to reach its level. A descriptor that is about to be
    closed can be in any one sample, so a leak is what raises the fewest."""
    if len(samples) < FEWEST_SAMPLES:
        return [f"{len(samples)} samples are too few to judge growth"]
    found = []
    _, second, _, last = (median(each.memory_mib for each in part) for part in quarters(samples))
    if last > second + MARGIN_MIB:
        found.append(f"memory grew from {second:.1f} MiB in the second quarter to {last:.1f} MiB "
                     f"in the last, which is more than {MARGIN_MIB} MiB")
    first, final = (min(each.descriptors for each in part) for part in (samples[:3], samples[-3:]))
    if final > first:
        found.append(f"descriptors grew from {first} to {final}")
    return found


def describe(samples: list[Sample]) -> list[str]:
    lines = []
    for number, part in enumerate(quarters(samples), 1):
        if part:
            memory = sorted(each.memory_mib for each in part)
            descriptors = sorted(each.descriptors for each in part)
            lines.append(f"quarter {number}, {len(part)} samples: {median(memory):.1f} MiB "
                         f"({memory[0]:.1f} to {memory[-1]:.1f}), "
                         f"{descriptors[0]} to {descriptors[-1]} descriptors beside the members")
    return lines
