"""The short way to one route, whose requests are so many and so small that the framework's
routing and dependency layers would be a third of their cost."""

from fastapi import Request
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Receive, Scope, Send


class Shortcut:
    """The route's function must take the request alone, and return a response."""

    def __init__(self, app: ASGIApp, route: APIRoute) -> None:
        self._app, self._route, self._methods = app, route, route.methods or ()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = self._route
        match = scope.get("method") in self._methods and route.path_regex.match(scope["path"])
        if not match:
            await self._app(scope, receive, send)
            return
        scope["route"], scope["path_params"] = route, match.groupdict()
        reply = await route.endpoint(Request(scope, receive))
        await reply(scope, receive, send)
