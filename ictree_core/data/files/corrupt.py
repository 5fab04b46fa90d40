"""Other libraries' failures on a corrupt file, as our own error."""

from collections.abc import Iterator
from contextlib import contextmanager

from ictree_core.errors import InputError


def corrupt_file(kind: str) -> InputError:
    return InputError(
        f"the {kind} cannot be read: it is corrupt, cut short or in a form that is not supported; "
        "save it again (with curl, send it with --data-binary)"
    )


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """These readers raise nearly anything on bad bytes, in words that may quote the data."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise corrupt_file(kind) from error
