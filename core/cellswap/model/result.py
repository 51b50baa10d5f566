"""What one slot's decision holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from cellswap.errors import MissingExtraError
from cellswap.model import result_views
from cellswap.model.network import Algorithm
from cellswap.model.prior import PriorState
from cellswap.model.sleepers import Sleepers
from cellswap.model.slot_ids import SlotIds

Stop = Literal["converged", "deadline", "work_limit"]
_COLUMNS = ("user", "station", "streams", "rate_bps_hz", "handed_over_from", "unserved")


@dataclass(slots=True)
class Handover:
    """A user served in this slot and the one before, by different stations. All three are ids."""

    user: str
    from_: str
    to: str


@dataclass(slots=True)
class Unserved:
    user: str
    reason: Literal["no_link", "no_capacity", "not_in_start"]
    """`not_in_start` comes from `fixed` alone: the given vector leaves out a user who would fit."""


@dataclass(slots=True)
class SolverReport:
    algorithm: Algorithm
    iterations: int
    stop: Stop
    optimal: bool
    """True only when proved."""
    elapsed_ms: float
    baseline_utility: float | None = None
    """From `wcs_plus` and `exact`: the utility of the strongest-cell vector, at full streams."""
    gain: float | None = None
    """The share by which every rate of that vector would have to grow to match this utility."""
    baseline_power_w: float | None = None
    """With `power_w`: the watts of the strongest cell with every station awake."""


class Carried(NamedTuple):
    """What a slot hands to the next besides its decision: the last fields of `History`."""

    tracked_links: str | None = None
    demands_bps: Sequence[float | None] | None = None
    sleepers: Sleepers | None = None


class _OfSlot:
    """Gives a result its ids without adding a field, which comparing or serialising it would show."""

    __slots__ = ("_circumstances",)
    _circumstances: tuple[SlotIds, PriorState | None, Carried]

    def _belong_to(self, slot_ids: SlotIds, prior: PriorState | None, carried: Carried) -> None:
        self._circumstances = slot_ids, prior, carried

    @property
    def _slot_ids(self) -> SlotIds | None:
        return self._circumstances[0] if hasattr(self, "_circumstances") else None

    @property
    def _prior(self) -> PriorState | None:
        return self._circumstances[1] if hasattr(self, "_circumstances") else None

    @property
    def _carried(self) -> Carried | None:
        return self._circumstances[2] if hasattr(self, "_circumstances") else None


@dataclass(slots=True)
class Result(_OfSlot):
    """One slot's decision. Lists follow the order of `user_ids`, and `load` that of the stations."""

    activation: list[int | None]
    """Each user's station index, or None."""
    rates_bps_hz: list[float]
    rates_are_estimates: bool
    """True for large-scale CSI."""
    utility: float
    streams: list[int]
    """The streams that each user is given."""
    load: list[int]
    """The streams that each station sends."""
    handovers: list[Handover]
    unserved: list[Unserved]
    solver: SolverReport
    warnings: list[str]
    utilisation: list[float] | None = field(default=None, kw_only=True)
    """Each station's busy share of time. This and the next two need a demand or a `consumption_w`."""
    asleep: list[str] | None = field(default=None, kw_only=True)
    """The ids of the stations to put to sleep, or leave asleep. All others are to be awake."""
    power_w: float | None = field(default=None, kw_only=True)
    """Of all stations that have a `consumption_w`."""

    @property
    def user_ids(self) -> list[str]:
        """Those who reported and then those who are held, or for an array, the network's users."""
        return list(map(str, self._ids()[0]))

    def to_rows(self) -> list[dict[str, Any]]:
        """A dict a user: `user`, `station`, `streams`, `rate_bps_hz`, `handed_over_from` and `unserved`."""
        users, stations = self._ids()
        sources = {move.user: move.from_ for move in self.handovers}
        reasons = {entry.user: entry.reason for entry in self.unserved}
        return [
            {
                "user": user,
                "station": None if at is None else stations[at],
                "streams": streams,
                "rate_bps_hz": rate,
                "handed_over_from": sources.get(user),
                "unserved": reasons.get(user),
            }
            for user, at, streams, rate in zip(
                users, self.activation, self.streams, self.rates_bps_hz, strict=True
            )
        ]

    def to_frame(self) -> Any:
        """`to_rows` as a pandas DataFrame, indexed by user."""
        try:
            import pandas
        except ModuleNotFoundError:
            raise MissingExtraError("to_frame needs pandas; install it, or call to_rows") from None
        return pandas.DataFrame(self.to_rows(), columns=_COLUMNS).set_index("user")

    def __str__(self) -> str:
        return result_views.as_text(self._summary(), self.to_rows(), self.warnings)

    def _repr_html_(self) -> str:
        return result_views.as_html(self._summary(), self.to_rows(), self.warnings)

    def _ids(self) -> tuple[Sequence[Any], Sequence[Any]]:
        """Those of the users and the stations, or their indices for a result that `solve` did not make."""
        if self._slot_ids is None:
            return range(len(self.activation)), range(len(self.load))
        return self._slot_ids.users, self._slot_ids.stations

    def _summary(self) -> str:
        ending = "proved optimal" if self.solver.optimal else self.solver.stop
        estimates = " Rates are estimates from large-scale CSI." if self.rates_are_estimates else ""
        power = f" {self.power_w:.0f} W, with {len(self.asleep or ())} asleep." if self.power_w else ""
        return f"Utility {self.utility:.3f} ({self.solver.algorithm}, {ending}).{power}{estimates}"
