"""The socket between a node's loop and its interface process."""

import socket
import threading

import numpy as np

from dekc_ros.ros.ipc import IpcChannel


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


def test_a_long_table_arrives_whole_over_several_ticks_and_the_end_is_noticed():
    ours, theirs = socket.socketpair()
    loop, rows, ticks = IpcChannel(ours), np.arange(1e6), 1
    sender = threading.Thread(target=IpcChannel(theirs).send, args=("start", rows))
    sender.start()
    while not (messages := loop.receive()):
        ticks += 1
    sender.join()
    assert ticks > 10 and np.array_equal(messages[0][1], rows) and not loop.closed
    theirs.close()
    loop.post("record")
    assert loop.receive() == [] and loop.closed
