"""Sending large objects between a server and its own child processes without stalling the server.

Pickling copies data while it holds the interpreter's lock, for a second a gigabyte. So large bytes
and arrays travel beside the pickle, and the kernel copies them while other threads run.
"""

import pickle
import socket
import struct
from io import BytesIO
from typing import Any

import numpy as np

BESIDE_BYTES = 2**16
"""From this size on, data travels beside the pickle. Below it, a copy takes microseconds."""
_NUMBER = struct.Struct("<Q")


def send(channel: socket.socket, value: object) -> None:
    blobs: list[bytes] = []
    buffers: list[memoryview] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, item: object) -> int | None:
            if type(item) is not bytes or len(item) < BESIDE_BYTES:
                return None
            blobs.append(item)
            return len(blobs) - 1

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if (raw := buffer.raw()).nbytes < BESIDE_BYTES:
            return True
        buffers.append(raw)
        return False

    text = BytesIO()
    Pickler(text, 5, buffer_callback=stays_inside).dump(value)
    sizes = pickle.dumps((text.tell(), list(map(len, blobs)), list(map(len, buffers))))
    parts: list[bytes | memoryview] = [_NUMBER.pack(len(sizes)) + sizes, text.getvalue()]
    for part in parts + blobs + buffers:
        channel.sendall(part)
    # A class is in a cycle of references, which would keep the data until the next collection.
    blobs.clear()
    buffers.clear()


def receive(channel: socket.socket) -> Any:
    """The next object, or an `EOFError` if the other end has gone."""
    (length,) = _NUMBER.unpack(_read(channel, _NUMBER.size))
    text_size, blob_sizes, buffer_sizes = pickle.loads(_read(channel, length))
    text = _read(channel, text_size)
    blobs = [_read(channel, size) for size in blob_sizes]
    buffers = [_read_writable(channel, size) for size in buffer_sizes]
    return _Unpickler(text, blobs, buffers).load()


class _Reader(BytesIO):
    def read(self, size: int | None = -1, /) -> bytes:
        """Written in Python, so that other threads get a turn between a pickle's frames."""
        return super().read(size)


class _Unpickler(pickle.Unpickler):
    def __init__(self, text: bytes, blobs: list[bytes], buffers: list[memoryview]) -> None:
        super().__init__(_Reader(text), buffers=buffers)
        self._blobs = blobs

    def persistent_load(self, place: int) -> bytes:
        return self._blobs[place]


def _read(channel: socket.socket, size: int) -> bytes:
    parts = []
    while size:
        parts.append(channel.recv(size, socket.MSG_WAITALL))
        if not parts[-1]:
            raise EOFError
        size -= len(parts[-1])
    return b"".join(parts)


def _read_writable(channel: socket.socket, size: int) -> memoryview:
    """Numba would compile its kernels again for arrays that are read-only."""
    whole = rest = np.empty(size, np.uint8).data
    while rest:
        if not (count := channel.recv_into(rest, 0, socket.MSG_WAITALL)):
            raise EOFError
        rest = rest[count:]
    return whole
