"""The HTTP client. The names exported here are public; the submodules are internal."""

from cellswap_service.client.clients import AsyncClient, Client
from cellswap_service.client.errors import (
    AccessError,
    ConflictError,
    NotFoundError,
    RejectedError,
    ServiceError,
    UnavailableError,
)
from cellswap_service.client.replies import Association, Decision

__all__ = [
    "AccessError",
    "Association",
    "AsyncClient",
    "Client",
    "ConflictError",
    "Decision",
    "NotFoundError",
    "RejectedError",
    "ServiceError",
    "UnavailableError",
]
