"""This build's chunk server answers a release's client as that release's server did."""

import unittest
from collections import defaultdict
from itertools import groupby
from pathlib import Path
from typing import Any

from census import Fields
from chunk_peer import HELLO, Message, Peer, start_server
from workbench import MIB, Workbench, releases


def conversation_of(release: Path) -> list[list[str]]:
    text = (release / "conversation.txt").read_text(encoding="utf-8")
    return [line.split() for line in text.splitlines()]


def message_in(words: list[str]) -> Message:
    return Message(*map(bytes.fromhex, words[2:]))


class ProtocolTest(unittest.TestCase):
    def test_a_recorded_conversation_gets_the_same_answers(self) -> None:
        for release in releases():
            with self.subTest(release.name), Workbench() as bench:
                if bench.attempt("fallocate", "-z", "-l", "4k", bench.make_file("a")).returncode:
                    self.skipTest(f"the file system of {bench.folder} cannot zero a range")
                start_server(bench)
                lines = conversation_of(release)
                self.assertGreater(len(lines), 40)
                self.replay(bench, lines)

    def test_a_recorded_fence_is_found_on_its_disk(self) -> None:
        for release in releases():
            with self.subTest(release.name), Workbench() as bench:
                messages = [message_in(words) for words in conversation_of(release)
                            if words[0] != "#"]
                [fence] = [each.payload for each in messages if each.payload[:8] == b"RXFENCE1"]
                start_server(bench, fence)
                peer = Peer(bench)
                peer.send([each for each in messages if each.kind == HELLO][-1])
                welcome = Fields(peer.receive().header)
                self.assertEqual(welcome.take("23x Q 3x 16s"), (MIB, fence[8:24]))

    def replay(self, bench: Workbench, lines: list[list[str]]) -> None:
        peers: dict[str, Peer] = defaultdict(lambda: Peer(bench))
        title = ""
        for (name, direction), turn in groupby(lines, lambda words: words[:2]):
            if name == "#":
                title = " ".join(next(turn))
                continue
            peer = peers[name]
            messages = [message_in(words) for words in turn]
            if direction == ">":
                for message in messages:
                    peer.send(message)
                continue
            # Replies may come in any order, and in any number of messages.
            expected = [answer for message in messages for answer in peer.answers(message)]
            answers: list[tuple[Any, ...]] = []
            while len(answers) < len(expected):
                answers += peer.answers(peer.receive())
            self.assertCountEqual(answers, expected, title)
