"""Other libraries' failures on a damaged file, as our own error."""

from collections.abc import Iterator
from contextlib import contextmanager

from ictree_core.errors import InputError


def damaged(kind: str) -> InputError:
    return InputError(
        f"the {kind} cannot be read: it is damaged, cut short or in a form that is not supported; "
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
        raise damaged(kind) from error
