"""Shows that each check fails on what it is for, and only on that."""

import contextlib
import io
import tempfile
import unittest
from pathlib import Path, PurePath

import coroutine_traps
import rooms
import slow_copies
import sources
import tidy
import unused_using


def lines_found(check: sources.Check, text: str, path: str = "lib/pool/a.cc") -> list[int]:
    return [line for line, _ in check(PurePath(path), text)]


class RoomsTest(unittest.TestCase):
    def test_wrong_includes_are_found(self) -> None:
        for path, include in [
            ("lib/layout/a.h", '"pool/pool.h"'),
            ("lib/layout/a.h", "<pool/pool.h>"),
            ("lib/journal/a.h", '"catalog/label.h"'),
            ("lib/catalog/a.h", '"journal/ring.h"'),
            ("lib/codes/a.h", '"io/loop.h"'),
            ("lib/base/a.h", '"../pool/pool.h"'),
            ("lib/control/a.h", '"support/matchers.h"'),
        ]:
            with self.subTest(path=path, include=include):
                self.assertEqual(lines_found(rooms.check, f"\n#include {include}", path), [2])

    def test_a_room_without_a_row_is_found(self) -> None:
        self.assertEqual(lines_found(rooms.check, "", "lib/attic/a.h"), [1])

    def test_own_room_lower_rows_and_libraries_pass(self) -> None:
        text = '#include "pool/a.h"\n#include "base/a.h"\n#include <fmt/core.h>\n#include "a.h"'
        self.assertEqual(lines_found(rooms.check, text), [])
        self.assertEqual(lines_found(rooms.check, text, "tools/raidxctl/a.cc"), [])


class CoroutineTrapsTest(unittest.TestCase):
    def test_traps_are_found(self) -> None:
        for code in [
            "if (co_await F()) G();",
            "if (auto s = co_await F(); !s) G();",
            "while (!(co_await F())) {}",
            "do {} while (co_await F());",
            "for (auto x : co_await F()) {}",
            "switch (co_await F()) {}",
            "x = a ? co_await F() : 0;",
            "x = co_await F() ? 1 : 0;",
            "x = a && co_await F();",
            "x = G(co_await F()) || b;",
            "co_await F(Options{.a = 1});",
            "co_await F(1, G({2}));",
            "RAIDX_CO_TRY(co_await F([&] { return x; }));",
            "auto f = [&]() -> Task<> { n = 1'000; if (co_await F('(')) {} };",
        ]:
            with self.subTest(code):
                text = f"Task<> T() {{\n{code}\n}}"
                self.assertEqual(lines_found(coroutine_traps.check, text), [2])

    def test_safe_uses_pass(self) -> None:
        for code in [
            "if (a && b) co_await F();",
            "while (a || b) { co_await F(); }",
            "auto&& x = co_await F(a ? b : c, d && e);",
            "co_await F(); Options options{.a = 1};",
            "RAIDX_CO_ASSIGN(auto x, co_await F(y));",
            "if (Run([&]() -> Task<> { co_await F(); })) {}",
            '// if (co_await F())\nLog("if (co_await F({}))"); /* a && co_await b */',
        ]:
            with self.subTest(code):
                self.assertEqual(lines_found(coroutine_traps.check, f"Task<> T() {{{code}}}"), [])


class UnusedUsingTest(unittest.TestCase):
    def test_only_unused_names_are_found(self) -> None:
        text = 'using a::B;\nusing a::C;\nnamespace d = a;\nB b = a::C("C");  // d\n'
        self.assertEqual(lines_found(unused_using.check, text), [2, 3])


class SlowCopiesTest(unittest.TestCase):
    def test_a_copy_by_ranges_is_found(self) -> None:
        text = "CopyBytes(from, to);\nstd::ranges::copy(from, to);\n"
        self.assertEqual(lines_found(slow_copies.check, text), [2])


class TidyTest(unittest.TestCase):
    def test_a_finding_is_traced_back_to_its_source(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            first, second = Path(folder, "a.cc"), Path(folder, "b.cc")
            first.write_text("int a;")
            second.write_text("int b;\nint c;\n")
            text, origins = tidy.paste([first, second])
        line = text.splitlines().index("int c;") + 1
        self.assertEqual(tidy.trace_back(f"/all.cc:{line}:5: no", Path("/all.cc"), origins),
                         f"{second}:2:5: no")


class RunTest(unittest.TestCase):
    def test_exit_status_is_1_for_a_finding_or_for_no_files(self) -> None:
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            root = Path(folder)
            (root / "lib/base").mkdir(parents=True)
            self.assertEqual(sources.run(rooms.check, ["lib"], root), 1)
            (root / "lib/base/a.h").write_text('#include "base/b.h"\n')
            self.assertEqual(sources.run(rooms.check, ["lib"], root), 0)
            (root / "lib/base/b.cc").write_text('#include "io/loop.h"\n')
            self.assertEqual(sources.run(rooms.check, ["lib"], root), 1)
