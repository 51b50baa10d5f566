"""The shapes of replies, for OpenAPI. Replies are not built from them: tests hold the two together.

Each is published without its suffix, which only tells it from the client's class.
"""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from cellswap import Network
from cellswap.model.result import SolverReport, Unserved


class _Reply(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class ProblemSchema(_Reply):
    """An error, as in RFC 9457."""

    type: str
    """`urn:cellswap:problem:<name>`. It is stable, so programs can act on it."""
    title: str
    status: int
    detail: str
    """What was received, what was expected, and what to do."""


class HealthSchema(_Reply):
    status: Literal["ok", "ready"]


class StoredNetworkSchema(Network):
    """A network as stored. Settings at their defaults may be left out. It can be sent back as it is."""

    id: str
    revision: int
    """Counts from 1, and rises when a PUT changes the network."""


class NetworkNameSchema(_Reply):
    id: str


class NetworkPageSchema(_Reply):
    items: list[NetworkNameSchema]
    next_after: str | None
    """The `after` of the next page, or null on the last."""


class HandoverSchema(_Reply):
    """A user to be moved from its reported serving cell, or else from its station in the slot before."""

    user: str
    from_: str = Field(alias="from")
    to: str


class DecisionSchema(_Reply):
    """One slot's association. Lists follow the order of `users`, and `load` that of `base_stations`."""

    network: str
    revision: int
    slot: int | None
    """Null from `solve`, which stores nothing."""
    users: list[str]
    """The network's, or for a slot of reports those who reported and then those who are held."""
    base_stations: list[str]
    activation: list[int | None]
    """Each user's index in `base_stations`, or null if it is unserved."""
    rates_bps_hz: list[float]
    rates_are_estimates: bool
    """True for large-scale CSI."""
    utility: float | None
    """Null if it is beyond the range of a double."""
    streams: list[int]
    load: list[int]
    """The streams that each station sends."""
    handovers: list[HandoverSchema]
    unserved: list[Unserved]
    solver: SolverReport
    warnings: list[str]
    user_positions_m: list[list[float]] | None = None
    """Present when the slot carried them. That of a user who reported none is empty."""
    utilisation: list[float] | None = None
    """Each station's busy share of time. This and the next two need a demand or a `consumption_w`."""
    asleep: list[str] | None = None
    """The ids of the stations to put to sleep, or leave asleep. All others are to be awake."""
    power_w: float | None = None
    """Of all stations that have a `consumption_w`."""


class DecisionsSchema(_Reply):
    """The reply to an upload whose `axes` has `t`, or of a log."""

    items: list[DecisionSchema]


class HistoryPageSchema(_Reply):
    items: list[DecisionSchema]
    """Oldest first."""
    next_after: int | None
    """The `after` of the next page: the last slot given, or else the `after` received."""
    expired: bool
    """True if slots that were asked for have expired."""


class _Average(_Reply):
    users: list[str]
    """A closed network's. For an open one, those of the slots asked for, or with no range of the latest."""
    base_stations: list[str]
    slots: int
    """How many slots were averaged."""
    mean_rates_bps_hz: list[float]
    handovers: list[int]
    expired: bool
    """True if the range reaches back to slots that have expired, which are left out."""
    slots_served: list[int] | None = None
    """In how many of the slots each user was served, by any station."""
    slots_present: list[int] | None = None
    """In how many each user was present, served or not. Only for a range."""


class AssociationSchema(_Average):
    """The time average of the activation vectors, for the network's present stations."""

    matrix: list[list[float]]
    """K x J: the share of the slots in which each station served each user."""


class SparseAssociationSchema(_Average):
    """The association matrix as its entries that are not 0, in order of user and then of station."""

    user_index: list[int]
    """Each entry's place in `users`."""
    station_index: list[int]
    """Its place in `base_stations`."""
    shares: list[float]
    """The share of the slots in which that station served that user."""
