"""Every setting, read from `ICTREE_*` environment variables."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

MIB = 2**20


class Settings(BaseSettings):
    """docs/deployment.md says what each does."""

    model_config = SettingsConfigDict(env_prefix="ICTREE_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: PositiveInt = 1
    no_worker: bool = False
    root_path: str = ""
    data_dir: Path = Path("ictree-data")
    database_url: SecretStr | None = None
    database_password: SecretStr | None = None

    api_keys: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    read_api_keys: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    allow_unauthenticated: bool = False
    allowed_hosts: Annotated[tuple[str, ...], NoDecode] = ()

    max_body_bytes: PositiveInt = 256 * MIB
    max_model_bytes: PositiveInt = 2_048 * MIB
    max_upload_pause_seconds: PositiveFloat = 60
    max_nesting: PositiveInt = 32
    max_rows: PositiveInt = 5_000_000
    max_features: PositiveInt = 5_000
    max_prediction_cells: PositiveInt = 20_000_000
    max_params: dict[str, float] = {"n_estimators": 5_000, "n_bootstrap": 5_000}
    max_queued_jobs: PositiveInt = 1_000
    max_wait_seconds: PositiveInt = 300
    max_request_seconds: PositiveFloat = 300
    max_queued_requests: int = Field(16, ge=0)
    heavy_processes: PositiveInt = 2
    model_cache_bytes: PositiveInt = 256 * MIB

    concurrent_fits: PositiveInt = 2
    share_above_seconds: float = Field(5, ge=0)
    max_fit_seconds: PositiveFloat = 3_600
    max_fit_memory_bytes: PositiveInt = 8_192 * MIB
    max_attempts: PositiveInt = 5
    worker_timeout_seconds: PositiveFloat = 6
    drain_seconds: int = Field(20, ge=0)
    job_retention_seconds: PositiveFloat = 7 * 24 * 3_600
    heartbeat_file: Path | None = None

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    @field_validator("api_keys", "read_api_keys", "allowed_hosts", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return [part.strip() for part in value.split(",") if part.strip()]

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _lower(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_link(cls, value: Any) -> Any:
        """Kubernetes gives every pod the address of a Service named ictree as ICTREE_PORT."""
        is_link = isinstance(value, str) and re.match("(tcp|udp|sctp)://", value)
        return cls.model_fields["port"].default if is_link else value

    @field_validator("root_path")
    @classmethod
    def _a_prefix(cls, value: str) -> str:
        prefix = f"/{value.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/(?!\.+(/|$))[\w.~@:+=-]+)*", prefix, re.ASCII):
            raise ValueError("give a path such as /ictree, with no host and nothing to escape")
        # Paths are taken with the prefix or without, which these would make ambiguous.
        if re.fullmatch(r"/(v[12](/(models|jobs|fits|curves|health)(/.*)?)?|docs|static)", prefix):
            raise ValueError(f"the service's own paths begin with {prefix}; choose another")
        return prefix

    @field_validator("database_url")
    @classmethod
    def _known_database(cls, value: SecretStr | None) -> SecretStr | None:
        if value is not None:
            _parse_url(value.get_secret_value())
        return value

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.read_api_keys)

    @property
    def request_memory_bytes(self) -> int:
        """Importing a model file takes more memory than writing it did, and less than twice."""
        return 2 * self.max_fit_memory_bytes

    @property
    def url(self) -> URL:
        """The database's address, with the driver that is installed."""
        if self.database_url is None:
            return URL.create("sqlite", database=str(self.data_dir.absolute() / "ictree.db"))
        url = _parse_url(self.database_url.get_secret_value())
        password = self.database_password
        return url.set(password=password.get_secret_value()) if password else url


def _parse_url(text: str) -> URL:
    advice = "give postgresql://USER:PASSWORD@HOST/DATABASE or sqlite:///PATH"
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise ValueError(advice) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite")
    raise ValueError(advice)
