"""Lists in pages, newest first. A cursor is the place of the last item seen, so that items which
come or go meanwhile cause no repeats and no gaps."""

from typing import Any, Generic, TypeVar

import sqlalchemy as sa
from pydantic import BaseModel, Field

from ictree_core.schema import Schema

Item = TypeVar("Item")


class PageQuery(Schema):
    limit: int = Field(50, ge=1, le=1000, description="The most items in a page.")
    cursor: str | None = Field(
        None, pattern="^[0-9]{1,18}$", description="The `next_cursor` of the page before."
    )


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next_cursor: str | None = Field(description="`null` on the last page.")


def fetch_page(
    connection: sa.Connection, select: sa.Select[Any], query: PageQuery
) -> tuple[list[sa.Row[Any]], str | None]:
    """One page of `select`, which has a `seq` column, and the cursor of the next."""
    seq = select.selected_columns.seq
    if query.cursor is not None:
        select = select.where(seq < int(query.cursor))
    rows = list(connection.execute(select.order_by(seq.desc()).limit(query.limit + 1)))
    return rows[: query.limit], str(rows[-2].seq) if len(rows) > query.limit else None
