"""A script that was written against a release works with this build."""

import re
import unittest

from interface_facts import broken, of_json
from interface_tour import LEFT_OUT, Tour
from workbench import releases


class InterfaceTest(unittest.TestCase):
    def test_nothing_that_a_release_offered_is_gone_or_changed(self) -> None:
        self.maxDiff = None
        with Tour() as tour:
            facts = tour.run()
        for release in releases():
            with self.subTest(release.name):
                kept = (release / "interface.txt").read_text(encoding="utf-8").splitlines()
                self.assertGreater(len(kept), 1000)
                self.assertEqual(broken(set(kept), facts), [])

        text = "\n".join(facts)
        self.assertEqual(set(re.findall(r"^raidxctl (.*): command$", text, re.M)) -
                         set(re.findall(r"^json (.*) \.: ", text, re.M)),
                         LEFT_OUT, "the tour must run every command")
        unfilled = {subject for subject in re.findall(r"^(json .*): array$", text, re.M)
                    if f"{subject.removesuffix('.')}[]: " not in text}
        self.assertEqual({subject for subject in unfilled if not subject.endswith(".lost")}, set(),
                         "the tour must fill every list")

    def test_a_build_may_add_but_not_remove_or_retype(self) -> None:
        def judge(kept: object, now: object) -> list[str]:
            return broken(set(of_json("x", kept)), set(of_json("x", now)))

        self.assertEqual(judge({"a": 1}, {"a": 2, "b": None}), [])
        self.assertEqual(judge([1, None], [1]), [])
        self.assertEqual(judge({"a": None}, {}), ["gone: json x .a: null"])
        self.assertEqual(judge([1], [1.5]), ["gone: json x []: integer", "new: json x []: number"])
        self.assertEqual(judge([1], [1, None]), ["new: json x []: null"])
        self.assertEqual(judge({"state": "a"}, {"state": "b"}), ["gone: json x .state: may be a"])
        command, needy = {"x: command"}, {"x: command", "x: needs --y"}
        self.assertEqual(broken(needy, command), [])
        self.assertEqual(broken(command, needy), ["new: x: needs --y"])
