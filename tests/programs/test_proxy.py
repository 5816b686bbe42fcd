"""The TCP proxy, between two sockets of the test's own."""

import os
import select
import socket
import struct

from running import PATIENCE, ExampleTest, receive_all


class Proxy(ExampleTest):
    def setUp(self):
        target = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        target.settimeout(PATIENCE)
        self.proxy = self.start("proxy", target.getsockname()[1])
        self.client = self.dial(self.proxy)
        self.server = self.enterContext(target.accept()[0])
        self.server.settimeout(PATIENCE)

    def exchange_and_close(self, first, second):
        """Each direction ends by itself, and the other goes on."""
        for sender, receiver in ((first, second), (second, first)):
            sender.sendall(b"all of it")
            sender.shutdown(socket.SHUT_WR)
            self.assertEqual(receive_all(receiver), b"all of it")

    def begin_draining(self):
        self.proxy.terminate()
        self.assertIn("draining", self.proxy.stdout.readline())

    def test_the_server_half_closes_first(self):
        self.exchange_and_close(self.server, self.client)

    def test_a_gigabyte_arrives_intact(self):
        # Each block is numbered, and of a size that no buffer on the way divides.
        noise = os.urandom(1_000_003)
        blocks = (1 << 30) // len(noise) + 1

        def send():
            for number in range(blocks):
                self.client.sendall(struct.pack("q", number))
                self.client.sendall(noise)
            self.client.shutdown(socket.SHUT_WR)

        self.in_background(send)
        with self.server.makefile("rb") as arriving:
            for number in range(blocks):
                self.assertEqual(arriving.read(8), struct.pack("q", number))
                self.assertTrue(arriving.read(len(noise)) == noise, f"block {number} differs")
            self.assertEqual(arriving.read(), b"")

    def test_a_stalled_receiver_stalls_the_sender_and_not_the_other_direction(self):
        sent = 0
        while select.select([], [self.client], [], 0.2)[1]:
            sent += self.client.send(bytes(1 << 20))
            self.assertLess(sent, 256 << 20, "more than the kernel's buffers can hold")
        self.server.sendall(b"x")
        self.assertEqual(self.client.recv(1), b"x")
        self.client.shutdown(socket.SHUT_WR)
        self.assertEqual(len(receive_all(self.server)), sent)

    def test_sigterm_refuses_newcomers_and_lets_the_rest_finish(self):
        self.begin_draining()
        self.assertRaises(ConnectionRefusedError, self.dial, self.proxy)
        self.exchange_and_close(self.client, self.server)
        self.assertEqual(self.last_words(self.proxy), "drained\n")

    def test_a_second_signal_resets_what_is_left(self):
        self.client.sendall(b"x")
        self.assertEqual(self.server.recv(1), b"x")
        self.begin_draining()
        self.assertEqual(self.stop(self.proxy), "cut short\n")
        self.assertRaises(ConnectionResetError, self.client.recv, 1)

    def test_a_reset_is_passed_on(self):
        self.client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.client.close()
        self.assertRaises(ConnectionResetError, self.server.recv, 1)

    def test_a_target_that_refuses_is_named(self):
        proxy = self.start("proxy", self.unused_port())
        self.assertEqual(receive_all(self.dial(proxy)), b"")
        self.assertIn("Connection refused", proxy.stdout.readline())
