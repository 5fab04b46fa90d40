"""Objects that travel between a server and its children."""

import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from service.runtime.transfer import BESIDE_BYTES, receive, send


@pytest.mark.parametrize("size", [0, 1, BESIDE_BYTES - 1, BESIDE_BYTES, 3 * 2**20 + 1])
def test_bytes_and_arrays_of_any_size_arrive_whole_and_writable(size):
    random = np.random.default_rng(size)
    blobs = [random.bytes(size), random.bytes(size)]
    arrays = [random.random(size // 8), random.random((size // 16, 3)).T, random.random(size)[::2]]
    ours, theirs = socket.socketpair()
    with ours, theirs, ThreadPoolExecutor(1) as thread:
        thread.submit(send, theirs, {"blobs": blobs, "arrays": arrays})
        arrived = receive(ours)
    assert arrived["blobs"] == blobs
    for found, expected in zip(arrived["arrays"], arrays, strict=True):
        np.testing.assert_array_equal(found, expected)
        assert found.flags.writeable
        assert found.flags.aligned


def test_an_end_midway_is_an_error():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        send(theirs, b"x" * 1000)
        theirs.sendall(ours.recv(500) + ours.recv(10_000)[:-1])
        theirs.close()
        with pytest.raises(EOFError):
            receive(ours)
