"""What every request passes through: its id, the guard, the limit on its body, its errors, and
its line in the logs and metrics."""

import asyncio
import logging
import re
import secrets
import time

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ictree_core.errors import LimitError
from service.errors import ApiError, Stalled, Unavailable
from service.http import problems
from service.http.auth import Guard
from service.http.prefix import own_path, under_prefix
from service.runtime import logs
from service.runtime.logs import fields, log
from service.runtime.metrics import Metrics
from service.settings import Settings

_USABLE_ID = re.compile(rb"[A-Za-z0-9._:=+/-]{1,128}")
LARGEST_BODIES_AT_ONCE = 4
ALWAYS_ADMITTED_BYTES = 2**20
CLIENT_LEFT = 499
IMPORT = "/v1/models"
"""Its body is a model file, which has a limit of its own."""


class RequestMiddleware:
    """Plain ASGI, which costs a small part of what `BaseHTTPMiddleware` does."""

    def __init__(self, app: ASGIApp, settings: Settings, metrics: Metrics) -> None:
        self._app, self._guard, self._metrics = app, Guard(settings), metrics
        self._settings, self._pause = settings, settings.max_upload_pause_seconds
        self._held = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if self._settings.root_path:
            scope = under_prefix(scope, self._settings.root_path)
        started, method, path = time.perf_counter(), scope["method"], own_path(scope)
        most = self._settings.max_model_bytes if path == IMPORT else self._settings.max_body_bytes
        if method == "HEAD":
            # A copy: the server leaves the body out by what its own scope says.
            scope = {**scope, "method": "GET"}
        headers = dict(scope["headers"])
        given = headers.get(b"x-request-id", b"")
        request_id = given.decode() if _USABLE_ID.fullmatch(given) else secrets.token_hex(8)
        token = logs.request_id.set(request_id)
        status, received, midway = 0, 0, False

        async def counted() -> Message:
            nonlocal received, midway
            message = await (self._rest(receive) if midway else receive())
            midway = message.get("more_body", False)
            if size := len(message.get("body", b"")):
                received += size
                self._held += size
                self._admit(received, most)
            return message

        async def stamped(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message.get("headers", ()),
                    (b"x-request-id", request_id.encode()),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            self._guard.check(scope["method"], path, headers)
            self._admit(int(headers.get(b"content-length", 0)), most)
            await self._app(scope, counted, stamped)
        except ClientDisconnect:
            pass
        except Exception as error:
            reply = problems.reply_to(error, path)
            if not status:
                await reply(scope, receive, stamped)
            elif isinstance(error, ApiError):
                log.warning("A reply was cut short: %s", error)
        finally:
            self._held -= received
            self._record(scope, method, status or CLIENT_LEFT, time.perf_counter() - started)
            logs.request_id.reset(token)

    async def _rest(self, receive: Receive) -> Message:
        """A client that vanishes sends no word of it, and its upload would be held for ever."""
        try:
            return await asyncio.wait_for(receive(), self._pause)
        except TimeoutError:
            raise Stalled(f"no more of the body came for {self._pause:g} seconds") from None

    def _admit(self, size: int, most: int) -> None:
        if size > most:
            raise LimitError(f"the body is larger than the limit of {most:,} bytes")
        if size > ALWAYS_ADMITTED_BYTES and self._held > LARGEST_BODIES_AT_ONCE * most:
            raise Unavailable("too many large uploads are under way; try again soon")

    def _record(self, scope: Scope, method: str, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", None)
        self._metrics.count_request(method, route, status, seconds)
        if log.isEnabledFor(logging.INFO):
            # Never the query string, which can hold levels and column names.
            facts = fields(
                method=method, path=scope["path"], status=status, ms=round(seconds * 1e3, 2)
            )
            log.info("Request", extra=facts)
