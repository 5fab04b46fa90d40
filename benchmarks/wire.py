"""An HTTP client that does next to nothing, so that what is timed is the server."""

import re
import socket
from typing import Self

_LENGTH = re.compile(rb"content-length: (\d+)")


def request(path: str, body: bytes | None = None, *headers: str) -> bytes:
    """A GET or, with a body, a POST."""
    lines = [f"{'GET' if body is None else 'POST'} {path} HTTP/1.1", "Host: localhost", *headers]
    if body is not None:
        lines.append(f"Content-Length: {len(body)}")
    return "\r\n".join([*lines, "", ""]).encode() + (body or b"")


class Wire:
    """One connection to a server on this machine."""

    def __init__(self, url: str) -> None:
        self._socket = socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2])))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, message: bytes) -> None:
        self._socket.sendall(message)

    def receive(self) -> bytes:
        """The body of the next reply, which must be a success."""
        head, _, body = self._socket.recv(65536).partition(b"\r\n\r\n")
        length = _LENGTH.search(head)
        assert head.startswith(b"HTTP/1.1 20"), head + body
        assert length is not None
        if missing := int(length[1]) - len(body):
            body += self._socket.recv(missing, socket.MSG_WAITALL)
        return body

    def ask(self, message: bytes) -> bytes:
        self.send(message)
        return self.receive()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()
