"""Debian's own programs move data on loopback under the preload library."""

import contextlib
import json
import os
import pathlib
import random
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import unittest

from harness import LAUNCHER, PATIENCE, assert_waited_in_reactor

PAYLOAD = random.Random(1).randbytes(4 << 20)
SEARCH_PATH = os.environ["PATH"] + ":/usr/sbin"


def is_listening(port):
    rows = (line.split() for line in pathlib.Path("/proc/net/tcp").read_text().splitlines())
    return any(row[1].endswith(f":{port:04X}") and row[3] == "0A" for row in rows)


def has_reactor(process):
    """Whether it has had to wait. The launcher's trial ring, and a descriptor being moved, have low numbers."""
    with contextlib.suppress(OSError):
        high = (path for path in pathlib.Path(f"/proc/{process.pid}/fd").iterdir() if int(path.name) > 200)
        return any(os.readlink(path).startswith("anon_inode:") for path in high)
    return False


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

    def start(self, program, *arguments):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = self.enterContext(subprocess.Popen([*self.preloaded(program), *arguments], **pipes))
        self.addCleanup(process.kill)
        return process

    def wait_until(self, process, holds):
        give_up = time.monotonic() + PATIENCE
        while not holds():
            if process.poll() is not None or time.monotonic() > give_up:
                process.kill()
                self.fail(f"{process.args} did not get that far: {process.stderr.read()}")
            time.sleep(0.01)

    def serve(self, program, *arguments):
        server = self.start(program, *arguments)
        self.wait_until(server, lambda: is_listening(self.port) and has_reactor(server))
        return server

    def call(self, server, program, *arguments):
        """Gives a client's output. The server is stopped at first, so that the client has to wait."""
        server.send_signal(signal.SIGSTOP)
        client = self.start(program, *arguments)
        self.wait_until(client, lambda: has_reactor(client))
        server.send_signal(signal.SIGCONT)
        output, errors = client.communicate(timeout=PATIENCE)
        self.assertEqual(client.returncode, 0, output + errors)
        assert_waited_in_reactor(self, errors)
        return output

    def assert_copied(self):
        self.assertTrue(self.copy.read_bytes() == PAYLOAD, "the copy differs")

    def assert_served(self, server):
        assert_waited_in_reactor(self, server.communicate(timeout=PATIENCE)[1])

    def test_socat(self):
        server = self.serve("socat", f"TCP4-LISTEN:{self.port},bind=127.0.0.1,reuseaddr", "EXEC:cat")
        files = f"OPEN:{self.source}!!CREATE:{self.copy}"
        self.call(server, "socat", "-t", str(PATIENCE), files, f"TCP4:127.0.0.1:{self.port}")
        self.assert_copied()
        self.assert_served(server)

    def test_iperf3(self):
        server = self.serve("iperf3", "--server", "--one-off", "--bind=127.0.0.1", f"--port={self.port}")
        load = [f"--bytes={len(PAYLOAD)}", "--parallel=4", "--reverse", "--json"]
        report = self.call(server, "iperf3", "--client=127.0.0.1", f"--port={self.port}", *load)
        self.assertGreaterEqual(json.loads(report)["end"]["sum_received"]["bytes"], len(PAYLOAD))
        self.assert_served(server)

    def test_rsync(self):
        settings = self.folder / "rsyncd.conf"
        settings.write_text(
            f"use chroot = no\nreverse lookup = no\nlog file = /dev/null\n[files]\npath = {self.folder}\n"
        )
        where = ["--address=127.0.0.1", f"--port={self.port}"]
        server = self.serve("rsync", "--daemon", "--no-detach", f"--config={settings}", *where)
        self.call(server, "rsync", f"rsync://127.0.0.1:{self.port}/files/source", self.copy)
        self.assert_copied()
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
            self.call(server, "curl", "-qsSf", "--noproxy", "*", "--output", self.copy, url)
            self.assert_copied()
            for connection in idle:
                connection.close()
        server.terminate()
        self.assert_served(server)


if __name__ == "__main__":
    unittest.main(verbosity=2)
