"""The service's settings. Each is read from the variable CELLSWAP_<NAME>."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from platformdirs import user_data_path
from pydantic import (
    BeforeValidator,
    Field,
    PositiveInt,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from cellswap.errors import describe_faults
from cellswap.formats.limits import Limits
from cellswap_service.errors import StartupError
from cellswap_service.runtime.machine import default_solve_threads, usable_cores, usable_memory_bytes

DEMO_NETWORK = "demo"
_DEMO_HISTORY_SLOTS = 2000
_MOST_DEFAULT_WORKERS = 4
_MEMORY_FOR_A_WORKER = 2**30
"""Half of it is for the worker and its slot, and half for the store."""


def _default_workers() -> int:
    return max(1, min(usable_cores(), usable_memory_bytes() // _MEMORY_FOR_A_WORKER, _MOST_DEFAULT_WORKERS))


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


_Keys = Annotated[tuple[SecretStr, ...], NoDecode, BeforeValidator(_split)]
_Seconds = Annotated[float, Field(gt=0, le=86400)]


class Settings(BaseSettings, Limits):
    """docs/operations.md describes each field."""

    model_config = SettingsConfigDict(env_prefix="CELLSWAP_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    workers: int = Field(default_factory=_default_workers, ge=1, le=1024)
    solve_threads: PositiveInt = Field(default_factory=default_solve_threads)
    demo: bool = False
    log_level: Annotated[Literal["info", "warning", "error"], BeforeValidator(str.lower)] | None = None

    redis_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=lambda: user_data_path("cellswap"))
    fsync: Literal["every_second", "always"] = "every_second"
    store_memory_bytes: PositiveInt | None = None
    repair: bool = False
    history_slots: PositiveInt = 100_000
    history_bytes: PositiveInt = 512 * 2**20

    api_keys: _Keys = ()
    read_only_api_keys: _Keys = ()
    allow_unauthenticated: bool = False
    allowed_hosts: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)] = ()

    max_requests_in_flight: int = Field(default=512, ge=2)
    max_bytes_in_flight: PositiveInt | None = None
    max_listeners: PositiveInt = 1000
    max_solve_s: _Seconds = 10
    worker_memory_bytes: PositiveInt | None = None
    queue_timeout_s: _Seconds = 15
    upload_timeout_s: _Seconds = 30

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_a_link(cls, port: object) -> object:
        """Kubernetes and Docker's links set CELLSWAP_PORT to the address of anything named cellswap."""
        is_link = isinstance(port, str) and port.startswith(("tcp://", "udp://", "sctp://"))
        return cls.model_fields["port"].default if is_link else port

    @field_validator("api_keys", "read_only_api_keys")
    @classmethod
    def _keys_fit_a_header(cls, keys: tuple[SecretStr, ...]) -> tuple[SecretStr, ...]:
        if not all(re.fullmatch(r"[!-~]+", key.get_secret_value()) for key in keys):
            raise ValueError("expected ASCII keys with no spaces in them, separated by commas")
        return keys

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.bytes_in_flight < 2 * self.max_body_bytes:
            raise ValueError("max_bytes_in_flight must be at least twice max_body_bytes")
        if self.demo and self.read_only_api_keys and not self.api_keys:
            raise ValueError("the demo writes, so it needs a key in api_keys")
        if self.redis_url and self.fsync == "always":
            raise ValueError("fsync is for the embedded store; set appendfsync on your own Redis")
        if self.redis_url and self.store_memory_bytes:
            raise ValueError("store_memory_bytes is for the embedded store; set maxmemory on your own Redis")
        if self.redis_url and self.repair:
            raise ValueError("repair is for the embedded store; use redis-check-aof on your own Redis")
        return self

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.read_only_api_keys)

    @property
    def worker_bytes(self) -> int:
        """What one slot may take. By default the workers share the half of memory that the store leaves."""
        return self.worker_memory_bytes or max(usable_memory_bytes() // (2 * self.workers), 2**29)

    @property
    def bytes_in_flight(self) -> int:
        return self.max_bytes_in_flight or 3 * max(self.max_body_bytes, self.max_network_bytes)

    @property
    def embedded_store_bytes(self) -> int:
        return self.store_memory_bytes or usable_memory_bytes() // 2

    def slots_kept(self, network_id: str, decision_bytes: int) -> int:
        """How long a network's history may be, if its decisions are of this size."""
        most = _DEMO_HISTORY_SLOTS if self.demo and network_id == DEMO_NETWORK else self.history_slots
        return max(1, min(most, self.history_slots, self.history_bytes // decision_bytes))


def load_settings(**options: Any) -> Settings:
    """The settings from the environment, under the command's options. None means not given."""
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        raise StartupError(f"a setting is wrong: {describe_faults(error)}") from None
