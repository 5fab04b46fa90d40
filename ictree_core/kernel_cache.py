"""Where compiled kernels are kept, also when folders are read-only.

numba looks for a folder that it can write to, and raises an error if there is none. It never reads
from another. An image or a shared installation has its kernels in just such a folder, so `Locator`
takes the place of numba's search, through its setting `NUMBA_CACHE_LOCATOR_CLASSES`.
"""

import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import InTreeCacheLocator, UserProvidedCacheLocator, UserWideCacheLocator


def jit_with_cache(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit(cache=True)`, for which a cache that cannot be written is no error."""
    chosen = numba.config.CACHE_LOCATOR_CLASSES
    locators = [chosen, f"{__name__}.Locator", "ZipCacheLocator"]
    numba.config.CACHE_LOCATOR_CLASSES = ",".join(filter(None, locators))
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError as error:
        if "no locator available" not in str(error):
            raise
        return numba.njit(**options)(function)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = chosen
    # With NUMBA_DISABLE_JIT, numba hands the function back.
    if dispatcher is not function:
        dispatcher.compile = _even_if_unsaved(dispatcher.compile)
    return dispatcher


class Locator:
    """Chooses among numba's own three folders, in its order.

    The first that can be written is used, and is given a copy of the kernel if only a read-only one
    holds it. If none can be written, the first that holds the kernel is used.
    """

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> Any:
        if not os.path.exists(source):
            return None
        kinds = [UserProvidedCacheLocator] if numba.config.CACHE_DIR else []
        read_only, files = None, list[Path]()
        for kind in [*kinds, InTreeCacheLocator, UserWideCacheLocator]:
            locator = kind(function, source)
            folder = Path(locator.get_cache_path())
            try:
                locator.ensure_cache_path()
                if files and not _files_of(function, folder):
                    for file in files:
                        _copy(file, folder)
            except OSError:
                if not files and (files := _files_of(function, folder)):
                    read_only = locator
            else:
                return locator
        return read_only


def _files_of(function: Callable[..., Any], folder: Path) -> list[Path]:
    """A kernel's object code (.nbc) and then its index (.nbi), if they can all be read."""
    with suppress(OSError):
        files = folder.glob(f"*.{function.__qualname__}-*.nb[ci]")
        found = sorted(files, key=lambda file: file.suffix)
        if all(os.access(file, os.R_OK) for file in found):
            return found
    return []


def _copy(file: Path, folder: Path) -> None:
    """So that a process which starts at the same time sees the whole file, or none."""
    partial = folder / f"{file.name}.{os.getpid()}"
    shutil.copyfile(file, partial)
    partial.replace(folder / file.name)


def _even_if_unsaved(compile_for: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def compile(signature: Any) -> Any:
        try:
            return compile_for(signature)
        except OSError:
            # numba keeps the code in memory before it saves it, so this finds it there.
            return compile_for(signature)

    return compile
