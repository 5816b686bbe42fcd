"""The HTTP server, against raw sockets, curl, wrk and the libcurl example."""

import re
import resource
import time

from running import PATIENCE, ExampleTest, receive_all, receive_until


def request(path, fields=b""):
    return b"GET %s HTTP/1.1\r\nHost: test\r\n%s\r\n" % (path, fields)


class Http(ExampleTest):
    def test_curl_keeps_its_connection_alive(self):
        site = f"http://127.0.0.1:{self.start('http').port}"
        options = ["--disable", "--silent", "--noproxy", "*", "--write-out", "%{http_code} %{num_connects}\n"]
        output = self.finish(self.tool("curl"), *options, f"{site}/a", f"{site}/b")
        self.assertEqual(output, "Hello from /a\n200 1\nHello from /b\n200 0\n")

    def test_wrk_with_a_thousand_connections(self):
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        self.need(most >= 2048, "too few descriptors are allowed for wrk")
        resource.setrlimit(resource.RLIMIT_NOFILE, (2048, most))
        server = self.start("http")
        # A busy machine may serve too little in a second to show anything.
        for seconds in (1, 4, 16):
            load = ["-t1", "-c1000", f"-d{seconds}s", f"--timeout={PATIENCE}s", f"http://127.0.0.1:{server.port}/"]
            output = self.finish(self.tool("wrk"), *load)
            self.assertNotRegex(output, "Socket errors|Non-2xx")
            if (served := int(re.search(r"(\d+) requests in", output)[1])) >= 2000:
                break
        self.assertGreaterEqual(served, 2000)
        self.assertEqual(self.stop(server), "shut down by the ECB, with code 15\n")

    def test_split_and_pipelined_requests(self):
        client = self.dial(self.start("http"))
        for byte in request(b"/split"):
            client.sendall(bytes([byte]))
            time.sleep(0.001)
        self.assertRegex(receive_until(client, b"/split\n"), rb"\AHTTP/1.1 200 OK\r\n")
        paths = [b"/%d" % number for number in range(500)]
        last = request(b"/last", b"connection: Close\r\n")
        client.sendall(b"".join(map(request, paths)) + b"HEAD /head HTTP/1.1\r\n\r\n" + last + request(b"/late"))
        responses = receive_all(client)
        self.assertEqual(re.findall(rb"Hello from (.*)", responses), [*paths, b"/last"])
        self.assertEqual(responses.count(b"200 OK"), len(paths) + 2)

    def test_what_ends_a_connection_is_answered_first(self):
        server = self.start("http")
        for sent, status in (
            (request(b"/", b"Big: " + b"x" * 9000 + b"\r\n"), b"431"),
            (b"x" * 1_000_000, b"431"),
            (b"nonsense\r\n\r\n", b"400"),
            (b"POST / HTTP/1.1\r\n\r\n", b"501"),
            (request(b"/", b"Content-Length: 3\r\n") + b"abc", b"413"),
            (b"GET / HTTP/1.0\r\n\r\n", b"200"),
        ):
            client = self.dial(server)
            client.sendall(sent)
            self.assertRegex(receive_all(client), rb"(?s)\AHTTP/1.1 %s .*Connection: close" % status)

    def test_idle_and_dribbling_clients_time_out(self):
        server = self.start("http", 0, 100)
        started = time.monotonic()
        self.assertEqual(receive_all(self.dial(server)), b"")
        self.assertGreaterEqual(time.monotonic() - started, 0.1)
        dribbler = self.dial(server)
        with self.assertRaises(ConnectionError):
            while time.monotonic() - started < PATIENCE:
                dribbler.sendall(b"x")
                time.sleep(0.02)

    def test_the_ecb_closes_open_connections(self):
        server = self.start("http")
        client = self.dial(server)
        client.sendall(request(b"/open"))
        receive_until(client, b"/open\n")
        self.assertIn("shut down by the ECB", self.stop(server))
        self.assertEqual(receive_all(client), b"")

    def test_libcurl_multi_fetches_from_it(self):
        output = self.finish(self.example("curl_multi"), self.start("http").port, 50)
        self.assertCountEqual(output.splitlines(), [f"Hello from /{page}" for page in range(1, 51)])
        self.assertIn("connect", self.finish(self.example("curl_multi"), self.unused_port(), status=1))
