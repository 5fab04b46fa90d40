"""Liveness, readiness and metrics."""

import asyncio
from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel

from service.context import Context, context_of
from service.errors import DOWN, Unavailable
from service.http.operations import operation
from service.http.replies import JsonReply

READINESS_SECONDS = 4

router = APIRouter(tags=["operations"])


class Health(BaseModel):
    status: Literal["ok"]


async def require_ready(context: Context) -> None:
    try:
        await asyncio.wait_for(context.threads.probe(context.database.check), READINESS_SECONDS)
    except TimeoutError:
        raise Unavailable(DOWN) from None


@router.get("/healthz", **operation({200: Health}))
async def check_liveness() -> Response:
    """Whether this process answers. It does not ask the database."""
    return JsonReply({"status": "ok"})


@router.get("/readyz", **operation({200: Health}, errors=[503]))
async def check_readiness(request: Request) -> Response:
    """Whether the database takes writes. If not, the 503 says why."""
    await require_ready(context_of(request))
    return JsonReply({"status": "ok"})


@router.get("/metrics", **operation({200: "text/plain"}))
async def read_metrics(request: Request) -> Response:
    """Metrics in Prometheus's text format."""
    context = context_of(request)
    text = await context.threads.read(context.metrics.exposition)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
