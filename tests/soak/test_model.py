"""The model allows what the promises allow, and nothing else."""

import unittest

from failure import Failure
from model import SECTOR, Model


class ModelTest(unittest.TestCase):
    def setUp(self) -> None:
        self.model = Model("v", 4 * SECTOR)

    def write(self, letter: bytes, sector: int = 0, fua: bool = False) -> None:
        self.model.end_write(self.model.begin_write(sector * SECTOR, letter * SECTOR, fua))

    def flush(self) -> None:
        self.model.end_flush(self.model.begin_flush())

    def allowed(self, sector: int = 0) -> bytes:
        """The letters that a sector may be found full of. Trying them settles nothing."""
        letters = b""
        for letter in (b"\0", b"a", b"b", b"c"):
            copy = self.model.fork("copy", self.model.begin_read())
            try:
                copy.end_read(copy.begin_read(), sector * SECTOR, letter * SECTOR)
                letters += letter
            except Failure:
                pass
        return letters

    def test_one_wrong_byte_fails_and_is_named(self) -> None:
        self.model.end_write(self.model.begin_write(510, b"abcd"))
        self.model.end_read(self.model.begin_read(), 509, b"\0abcd\0")
        with self.assertRaisesRegex(Failure, "v has wrong bytes at 513"):
            self.model.end_read(self.model.begin_read(), 509, b"\0abcx\0")

    def test_a_read_may_miss_only_the_writes_that_it_overlaps(self) -> None:
        self.write(b"a")
        early, also_early = self.model.begin_read(), self.model.begin_read()
        self.write(b"b")
        self.flush()
        self.model.end_read(early, 0, b"a" * SECTOR)
        with self.assertRaises(Failure):
            self.model.end_read(also_early, 0, bytes(SECTOR))
        with self.assertRaises(Failure):
            self.model.end_read(self.model.begin_read(), 0, b"a" * SECTOR)

    def test_a_write_may_be_torn_between_sectors_but_not_within_one(self) -> None:
        self.model.begin_write(0, b"a" * 2 * SECTOR)
        self.model.end_read(self.model.begin_read(), 0, bytes(SECTOR) + b"a" * SECTOR)
        with self.assertRaises(Failure):
            self.model.end_read(self.model.begin_read(), 0, b"a" + bytes(SECTOR - 1))

    def test_writes_in_flight_share_no_sector(self) -> None:
        self.model.begin_write(SECTOR + 5, b"a")
        self.assertFalse(self.model.may_write(SECTOR + 100, 1))
        self.assertTrue(self.model.may_write(0, SECTOR))

    def test_a_crash_must_not_lose_a_flushed_write(self) -> None:
        self.write(b"a")
        self.flush()
        self.write(b"b")
        self.model.begin_write(0, b"c" * SECTOR)
        self.model.crash()
        self.assertEqual(self.allowed(), b"abc")
        self.assertEqual(self.allowed(sector=1), b"\0")

    def test_a_flush_covers_only_what_was_answered_before_it_began(self) -> None:
        change = self.model.begin_write(0, b"a" * SECTOR)
        begun = self.model.begin_flush()
        self.model.end_write(change)
        self.model.end_flush(begun)
        self.model.begin_flush()
        self.model.crash()
        self.assertEqual(self.allowed(), b"\0a")

    def test_fua_covers_its_own_sectors(self) -> None:
        self.write(b"a")
        self.write(b"a", sector=1)
        self.write(b"b", fua=True)
        self.model.crash()
        self.assertEqual(self.allowed(), b"b")
        self.assertEqual(self.allowed(sector=1), b"\0a")

    def test_what_is_found_after_a_crash_must_stay(self) -> None:
        self.write(b"a")
        self.model.crash()
        self.model.end_read(self.model.begin_read(), 0, bytes(SECTOR))
        self.model.crash()
        self.assertEqual(self.allowed(), b"\0")

    def test_a_snapshot_has_what_was_answered_before_and_nothing_from_after(self) -> None:
        self.write(b"a")
        begun = self.model.begin_read()
        self.write(b"b")
        snapshot = self.model.fork("v@s", begun)
        self.write(b"c")
        self.model = snapshot
        self.assertEqual(self.allowed(), b"ab")

    def test_what_a_shrink_dropped_must_not_come_back(self) -> None:
        self.write(b"a", sector=3)
        self.flush()
        self.model.resize(2 * SECTOR)
        self.model.resize(4 * SECTOR)
        self.assertEqual(self.allowed(sector=3), b"\0")
