"""The examples that end by themselves, everybody's arguments, and examples/run."""

import difflib
import os
import pathlib
import re

from running import BACKEND, ExampleTest

SOURCES = pathlib.Path(__file__).resolve().parents[2] / "examples"
SERVERS = ["chat_coroutine", "chat_select", "echo", "http", "per_core", "selectex", "tour"]


class Demonstrations(ExampleTest):
    def test_first(self):
        self.assertRegex(self.finish(self.example("first")), r"\Aread x\n(idle\n)*\Z")

    def test_tour(self):
        output = self.finish(self.example("tour"))
        self.assertEqual(re.findall(r"woken by ([\w ]+),", output), ["readiness", "the timeout", "the ECB"])
        self.assertIn("got hello back", output)
        self.assertIn(f"backend: {BACKEND}", output)

    def test_foreign(self):
        self.assertRegex(self.finish(self.example("foreign")), r"timed out\n.*: readable\na task gave 42\n")

    def test_libuv_stays_idle(self):
        output = self.finish(self.example("libuv"))
        self.assertIn("posted code 42", output)
        # One for the deadline; libuv's timer may be a little early, and the turn before may leave one.
        self.assertRegex(output, r"sleep of 500 ms: [1-3]\n")

    def test_the_chat_loops_differ_in_a_few_lines(self):
        classic, coroutine = ((SOURCES / f"chat_{kind}.cpp").read_text().splitlines() for kind in ("select", "coroutine"))
        self.assertLessEqual(sum(line[0] == "+" for line in difflib.ndiff(classic, coroutine)), 4)


class Arguments(ExampleTest):
    def test_a_bad_port_is_named(self):
        for name in SERVERS:
            for bad in ("", "http", "-1", "65536", "80x"):
                output = self.finish(self.example(name), bad, status=2)
                self.assertIn(f"PORT must be a number from 0 to 65535, not '{bad}'\nusage: {name}", output)

    def test_too_few_and_too_many(self):
        self.assertIn("TARGET_PORT is missing", self.finish(self.example("proxy"), status=2))
        self.assertIn("unexpected argument 'x'", self.finish(self.example("echo"), 0, "x", status=2))
        self.assertEqual(self.finish(self.example("echo"), "--help"), "usage: echo [PORT]\n")

    def test_a_port_in_use_is_named(self):
        port = self.start("echo").port
        for name in SERVERS:
            output = self.finish(self.example(name), port, status=1)
            self.assertIn(f"cannot listen on 127.0.0.1:{port}: Address already in use", output)

    def test_an_unknown_backend_is_named(self):
        for name in [*SERVERS, "foreign"]:
            output = self.finish(self.example(name), status=1, env=os.environ | {"COSELECT_BACKEND": "kqueue"})
            self.assertRegex(output, r"\Aerror: .*COSELECT_BACKEND.*kqueue")

    def test_run_lists_the_examples_from_any_directory(self):
        for word, status in (("--help", 0), ("nonesuch", 2)):
            output = self.finish(SOURCES / "run", word, status=status, cwd="/")
            for name in os.environ["EXAMPLES"].split():
                self.assertRegex(output, rf"\n  {name} +\w")
