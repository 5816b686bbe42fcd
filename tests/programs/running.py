"""Starts the built examples for the tests, and talks to them over loopback."""

import os
import re
import shutil
import socket
import subprocess
import threading
import unittest

PATIENCE = 60  # Seconds: never reached in a correct run, on however busy a machine.
BACKEND = os.environ.get("COSELECT_BACKEND", "")


def receive_until(peer, ending):
    """All bytes up to `ending`, or up to end of file."""
    received = b""
    while not received.endswith(ending) and (byte := peer.recv(1)):
        received += byte
    return received


def receive_all(peer):
    return b"".join(iter(lambda: peer.recv(1 << 16), b""))


class ExampleTest(unittest.TestCase):
    def need(self, present, why):
        if not present:
            print(f"skipped: {why}", flush=True)
            self.skipTest(why)

    def tool(self, name):
        self.need(shutil.which(name), f"{name} is not installed")
        return name

    def example(self, name):
        self.need(name in os.environ["EXAMPLES"].split(), f"the library that {name} needs was not found")
        return os.path.join(os.environ["EXAMPLES_DIR"], name)

    def finish(self, *command, status=0, **options):
        """Runs a command to its end, and gives all that it printed."""
        ended = subprocess.run(
            list(map(str, command)),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=PATIENCE,
            check=False,
            **options,
        )
        self.assertEqual(ended.returncode, status, ended.stdout)
        return ended.stdout

    def start(self, name, *arguments):
        """Starts a server, which ends with the test, and gives its process with a `port`."""
        command = [self.example(name), *map(str, arguments)]
        server = self.enterContext(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        )
        self.addCleanup(server.kill)
        watchdog = threading.Timer(PATIENCE, server.kill)
        watchdog.start()
        self.addCleanup(watchdog.cancel)
        line = server.stdout.readline()
        self.assertRegex(line, rf"^listening on 127\.0\.0\.1:\d+ with {BACKEND}")
        server.port = int(re.search(r":(\d+)", line)[1])
        return server

    def last_words(self, server):
        """What a server prints until it exits, which must be with success."""
        output = server.stdout.read()
        self.assertEqual(server.wait(), 0, output)
        return output

    def stop(self, server):
        server.terminate()
        return self.last_words(server)

    def dial(self, server):
        peer = self.enterContext(socket.create_connection(("127.0.0.1", server.port), PATIENCE))
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return peer

    def unused_port(self):
        """A port that is held for the test, and refuses connections."""
        holder = self.enterContext(socket.socket())
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]

    def in_background(self, action):
        thread = threading.Thread(target=action, daemon=True)
        thread.start()
        self.addCleanup(thread.join, PATIENCE)
