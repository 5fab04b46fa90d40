"""The errors that the service raises on purpose. `http/problems.py` turns them into replies."""

from typing import Any, ClassVar

from ictree_core.errors import InputError

DOWN = "the database is not available"


class StartupError(Exception):
    """The service cannot start. The message tells the operator what to change."""


class UnusableTable(InputError):
    """A table that was read and cannot be fitted as asked. Its columns let a client ask again."""

    def __init__(self, cause: InputError, columns: list[str]) -> None:
        super().__init__(cause.problems, cause.count)
        self.columns = columns

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (InputError(self.problems, self.count), self.columns)


class ApiError(Exception):
    """A refusal, with a message that is fit to show to the client."""

    status: ClassVar[int]
    code: ClassVar[str]
    headers: ClassVar[dict[str, str]] = {}


class Unauthorized(ApiError):
    status, code = 401, "unauthorized"
    headers: ClassVar = {"WWW-Authenticate": "Bearer"}


class Forbidden(ApiError):
    status, code = 403, "forbidden"


class NotFound(ApiError):
    status, code = 404, "not_found"


class Stalled(ApiError):
    status, code = 408, "upload_stalled"
    headers: ClassVar = {"Connection": "close"}


class Conflict(ApiError):
    status, code = 409, "conflict"


class UnsupportedEncoding(ApiError):
    status, code = 415, "unsupported_encoding"
    headers: ClassVar = {"Accept-Encoding": "gzip"}


class QueueFull(ApiError):
    status, code = 429, "queue_full"
    headers: ClassVar = {"Retry-After": "5"}


class Fault(ApiError):
    """An unexpected error, which has been logged. The client is told nothing of it."""

    status, code = 500, "internal_error"

    def __str__(self) -> str:
        return "the server met a fault; its log has this request's id"


class TimeLimit(ApiError):
    """Its argument is the limit, in seconds."""

    status, code = 504, "time_limit"

    def __str__(self) -> str:
        return f"the request took longer than the limit of {self.args[0]:g} seconds"


class Unavailable(ApiError):
    status, code = 503, "unavailable"
    headers: ClassVar = {"Retry-After": "2"}


class Corrupt(Unavailable):
    """What the database holds is not what was written to it."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause

    def __str__(self) -> str:
        return f"the database is corrupt ({self.cause}); restore it from a backup"
