"""The path prefix under which a proxy publishes the service, `ICTREE_ROOT_PATH`."""

from starlette.requests import Request
from starlette.types import Scope


def under_prefix(scope: Scope, prefix: str) -> Scope:
    """The scope as ASGI wants it, whether or not the proxy has taken the prefix off the path."""
    path = scope["path"]
    whole = path if path == prefix or path.startswith(f"{prefix}/") else prefix + path
    return {**scope, "root_path": prefix, "path": whole}


def own_path(scope: Scope) -> str:
    """The path that routes are matched against. Every rule about paths must use this one."""
    path: str = scope["path"]
    prefix = scope.get("root_path", "")
    return path.removeprefix(prefix) if path == prefix or path.startswith(f"{prefix}/") else path


def location(request: Request, path: str) -> dict[str, str]:
    """The `Location` header of one of the service's own paths."""
    return {"Location": request.scope.get("root_path", "") + path}
