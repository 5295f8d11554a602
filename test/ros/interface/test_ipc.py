"""The socket between a node's loop and its interface process."""

import os
import resource
import socket
import threading
from pathlib import Path

import numpy as np

from dekc_ros.ros.interface.ipc import IpcChannel


def test_the_loop_never_waits_for_an_interface_process_that_does_not_read_and_loses_nothing_recent():
    loop, interface = map(IpcChannel, socket.socketpair())
    for count in range(2000):
        loop.post("record", count, bytes(1000))
    assert loop.congested
    heard = []
    while len(heard) < 2000:
        assert loop.receive() == []
        heard += [count for _, count, _ in interface.receive()]
    assert heard == list(range(2000)) and not loop.congested


def tables_open():
    return sum("dekc-table" in os.path.realpath(each) for each in Path("/proc/self/fd").iterdir())


def test_a_long_message_arrives_whole_over_several_ticks_and_the_end_is_noticed():
    ours, theirs = socket.socketpair()
    loop, text, ticks = IpcChannel(ours), os.urandom(8_000_000), 1
    sender = threading.Thread(target=IpcChannel(theirs).send, args=("report", text))
    sender.start()
    while not (messages := loop.receive()):
        ticks += 1
    sender.join()
    assert ticks > 10 and messages == [("report", text)] and not loop.closed
    theirs.close()
    loop.post("record")
    assert loop.receive() == [] and loop.closed


def test_tables_are_mapped_in_one_read_each_and_the_sender_is_the_last_to_let_go():
    loop, interface = map(IpcChannel, socket.socketpair())
    odd, rows = np.ones(70_001, np.uint8), np.arange(1e6).reshape(-1, 10)
    interface.send("hold")
    interface.send(odd, rows, rows[0])
    interface.send(-rows)
    hold, (first, table, row), (other,) = [*loop.receive(), *loop.receive()]
    assert hold == ("hold",) and all(map(np.array_equal, (first, table, row, other), (odd, rows, rows[0], -rows)))
    assert table.flags.aligned and not table.flags.writeable and "dekc-table" in Path("/proc/self/maps").read_text()
    del first, other
    assert loop.receive() == interface.receive() == [] and tables_open() == 2  # the table's, at either end
    del table
    assert tables_open() == 1
    assert loop.receive() == interface.receive() == [] and tables_open() == 0


def test_a_loop_that_can_open_no_more_files_loses_only_that_table():
    loop, interface = map(IpcChannel, socket.socketpair())
    interface.send(np.zeros(10_000))
    interface.send(np.ones(10_000))
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
    try:
        lost = loop.receive()
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert lost == [] and loop.receive()[0][0].all()
    assert loop.receive() == interface.receive() == [] and tables_open() == 0
