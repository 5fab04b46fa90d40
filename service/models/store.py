"""Models, their versions and their aliases in the database."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from service.database import blobs
from service.database.engine import Database, upsert
from service.database.paging import PageQuery, fetch_page
from service.database.tables import (
    ID,
    aliases,
    count_up,
    counters,
    model_names,
    models,
    new_id,
    now,
)
from service.errors import Corrupt, NotFound
from service.models.names import NAME, REFERENCE

Description = dict[str, Any]
"""A `Model` of `schemas.py`, as plain values."""

REVISION = sa.select(counters.c.value).where(counters.c.name == "references")
"""Rises whenever a reference may have come to mean another model, or none."""

_DESCRIBED = sa.select(*models.c["seq", "id", "name", "version", "job_id", "created_at", "summary"])


class Identity(NamedTuple):
    id: str
    name: str | None
    version: int | None


class NewModel(NamedTuple):
    file: bytes
    summary: dict[str, Any]


def add(
    connection: sa.Connection, model: NewModel, name: str | None, job_id: str | None = None
) -> Identity:
    """Store a model as the next version of `name`, inside the caller's transaction."""
    model_id, version = new_id(), None
    # First, so that others who want the name's next version do not wait for a large file.
    file = blobs.store(connection, models.c.file, model.file, model_id)
    if name is not None:
        last = model_names.c.last_version
        first = {"name": name, "last_version": 1}
        statement = upsert(connection, model_names, first, last_version=last + 1)
        version = connection.execute(statement.returning(last)).scalar_one()
    identity = Identity(model_id, name, version)
    row = {**identity._asdict(), **file, "summary": model.summary, "job_id": job_id}
    connection.execute(models.insert().values(created_at=now()), row)
    if version is not None and version > 1:
        connection.execute(count_up("references"))
    return identity


class ModelStore:
    """`ref` is an id, `name`, `name:3` or `name@alias`. One that means nothing is `NotFound`."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, model: NewModel, name: str | None) -> Description:
        with self._database.writing() as connection:
            return _describe_one(connection, add(connection, model, name).id)

    def resolve(self, ref: str) -> Identity:
        with self._database.reading() as connection:
            row = _find(connection, ref, sa.select(*models.c["id", "name", "version"]))
        return Identity(row.id, row.name, row.version)

    def describe(self, ref: str) -> Description:
        with self._database.reading() as connection:
            return _describe_one(connection, ref)

    def file(self, ref: str) -> tuple[Identity, bytes]:
        select = sa.select(*models.c["id", "name", "version", "file", "size", "checksum"])
        with self._database.reading() as connection:
            row = _find(connection, ref, select)
            if (file := blobs.load(connection, models.c.file, row, row.id)) is None:
                _find(connection, row.id, sa.select(models.c.id))
                raise Corrupt("a chunk of a model file is missing")
        return Identity(row.id, row.name, row.version), file

    def page(self, query: PageQuery, name: str | None) -> tuple[list[Description], str | None]:
        select = _DESCRIBED if name is None else _DESCRIBED.where(models.c.name == name)
        with self._database.reading() as connection:
            rows, cursor = fetch_page(connection, select, query)
            return _describe(connection, rows), cursor

    def versions(self, name: str) -> list[int]:
        select = sa.select(models.c.version).where(models.c.name == name).order_by(models.c.version)
        with self._database.reading() as connection:
            return list(connection.scalars(select))

    def count(self) -> int:
        with self._database.reading() as connection:
            return connection.execute(sa.select(sa.func.count()).select_from(models)).scalar_one()

    def revision(self) -> int:
        with self._database.reading() as connection:
            return int(connection.execute(REVISION).scalar_one())

    def delete(self, ref: str) -> None:
        """Delete one version, and the aliases that point at it."""
        with self._database.writing() as connection:
            model_id = _lock(connection, ref)
            connection.execute(models.delete().where(models.c.id == model_id))
            blobs.delete(connection, model_id)
            connection.execute(count_up("references"))

    def point_alias(self, name: str, alias: str, version: int) -> str:
        """Returns the id of the model that the alias now means."""
        with self._database.writing() as connection:
            model_id = _lock(connection, f"{name}:{version}")
            row = {"name": name, "alias": alias, "model_id": model_id}
            connection.execute(upsert(connection, aliases, row, model_id=model_id))
            connection.execute(count_up("references"))
        return model_id

    def remove_alias(self, name: str, alias: str) -> None:
        delete = aliases.delete().where(aliases.c.name == name, aliases.c.alias == alias)
        possible = NAME.fullmatch(name) and NAME.fullmatch(alias)
        with self._database.writing() as connection:
            if not (possible and connection.execute(delete).rowcount):
                raise NotFound(f"the model {name!r} has no alias {alias!r}")
            connection.execute(count_up("references"))


def _find(connection: sa.Connection, ref: str, select: sa.Select[Any]) -> sa.Row[Any]:
    row = connection.execute(select.where(_meant_by(ref))).first()
    if row is None:
        raise NotFound(f"there is no model {ref[:300]!r}")
    return row


def _meant_by(ref: str) -> sa.ColumnElement[bool]:
    if ID.fullmatch(ref):
        return models.c.id == ref
    if (match := REFERENCE.fullmatch(ref)) is None:
        return sa.false()
    name, version, alias = match.groups()
    if alias is not None:
        target = sa.select(aliases.c.model_id).filter_by(name=name, alias=alias)
        return models.c.id == target.scalar_subquery()
    others = models.alias()
    newest = sa.select(sa.func.max(others.c.version)).where(others.c.name == name)
    wanted = int(version) if version else newest.scalar_subquery()
    return (models.c.name == name) & (models.c.version == wanted)


def _lock(connection: sa.Connection, ref: str) -> str:
    return str(_find(connection, ref, sa.select(models.c.id).with_for_update()).id)


def _describe_one(connection: sa.Connection, ref: str) -> Description:
    return _describe(connection, [_find(connection, ref, _DESCRIBED)])[0]


def _describe(connection: sa.Connection, rows: Sequence[sa.Row[Any]]) -> list[Description]:
    pointing = aliases.select().where(aliases.c.model_id.in_([row.id for row in rows]))
    named = defaultdict(list)
    for alias in connection.execute(pointing):
        named[alias.model_id].append(alias.alias)
    return [
        {
            "id": row.id,
            "name": row.name,
            "version": row.version,
            "aliases": sorted(named[row.id]),
            "job_id": row.job_id,
            "created_at": datetime.fromtimestamp(row.created_at, UTC),
            **row.summary,
        }
        for row in rows
    ]
