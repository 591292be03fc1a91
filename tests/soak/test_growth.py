"""The verdict on growth tells a leak from warming up and from noise."""

import os
import unittest
from collections.abc import Callable

from growth import MARGIN_MIB, Sample, complaints, measure


def verdict(sample_at: Callable[[int], Sample], count: int = 40) -> str:
    return "; ".join(complaints([sample_at(n) for n in range(count)]))


class GrowthTest(unittest.TestCase):
    def test_warming_up_and_single_peaks_pass(self) -> None:
        self.assertEqual(verdict(lambda n: Sample(10 * min(n, 10), 9)), "")
        self.assertEqual(verdict(lambda n: Sample(200, 10) if n == 39 else Sample(100, 9)), "")

    def test_memory_may_grow_by_the_margin_and_no_more(self) -> None:
        self.assertEqual(verdict(lambda n: Sample(100 + n * MARGIN_MIB / 21, 9)), "")
        self.assertIn("memory grew", verdict(lambda n: Sample(100 + n * MARGIN_MIB / 19, 9)))

    def test_one_leaked_descriptor_fails(self) -> None:
        self.assertEqual(verdict(lambda n: Sample(100, 9 + (n > 35))),
                         "descriptors grew from 9 to 10")

    def test_too_few_samples_fail(self) -> None:
        self.assertIn("too few", verdict(lambda n: Sample(100, 9), count=3))

    def test_a_sample_shows_what_a_process_takes(self) -> None:
        before = measure(os.getpid(), 0)
        taken = b"x" * (32 << 20)
        with open(os.devnull), open(os.devnull):
            after = measure(os.getpid(), members=1)
        self.assertEqual(after.descriptors, before.descriptors + 1)
        self.assertAlmostEqual(after.memory_mib - before.memory_mib, len(taken) >> 20, delta=4)
