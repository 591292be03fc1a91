#!/usr/bin/python3
"""Records the pools, the interface and the chunk protocol of the build, as a release's data.

The folder appears only once the build has passed the tests on it. RAIDX_BUILD_DIR names another
build than build/.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from conversation import Conversation
from interface_tour import Tour
from recording import Recording
from scenes import SCENES
from workbench import HERE


def write_lines(path: Path, lines: list[str]) -> None:
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def record(folder: Path) -> None:
    (folder / "pools").mkdir(parents=True)
    for scene in SCENES:
        print(f"Recording the pool {scene.__name__}", flush=True)
        with Recording(folder / f"pools/{scene.__name__}.tar.xz") as pool:
            scene(pool)
            pool.finish()
    print("Recording the interface and the chunk protocol", flush=True)
    with Tour() as tour:
        write_lines(folder / "interface.txt", sorted(tour.run()))
    with Conversation() as conversation:
        write_lines(folder / "conversation.txt", conversation.run())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new one, such as tests/release/v1.1")
    target = parser.parse_args().folder
    if target.exists():
        sys.exit(f"{target} exists, and a release's data is never rewritten; name a new folder")
    with tempfile.TemporaryDirectory(prefix="raidx-") as scratch:
        folder = Path(scratch) / target.name
        record(folder)
        tests = subprocess.run([sys.executable, "-B", "-m", "unittest", "discover"], cwd=HERE,
                               env=os.environ | {"RAIDX_RELEASE_DIR": str(folder)})
        if tests.returncode != 0:
            sys.exit("The build fails on what it has just recorded, so nothing is kept.")
        shutil.copytree(folder, target)
    print(f"Recorded {target}")


if __name__ == "__main__":
    main()
