"""What the service answers, typed."""

from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar, cast

import httpx
from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from cellswap import Network, Result
from cellswap.errors import describe_faults
from cellswap_service.client.problems import origin
from cellswap_service.errors import ServiceError

_T = TypeVar("_T")


@with_config(ConfigDict(alias_generator=lambda name: name.rstrip("_")))  # a handover's `from_`
@dataclass(slots=True)
class Decision(Result):
    """A `cellswap.Result`, with the network and slot that it belongs to."""

    network: str
    revision: int
    slot: int | None
    """None from `solve`, which stores nothing."""
    users: list[str]
    base_stations: list[str]
    user_positions_m: list[list[float]] | None = None

    def _ids(self) -> tuple[list[str], list[str]]:
        return self.users, self.base_stations


@dataclass(slots=True)
class Association:
    """The time average of the decisions in a range of slots."""

    users: list[str]
    base_stations: list[str]
    slots: int
    """How many slots were averaged."""
    matrix: list[list[float]]
    """K x J: the share of those slots in which station j served user k."""
    mean_rates_bps_hz: list[float]
    handovers: list[int]
    expired: bool
    """True if the range reaches back to slots that have expired, which are left out."""
    slots_served: list[int] | None = None
    """In how many of the slots each user was served, by any station."""
    slots_present: list[int] | None = None
    """In how many each user was present, served or not. Only for a range."""


@dataclass(slots=True)
class SparseAssociation:
    """An `Association` whose matrix is a list of the entries that are not 0, by user and then by station."""

    users: list[str]
    base_stations: list[str]
    slots: int
    user_index: list[int]
    station_index: list[int]
    shares: list[float]
    mean_rates_bps_hz: list[float]
    handovers: list[int]
    expired: bool
    slots_served: list[int]
    slots_present: list[int] | None = None


@dataclass(slots=True)
class HistoryPage:
    items: list[Decision]
    next_after: int | None
    expired: bool


@dataclass(slots=True)
class NetworkName:
    id: str


@dataclass(slots=True)
class NetworkPage:
    items: list[NetworkName]
    next_after: str | None


class StoredNetwork(Network):
    id: str
    revision: int


@cache
def _adapter(shape: type) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


def parse(response: httpx.Response, shape: type[_T]) -> _T:
    """Fields that a newer service adds are ignored."""
    try:
        return cast(_T, _adapter(cast(type, shape)).validate_json(response.content, extra="ignore"))
    except ValidationError as error:
        raise ServiceError(
            f"the reply from {origin(response.url)} is not a cellswap service's: {describe_faults(error)}",
            response.status_code,
        ) from None
