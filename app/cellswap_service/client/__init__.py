"""The HTTP client. The names exported here are public; the submodules are internal."""

from cellswap_service.client.clients import AsyncClient, Client
from cellswap_service.client.replies import Association, Decision, SparseAssociation
from cellswap_service.errors import (
    AccessError,
    ConflictError,
    NotFoundError,
    RejectedError,
    ServiceError,
    UnavailableError,
)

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
    "SparseAssociation",
    "UnavailableError",
]
