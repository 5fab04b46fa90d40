"""Reads a table of an R file with rdata, into the columns of `files/statistical.py`.

rdata only parses. Functions, promises and environments stay inert, and are passed over here. Its
converter is not used, since it fails on a whole file for one object that it does not know.
"""

import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from rdata.parser import CharFlags, RObject, RObjectType, parse_data

_NUMBERS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)
_VECTORS = (*_NUMBERS, RObjectType.STR)
_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
# rdata recurses once for each object in a workspace.
_DEEPEST = 10_000


def read(content: bytes, request: dict[str, Any]) -> dict[str, Any]:
    sys.setrecursionlimit(_DEEPEST)
    workspace = content.startswith(b"RD")
    parsed = parse_data(content, extension=".rda" if workspace else ".rds")
    file = _File(None if request["undecoded"] else parsed.extra.encoding)
    objects = file.pairs(parsed.object) if workspace else {"data": parsed.object}
    tables = dict(file.tables(objects))
    # Data frames come before the matrices and lists that a workspace also holds.
    names = sorted(tables, key=lambda name: not file.is_frame(tables[name]))
    wanted = request["sheet"]
    alike = [name for name in names if wanted is None or name.lower() == wanted.strip().lower()]
    chosen = wanted if wanted in tables else next(iter(alike), None)
    if chosen is None:
        return {"names": names}
    return {"names": names, "name": chosen, "columns": list(file.columns("", tables[chosen]))}


class _File:
    """`encoding` is that of the text which is not marked with its own."""

    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding

    def text(self, string: RObject) -> str | None:
        """Bytes in no known encoding are escaped, for the caller to decode."""
        content: bytes | None = string.value
        if content is None:
            return None
        flags = string.info.gp
        marked = "utf-8" if flags & CharFlags.UTF8 else "cp1252" if flags & CharFlags.LATIN1 else ""
        with suppress(UnicodeError, LookupError):
            return content.decode(marked or self._encoding or "ascii")
        return content.decode("ascii", "surrogateescape")

    def texts(self, vector: RObject | None) -> list[Any]:
        if vector is None or vector.info.type != RObjectType.STR:
            return []
        return list(map(self.text, vector.value))

    def pairs(self, node: RObject | None) -> dict[str, RObject]:
        """A pairlist, such as a workspace or an object's attributes, by name."""
        found = {}
        while node is not None and node.info.type == RObjectType.LIST:
            if node.tag is not None:
                symbol = node.tag.referenced_object or node.tag
                found[self.text(symbol.value) or ""] = node.value[0]
            node = node.value[1]
        return found

    def attribute(self, item: RObject, name: str) -> list[Any]:
        return self.texts(self.pairs(item.attributes).get(name))

    def is_frame(self, item: RObject) -> bool:
        return item.info.type == RObjectType.VEC and "data.frame" in self.attribute(item, "class")

    def tables(self, objects: dict[str, RObject]) -> Iterator[tuple[str, RObject]]:
        """Data frames, matrices with column names, lists of columns, and any inside a list."""
        for name, item in objects.items():
            if self.is_frame(item) or any(self._matrix_headings(item)):
                yield name, item
            elif item.info.type == RObjectType.VEC and not self.attribute(item, "class"):
                keys = self.attribute(item, "names")
                lengths = {
                    len(part.value) if part.info.type in _VECTORS else 0 for part in item.value
                }
                if len(keys) > 1 and len(lengths) == 1 and min(lengths) > 1:
                    yield name, item
                else:
                    keys = keys or [""] * len(item.value)
                    parts = enumerate(zip(keys, item.value, strict=True), 1)
                    yield from self.tables({f"{name}${key or n}": part for n, (key, part) in parts})

    def columns(self, name: str, item: RObject) -> Iterator[dict[str, Any]]:
        """A column, or those of a table or a matrix such as `Surv`, named as `write.csv` does."""
        prefix = f"{name}." if name else ""
        if item.info.type == RObjectType.VEC and (not name or self.is_frame(item)):
            for heading, part in zip(self.attribute(item, "names"), item.value, strict=True):
                yield from self.columns(prefix + (heading or " "), part)
        elif len(headings := self._matrix_headings(item)) > 1:
            ((key, values),) = self._values(item).items()
            rows = len(values) // len(headings)
            for at, heading in enumerate(headings):
                part = values[at * rows : (at + 1) * rows]
                yield {"name": f"{prefix}{heading or at + 1}", key: part}
        elif item.info.type in _VECTORS:
            yield {"name": name, **self._vector(item)}
        else:
            yield {"name": name}

    def _matrix_headings(self, item: RObject) -> list[Any]:
        attributes = self.pairs(item.attributes) if item.info.type in _VECTORS else {}
        if "dim" not in attributes or len(attributes["dim"].value) != 2:
            return []
        named = self.texts(attributes["dimnames"].value[1]) if "dimnames" in attributes else []
        return named or [""] * int(attributes["dim"].value[1])

    def _values(self, item: RObject) -> dict[str, Any]:
        if item.info.type == RObjectType.STR:
            return {"cells": self.texts(item)}
        if item.info.type == RObjectType.LGL:
            return {"cells": item.value.tolist()}
        return {"numbers": np.ma.filled(item.value.astype(np.float64), np.nan)}

    def _vector(self, item: RObject) -> dict[str, Any]:
        column, classes = self._values(item), self.attribute(item, "class")
        if "factor" in classes:
            column |= {"levels": self.attribute(item, "levels"), "ordered": "ordered" in classes}
        elif "integer64" in classes:
            whole = column["numbers"].view(np.int64)
            column = {"cells": np.ma.masked_equal(whole, np.iinfo(np.int64).min).tolist()}
        elif "Date" in classes or "POSIXct" in classes:
            column["format"] = "Date" if "Date" in classes else "POSIXct"
            local = not {"UTC", "GMT"} & set(self.attribute(item, "tzone"))
            column["zoned"] = "POSIXct" in classes and local
        elif "difftime" in classes:
            seconds = column["numbers"] * _SECONDS_IN[self.attribute(item, "units")[0]]
            column = {"numbers": seconds, "format": "difftime"}
        elif (labels := self.pairs(item.attributes).get("labels")) and labels.info.type in _VECTORS:
            # The package haven keeps the value labels of Stata and SPSS so.
            codes = self.texts(labels) or labels.value.tolist()
            column["labels"] = list(zip(codes, self.attribute(labels, "names"), strict=False))
        return column
