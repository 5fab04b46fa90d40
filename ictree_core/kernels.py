"""The one way in which hot loops are compiled."""

import hashlib
import inspect
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_DIGESTS: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and run without the GIL."""
    # numba notices only a change to a kernel's own file, so after an upgrade it would run old
    # code for a callee from another one. The name, which names the cache file, prevents that.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inline(function: Function) -> Function:
    """A one-line helper of kernels, which is pasted into them and not compiled by itself."""
    _digest(function.__module__)
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


class _FirstCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[str], None] | None) -> None:
        self.announce = announce

    def on_start(self, _: object) -> None:
        if self.announce:
            self.announce("Compiling ictree's kernels. This happens once, and can take a minute.")
        self.announce = None

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def announcing_compiles(announce: Callable[[str], None] | None) -> Iterator[None]:
    """Within this, `announce` is told once if a kernel has to be compiled."""
    with event.install_listener("numba:compile", _FirstCompile(announce)):
        yield


def _digest(module: str) -> str:
    """Of a module's source, and that of the modules with kernels which it imports from."""
    if module not in _DIGESTS:
        source = inspect.getsource(sys.modules[module])
        imported = [
            _DIGESTS.get(name, "") for name in re.findall(r"(?m)^from (\S+) import", source)
        ]
        _DIGESTS[module] = hashlib.sha256("".join([source, *imported]).encode()).hexdigest()[:8]
    return _DIGESTS[module]
