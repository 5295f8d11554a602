"""Simulated time waits for whatever a step has set off in other processes."""

import hashlib
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing

import pytest

from dekc_ros.simulation.lockstep import MARK, Lockstep, Starter, marked_processes

# Works for as many rounds as each datagram says, in a thread, and then passes it on.
RELAY = """
import socket, sys, threading
def relay(source, sink):
    while True:
        rounds = source.recv(16)
        sum(range(int(rounds)))
        sink.send(rounds)
threading.Thread(target=relay, args=[socket.socket(fileno=int(each)) for each in sys.argv[1:]]).start()
"""


@pytest.fixture
def chain():
    """Three relays in a row: their two ends, the processes, and the lockstep."""
    mark = f"test {os.getpid()}"
    with ExitStack() as stack:
        pairs = [[stack.enter_context(end) for end in socket.socketpair(type=socket.SOCK_DGRAM)] for _ in range(4)]
        relays = []
        for k in (2, 1, 0):  # so that work moves towards the processes that are looked at first
            ends = pairs[k][1].fileno(), pairs[k + 1][0].fileno()
            command = [sys.executable, "-c", RELAY, *map(str, ends)]
            relays.append(stack.enter_context(subprocess.Popen(command, pass_fds=ends, env=os.environ | {MARK: mark})))
            stack.callback(relays[-1].kill)
        first, last = pairs[0][0], pairs[3][1]
        first.send(b"0")
        last.recv(16)
        yield first, last, relays, stack.enter_context(closing(Lockstep(lambda: marked_processes(mark))))


def test_it_goes_on_only_when_the_last_answer_is_in(chain):
    first, last, _, lockstep = chain
    for rounds in [b"0", b"300", b"3000", b"30000"] * 50 + [b"3000000"]:
        first.send(rounds)
        assert lockstep.busy_process(90) == 0
        assert last.recv(16, socket.MSG_DONTWAIT) == rounds


def test_one_that_never_ends_is_named_and_a_stopped_or_dead_one_holds_nothing_up(chain):
    first, _, relays, lockstep = chain
    assert lockstep.busy_process(90) == 0
    first.send(b"1000000000000")
    assert lockstep.busy_process(0.1) == relays[-1].pid
    relays[-1].send_signal(signal.SIGSTOP)
    assert lockstep.busy_process(90) == 0
    relays[-1].kill()
    assert lockstep.busy_process(90) == 0


def test_this_processes_other_threads_are_waited_for():
    began, data = threading.Event(), bytes(10**8)
    worker = threading.Thread(target=lambda: began.set() or hashlib.sha512(data))  # which needs no lock of Python's
    with closing(Lockstep(lambda: [os.getpid()])) as lockstep:
        worker.start()
        began.wait()
        while worker.is_alive() and not (busy := lockstep.busy_process(0)):
            pass
        worker.join()
        assert busy == os.getpid() and lockstep.busy_process(90) == 0


def test_a_starter_is_waited_for_within_its_share_of_processor_time(chain, monkeypatch):
    monkeypatch.setattr("dekc_ros.simulation.lockstep._RESERVE", 0.1)
    first, _, (*_, script), _ = chain
    starter = Starter(script.pid, (warnings := []).append)
    assert starter.awaited(0) == starter.awaited(100) == [script.pid]
    first.send(b"1000000000000")
    while starter.awaited(100):
        time.sleep(0.01)
    script.send_signal(signal.SIGSTOP)
    assert starter.awaited(100) == [] and starter.awaited(101) == [script.pid]
    assert len(warnings) == 1 and str(script.pid) in warnings[0]
