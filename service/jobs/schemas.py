"""A job as clients see it."""

from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel, Field

from ictree_core.errors import Notice
from service.database.paging import Page, PageQuery

Status = Literal["queued", "running", "succeeded", "failed", "canceled"]
ACTIVE = ("queued", "running")


class JobError(BaseModel):
    """Why a job failed."""

    code: Literal[
        "fit_failed", "time_limit", "memory_limit", "crashed", "interrupted", "internal_error"
    ]
    message: str

    @classmethod
    def interrupted(cls, most: int) -> Self:
        message = f"the fit was started up to {most} times, and its worker was lost each time"
        return cls(code="interrupted", message=message)

    @classmethod
    def too_large(cls, size: int, most: int) -> Self:
        message = (
            f"the model's file has {size:,} bytes, and this server's limit is {most:,}; "
            "ask for a smaller model, or raise ICTREE_MAX_MODEL_BYTES"
        )
        return cls(code="fit_failed", message=message)


class Job(BaseModel):
    """One fit, from its request to its end."""

    id: str
    status: Status
    progress: float = Field(ge=0, le=1)
    model_id: str | None = Field(description="Set once the job has succeeded.")
    name: str | None = Field(description="The name asked for the model.")
    version: int | None = Field(description="The model's version under that name.")
    error: JobError | None
    warnings: list[Notice] = Field(description="Of the data at first, and then of the model.")
    attempts: int = Field(description="How often the fit, or a part of it, was started.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class JobPage(Page[Job]):
    """Jobs, newest first."""


class JobQuery(PageQuery):
    status: Status | None = Field(None, description="Only the jobs in this state.")
