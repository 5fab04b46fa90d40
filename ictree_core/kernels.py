"""The one way in which hot loops are compiled."""

import hashlib
import inspect
import logging
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from numba.core import event

from ictree_core.kernel_cache import jit_with_cache

Function = TypeVar("Function", bound=Callable[..., Any])

_DIGESTS: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk where possible, and run without the GIL."""
    return _jit(function, nogil=True)


def inline(function: Function) -> Function:
    """A one-line helper, which is pasted into kernels. A call from Python makes it one itself."""
    return _jit(function, inline="always")


def _jit(function: Function, **options: object) -> Function:
    # numba notices only a change to a kernel's own file, so after an upgrade it would run old
    # code for a callee from another one. The name, which names the cache file, prevents that.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    return cast(Function, jit_with_cache(function, error_model="numpy", **options))


class _FirstCompile(event.Listener):  # type: ignore[misc]
    """Says once that there will be a wait. Unless logging is set up, that goes to stderr."""

    def __init__(self) -> None:
        self.announce: Callable[[str], None] | None = logging.getLogger("ictree").warning

    def on_start(self, compiling: Any) -> None:
        function = getattr(compiling.data["dispatcher"], "py_func", None)
        if (announce := self.announce) and getattr(function, "__module__", None) in _DIGESTS:
            self.announce = None
            announce("Compiling ictree's kernels. This happens once, and can take a minute.")

    def on_end(self, _: object) -> None:
        pass


_LISTENER = _FirstCompile()
event.register("numba:compile", _LISTENER)


@contextmanager
def announcing_compiles(announce: Callable[[str], None] | None) -> Iterator[None]:
    """Within this, `announce` is told in place of the log if a kernel has to be compiled."""
    before, _LISTENER.announce = _LISTENER.announce, announce
    try:
        yield
    finally:
        _LISTENER.announce = before


def _digest(module: str) -> str:
    """Of a module's source, and that of the modules with kernels which it imports from."""
    if module not in _DIGESTS:
        source = inspect.getsource(sys.modules[module])
        imported = [
            _DIGESTS.get(name, "") for name in re.findall(r"(?m)^from (\S+) import", source)
        ]
        _DIGESTS[module] = hashlib.sha256("".join([source, *imported]).encode()).hexdigest()[:8]
    return _DIGESTS[module]
