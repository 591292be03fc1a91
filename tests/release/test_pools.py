"""A pool that a release has written opens, whole, in this build."""

import unittest
from pathlib import Path

import nbd  # type: ignore[import]

from census import FRAME_MAGIC, FRAME_RING_AT, RINGS
from kept_pool import KeptPool, Manifest, digest, pattern
from workbench import BLOCK, releases


class PoolTest(unittest.TestCase):
    def __init__(self, method: str, archive: Path) -> None:
        super().__init__(method)
        self.archive = archive
        self.manifest = Manifest.load(archive.with_suffix("").with_suffix(".json"))
        self.exports = self.manifest.exports

    def __str__(self) -> str:
        return f"{self.archive.parents[1].name}/{self.archive.name}: {self._testMethodName}"

    def setUp(self) -> None:
        self.pool = self.enterContext(KeptPool(self.archive))

    def differing(self, names: list[str]) -> list[str]:
        return [name for name in names
                if digest(self.pool.read(name, self.exports[name])) != self.exports[name].sha256]

    def errors(self) -> int:
        """Those that the pool has counted."""
        return sum(member["io_errors"] + member["checksum_errors"] + member["mended_blocks"]
                   for member in self.pool.ctl("status", "tank")["members"])

    def job_left(self) -> int:
        return int(self.pool.query(self.manifest.job_query)[0][0])

    def assert_reads_without(self, absent: list[Path], names: list[str]) -> None:
        with self.pool.without(absent), self.pool.serving("--read-only"):
            self.assertEqual(self.differing(names), [], f"without {absent}")

    def members_alone_give_all_that_it_held(self) -> None:
        self.pool.import_anew()
        with self.pool.serving("--read-only"):
            self.assertEqual(self.pool.describe(), self.manifest.description)
            errors = self.errors()
            self.assertEqual(self.differing(list(self.exports)), [])
            self.assertEqual(self.errors(), errors)
            for name, export in self.exports.items():
                for offset, length in export.lost:
                    with self.pool.client(name) as client, self.assertRaises(nbd.Error):
                        client.pread(length, offset)
            if self.manifest.job_query:
                self.assertIn(self.job_left(), range(1, self.manifest.job_size))

        # Every member is absent once, beside so many others that decoding takes every parity.
        members = self.pool.members
        for count in sorted({export.outlasts for export in self.exports.values()} - {0}):
            names = [name for name, export in self.exports.items() if export.outlasts >= count]
            for first in range(0, len(members), count):
                self.assert_reads_without((2 * members)[first:first + count], names)

    def it_goes_on_from_its_own_files(self) -> None:
        pool = self.pool
        if (pool.folder / "etc/chunkd.toml").exists():
            pool.spawn("chunkd", "raidx-chunkd", "--config", "etc/chunkd.toml")
        with pool.serving():
            errors = self.errors()
            self.assertEqual(pool.ctl("get", "tank", "tuner"), {"tuner": "off"})
            self.assertEqual(pool.ctl("wait", "tank")["jobs"], [])
            if self.manifest.job_query:
                self.assertEqual(self.job_left(), 0)
            self.assertEqual(self.differing(list(self.exports)), [])
            for name in self.exports:
                if "@" not in name:
                    self.write_anew(name)
            pool.ctl("sync", "tank")
            pool.ctl("scrub", "tank", "--wait")
            self.assertEqual(self.errors(), errors)
            self.assertEqual([event for event in pool.ctl("events", "tank")
                              if event["severity"] == "error"], [])
            status = pool.ctl("status", "tank")
            self.assertEqual((status["state"], status["jobs"]), ("healthy", []))

        # The new parity agrees with the old.
        tolerances = {each["name"]: each["tolerate"]
                      for each in status["volumes"] + status["snapshots"]}
        for count in sorted(set(tolerances.values())):
            self.assert_reads_without(pool.members[:count],
                                      [name for name in tolerances if tolerances[name] == count])

    def write_anew(self, name: str) -> None:
        export = self.exports[name]
        data = self.pool.read(name, export)
        with self.pool.client(name) as client:
            for offset, length in [*export.lost, [5 * BLOCK + 1, 700], [len(data) // 2, 9 * BLOCK]]:
                data[offset:offset + length] = new = pattern(f"new {offset}", length)
                client.pwrite(new, offset)
        export.sha256, export.lost = digest(data), []

    def it_needs_its_journal(self) -> None:
        for ring in self.manifest.needed_rings:
            self.setUp()
            start = FRAME_MAGIC, RINGS.index(ring)
            for path in self.pool.members:
                data = path.read_bytes()
                for at in range(0, len(data), BLOCK):
                    if (data[at:at + len(FRAME_MAGIC)], data[at + FRAME_RING_AT]) == start:
                        self.pool.overwrite(path.name, at, bytes(BLOCK))
            with self.pool.serving("--read-only", "--force"):
                self.assertNotEqual(self.differing(list(self.exports)), [], ring)

    def its_scrub_goes_on_where_it_was(self) -> None:
        pool = self.pool
        with pool.serving("--read-only"):
            chunks = pool.query("SELECT member, offset_bytes FROM chunks JOIN bundles "
                                "ON bundle = id ORDER BY start_bytes")
        for member, offset in [chunks[0], chunks[-1]]:
            pool.overwrite(f"m{member}", offset, b"rot")

        def mended() -> int:
            return sum(member["mended_blocks"] for member in pool.ctl("wait", "tank")["members"])

        with pool.serving():
            self.assertEqual(mended(), 1)
            pool.ctl("scrub", "tank")
            self.assertEqual(mended(), 2)


def load_tests(*_: object) -> unittest.TestSuite:
    suite = unittest.TestSuite()
    for release in releases():
        archives = sorted(release.glob("pools/*.tar.xz"))
        if not archives:
            raise FileNotFoundError(f"{release} holds no pool")
        for archive in archives:
            first = PoolTest("members_alone_give_all_that_it_held", archive)
            suite.addTests([first, PoolTest("it_goes_on_from_its_own_files", archive)])
            if first.manifest.needed_rings:
                suite.addTest(PoolTest("it_needs_its_journal", archive))
            if "scrub: under way" in first.manifest.holds:
                suite.addTest(PoolTest("its_scrub_goes_on_where_it_was", archive))
    return suite
