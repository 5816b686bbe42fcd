"""Debian's own programs move data on loopback under the preload library."""

import json
import os
import pathlib
import random
import shutil
import socket
import subprocess
import tempfile
import time
import unittest

from harness import LAUNCHER, PATIENCE, assert_waited_in_reactor, run

PAYLOAD = random.Random(1).randbytes(4 << 20)
SEARCH_PATH = os.environ["PATH"] + ":/usr/sbin"


def is_listening(port):
    rows = (line.split() for line in pathlib.Path("/proc/net/tcp").read_text().splitlines())
    return any(row[1].endswith(f":{port:04X}") and row[3] == "0A" for row in rows)


class Programs(unittest.TestCase):
    def setUp(self):
        self.folder = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.folder.chmod(0o755)  # As root, rsync reads as nobody.
        self.source = self.folder / "source"
        self.source.write_bytes(PAYLOAD)
        self.source.chmod(0o644)
        self.copy = self.folder / "copy"
        # Bound and not listening: the server can share the port, and no other test is given it.
        holder = self.enterContext(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        self.port = holder.getsockname()[1]

    def preloaded(self, program):
        path = shutil.which(program, path=SEARCH_PATH)
        if path is None:
            self.skipTest(f"{program} is not installed")
        return [LAUNCHER, "--stats", path]

    def serve(self, program, *arguments):
        quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        server = self.enterContext(subprocess.Popen([*self.preloaded(program), *arguments], text=True, **quiet))
        self.addCleanup(server.kill)
        give_up = time.monotonic() + PATIENCE
        while not is_listening(self.port):
            if server.poll() is not None or time.monotonic() > give_up:
                server.kill()
                self.fail(f"{program} did not listen: {server.stderr.read()}")
            time.sleep(0.01)
        time.sleep(0.05)  # So that it has to wait for its client.
        return server

    def call(self, program, *arguments):
        done = run(*self.preloaded(program), *arguments)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done

    def assert_copied(self):
        self.assertTrue(self.copy.read_bytes() == PAYLOAD, "the copy differs")

    def assert_served(self, server):
        assert_waited_in_reactor(self, server.communicate(timeout=PATIENCE)[1])

    def test_socat(self):
        server = self.serve("socat", f"TCP4-LISTEN:{self.port},bind=127.0.0.1,reuseaddr", "SYSTEM:sleep 0.1; cat")
        files = f"OPEN:{self.source}!!CREATE:{self.copy}"
        client = self.call("socat", "-t", str(PATIENCE), files, f"TCP4:127.0.0.1:{self.port}")
        self.assert_copied()
        assert_waited_in_reactor(self, client.stderr)
        self.assert_served(server)

    def test_iperf3(self):
        server = self.serve("iperf3", "--server", "--one-off", "--bind=127.0.0.1", f"--port={self.port}")
        load = [f"--bytes={len(PAYLOAD)}", "--parallel=4", "--reverse", "--json"]
        client = self.call("iperf3", "--client=127.0.0.1", f"--port={self.port}", *load)
        self.assertGreaterEqual(json.loads(client.stdout)["end"]["sum_received"]["bytes"], len(PAYLOAD))
        assert_waited_in_reactor(self, client.stderr)
        self.assert_served(server)

    def test_rsync(self):
        settings = self.folder / "rsyncd.conf"
        settings.write_text(
            f"use chroot = no\nreverse lookup = no\nlog file = /dev/null\n[files]\npath = {self.folder}\n"
        )
        where = ["--address=127.0.0.1", f"--port={self.port}"]
        server = self.serve("rsync", "--daemon", "--no-detach", f"--config={settings}", *where)
        client = self.call("rsync", f"rsync://127.0.0.1:{self.port}/files/source", self.copy)
        self.assert_copied()
        assert_waited_in_reactor(self, client.stderr)
        server.terminate()
        self.assert_served(server)

    def test_curl_and_lighttpd(self):
        settings = self.folder / "lighttpd.conf"
        settings.write_text(
            f'server.document-root = "{self.folder}"\nserver.bind = "127.0.0.1"\nserver.port = {self.port}\n'
            'server.event-handler = "poll"\n'
        )
        server = self.serve("lighttpd", "-D", "-f", settings)
        # Enough idle connections for kept registrations to serve its array. They come and go.
        for _ in range(3):
            idle = [socket.create_connection(("127.0.0.1", self.port), PATIENCE) for _ in range(80)]
            self.copy.unlink(missing_ok=True)
            url = f"http://127.0.0.1:{self.port}/source"
            client = self.call("curl", "-qsSf", "--noproxy", "*", "--limit-rate", "30M", "--output", self.copy, url)
            self.assert_copied()
            assert_waited_in_reactor(self, client.stderr)
            for connection in idle:
                connection.close()
        server.terminate()
        self.assert_served(server)


if __name__ == "__main__":
    unittest.main(verbosity=2)
