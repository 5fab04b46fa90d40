"""Whether a request is a retry of the one that made a job.

A job's `fingerprint` holds two digests, and a retry must match one. The first is of the request as
it was sent. No release reads that differently, so it holds whatever becomes of defaults, fields and
warnings. The second is of the fit as this release reads it, so that it can be sent in another form.
"""

import hashlib
from collections.abc import Iterable
from urllib.parse import parse_qsl


def fingerprint(body: bytes, query: bytes, fit: Iterable[bytes]) -> str:
    # A form begins with its boundary, which differs each time that it is sent.
    boundary = body[:100].partition(b"\r\n")[0] if body.startswith(b"--") else None
    pairs = parse_qsl(query.decode("latin-1"), keep_blank_values=True, encoding="latin-1")
    # Sorting is stable, and so keeps the order of a field's values.
    fields = ascii(sorted(pairs, key=lambda pair: pair[0])).encode()
    return f"{_digest([fields, *(body.split(boundary) if boundary else [body])])} {_digest(fit)}"


def matches(sent: str, stored: str) -> bool:
    return not set(sent.split()).isdisjoint(stored.split())


def _digest(pieces: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(len(piece).to_bytes(8, "little"))
        digest.update(piece)
    return digest.hexdigest()
