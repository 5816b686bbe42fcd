"""The echo, chat, SELECTEX and reactor-per-core servers."""

import os
import re
import resource
import socket
import struct
import time

from running import ExampleTest, receive_all, receive_until


class Echo(ExampleTest):
    def test_it_echoes_while_other_clients_idle_or_reset(self):
        server = self.start("echo")
        idle, rude, busy = (self.dial(server) for _ in range(3))
        rude.sendall(b"unread")
        rude.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        rude.close()
        data = os.urandom(4 << 20)
        self.in_background(lambda: (busy.sendall(data), busy.shutdown(socket.SHUT_WR)))
        self.assertTrue(receive_all(busy) == data)
        idle.sendall(b"still here\n")
        self.assertEqual(receive_until(idle, b"\n"), b"still here\n")

    def test_it_outlasts_running_out_of_descriptors(self):
        server = self.start("echo")
        limits = resource.prlimit(server.pid, resource.RLIMIT_NOFILE)
        resource.prlimit(server.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
        started = time.monotonic()
        client = self.dial(server)
        for _ in range(2):
            self.assertEqual(server.stdout.readline(), "accept: Too many open files\n")
        self.assertGreaterEqual(time.monotonic() - started, 0.2)
        resource.prlimit(server.pid, resource.RLIMIT_NOFILE, limits)
        client.sendall(b"x")
        self.assertEqual(client.recv(1), b"x")


class Chat(ExampleTest):
    def test_both_loops_pass_each_line_to_the_others(self):
        for name in ("chat_select", "chat_coroutine"):
            with self.subTest(name):
                server = self.start(name)
                members = [self.dial(server) for _ in range(4)]
                for member in members:
                    self.assertEqual(receive_until(member, b"\n"), b"welcome\n")
                members.pop(1).close()
                for speaker in members:
                    line = b"from %d\n" % speaker.fileno()
                    speaker.sendall(line)
                    for listener in set(members) - {speaker}:
                        self.assertEqual(receive_until(listener, b"\n"), line)


class Selectex(ExampleTest):
    def test_sockets_workers_the_timer_and_the_quit_ecb(self):
        server = self.start("selectex")
        slow = self.dial(server)
        slow.sendall(b"10")
        refusal = b"send a number from 0 to 10000000\n"
        answers = {b"100000\n": b"9592\n", b"0\r\n": b"0\n", b"100\n": b"25\n", b"-1\n": refusal, b"x" * 16: refusal}
        clients = {question: self.dial(server) for question in answers}
        for question, client in clients.items():
            client.sendall(question)
        self.assertEqual({question: receive_all(client) for question, client in clients.items()}, answers)
        self.assertRegex(server.stdout.readline(), r"tick: \d connected")
        slow.sendall(b"00\n")
        self.assertEqual(receive_all(slow), b"168\n")
        self.stop(server)


class PerCore(ExampleTest):
    def test_every_reactor_serves_and_one_ecb_stops_all(self):
        server = self.start("per_core", 0, 3)
        greetings = [receive_all(self.dial(server)) for _ in range(100)]
        heard = [greetings.count(b"hello from reactor %d\n" % core) for core in range(3)]
        self.assertEqual(sum(heard), 100)
        self.assertNotIn(0, heard)
        self.assertEqual(list(map(int, re.findall(r"served (\d+)", self.stop(server)))), heard)
