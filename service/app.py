"""The ASGI application."""

import asyncio
import signal
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from types import FrameType
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException

from service.context import Context
from service.http import problems
from service.http.middleware import RequestMiddleware
from service.http.negotiation import Compression
from service.http.prefix import own_path
from service.routes import BUSIEST, ROUTERS
from service.spec import routes as spec_routes
from service.spec.document import api_spec
from service.web import routes as web_routes


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        return api_spec()


def create_app(context: Context) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        _also_on_stop_signal(context.waiters.dismiss)
        async with context.running():
            yield

    # One flat table, since matching a request against nested routers costs a third of a small
    # prediction. It is searched in order, so the busiest routes come first.
    table = _routes(spec_routes.router, web_routes.router)
    table.sort(key=lambda route: route.endpoint not in BUSIEST)
    app = _App(
        routes=[*table],
        openapi_url=None,
        lifespan=lifespan,
        exception_handlers={HTTPException: _refuse},
        # Its records would hold the messages of errors, which can quote uploaded values.
        telemetry={"logs": False},
    )
    app.state.context = context
    app.add_middleware(Compression)
    app.add_middleware(RequestMiddleware, context.settings, context.metrics)
    return app


def _routes(*others: APIRouter) -> list[APIRoute]:
    routers = (*ROUTERS, *others)
    return [route for router in routers for route in router.routes if isinstance(route, APIRoute)]


async def _refuse(request: Request, error: Exception) -> Response:
    path = own_path(request.scope)
    reply = problems.reply_to(error, path)
    if reply.status_code == 405:
        # Starlette names the methods of the first route with this path, and no others.
        own = [route for route in _routes() if route.path_regex.match(path)]
        methods = {method for route in own for method in route.methods or ()}
        reply.headers["Allow"] = ", ".join(sorted(methods)) or "GET"
    return reply


def _also_on_stop_signal(callback: Callable[[], None]) -> None:
    """uvicorn tells the application that it is stopping only after every request has ended."""
    if threading.current_thread() is not threading.main_thread():
        return
    loop = asyncio.get_running_loop()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def handle(number: int, frame: FrameType | None) -> None:
        loop.call_soon_threadsafe(callback)
        if callable(handler := handlers[signal.Signals(number)]):
            handler(number, frame)

    for number in handlers:
        signal.signal(number, handle)
