"""The rules that decide a slot. Each sees nothing later than that slot, and follows its own decisions."""

from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

import cellswap
from cellswap import History, Network, Policy, Reports, Result
from cellswap.analysis import strongest_cell
from cellswap.compiled.record import Flags, Floats, Ints
from cellswap.model.csi import BLOCKED, Kind
from cellswap.model.history import places_of
from cellswap.model.links import at_links, best_links, links_to
from cellswap.model.slot_ids import listed_ids
from cellswap.model.vectors import as_indices
from cellswap.radio.attachment import NOBODY
from cellswap.search.max_sinr import wanted_links
from cellswap_service.lab.compare.policy import with_policy
from cellswap_service.lab.compare.scene import ALL_STREAMS, Scene

A3_OFFSET_DB = 3.0
_SEATING = Policy()


class Decision(NamedTuple):
    """By the scene's users."""

    stations: Ints
    most_streams: Ints | int = ALL_STREAMS
    is_asleep: Flags | None = None
    """By station. None keeps all awake."""


class Rule(Protocol):
    def decide(self, scene: Scene, previous: Ints) -> Decision:
        """`previous` is where the rule last sent each user, or where a newcomer starts."""


class Controller:
    """cellswap itself, which is sent the reports as they came, and smooths and holds them by its policy."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.last: Result | None = None
        self._history: History | None = None
        self._is_asleep: Flags | None = None

    def decide(self, scene: Scene, previous: Ints) -> Decision:
        csi = _with_serving(scene.heard, previous)
        if self._is_asleep is not None:
            csi = _without_stations(csi, scene.kind, self._is_asleep)
        demand = scene.demand(len(csi.users if isinstance(csi, Reports) else scene.users))
        result = cellswap.solve(self.network, csi, kind=scene.kind, history=self._history, demand_bps=demand)
        self.last, self._history = result, History.after(result, self._history)
        self._is_asleep = (
            places_of(listed_ids(self.network).stations, result.asleep) >= 0 if result.asleep else None
        )
        rows = places_of(scene.held.users, result.user_ids) if isinstance(csi, Reports) else scene.users
        stations, streams = as_indices(result.activation), at_links(np.array(result.streams), rows, 0)
        return Decision(at_links(stations, rows), np.where(streams, streams, ALL_STREAMS), self._is_asleep)


class StrongestCell:
    """The choice of `max_sinr`. If quotas bind, that would drop users, so it is `strongest_cell` then."""

    def __init__(self, network: Network) -> None:
        plain = {"smoothing": 0, "hold_slots": 0, "handover_margin_db": 0, "adapt_streams": False}
        self._network = with_policy(network, {"algorithm": "max_sinr", **plain})
        self._history: History | None = None

    def decide(self, scene: Scene, previous: Ints) -> Decision:
        result = self._solved(scene, _with_serving(scene.held, previous), self._history)
        self._history = History.after(result, self._history)
        return Decision(as_indices(result.activation))

    def afresh(self, scene: Scene) -> Ints:
        """As if nobody had a station yet."""
        return as_indices(self._solved(scene, scene.held, None).activation)

    def _solved(self, scene: Scene, csi: Any, history: History | None) -> Result:
        options: dict[str, Any] = {"kind": scene.kind, "history": history}
        result = cellswap.solve(self._network, csi, **options)
        if any(entry.reason == "no_capacity" for entry in result.unserved):
            start = strongest_cell(self._network, csi, min_dwell_slots=0, **options)
            return cellswap.solve(
                self._network, csi, start=start, algorithm="fixed", min_dwell_slots=0, **options
            )
        return result


class A3:
    """3GPP's event A3: a user moves once a neighbour has been 3 dB stronger in two of its reports running."""

    def __init__(self, users: int) -> None:
        self._admission = _Admission(users)
        self._ahead = np.zeros(0, np.int64)
        """user x J + station, for the links that were that much stronger in the slot before."""

    def decide(self, scene: Scene, previous: Ints) -> Decision:
        links, strength, _ = scene.signals
        own = at_links(strength, links_to(links, previous), -np.inf)
        is_ahead = strength >= own[links.user] * 10 ** (A3_OFFSET_DB / 10) * (1 - 1e-9)
        keys = scene.users[links.user] * len(scene.network.base_stations) + links.station
        is_due: Flags = is_ahead & scene.is_fresh[links.user]
        is_due[is_due] = np.isin(keys[is_due], self._ahead)
        # A user who has lost its cell cannot wait for a second report.
        is_due |= (own == -np.inf)[links.user]
        target = best_links(links, np.where(is_due, strength, -np.inf))
        self._ahead = keys[is_ahead & (target == NOBODY)[links.user]]
        wish = at_links(links.station, target, np.where(own == -np.inf, NOBODY, previous))
        return Decision(self._admission.of(scene, wish))


class Offsets:
    """Each user takes the cell that measures strongest once the cell's offset is added."""

    def __init__(self, users: int, offsets_db: Floats, hysteresis_db: float) -> None:
        self._admission, self._offsets_db, self._hysteresis_db = _Admission(users), offsets_db, hysteresis_db

    def decide(self, scene: Scene, previous: Ints) -> Decision:
        links, strength, _ = scene.signals
        wanted = wanted_links(links, strength, self._offsets_db, previous, self._hysteresis_db)
        return Decision(self._admission.of(scene, at_links(links.station, wanted)))


class _Admission:
    """Holds a rule that knows no quotas to them. If not all users fit, they wait in turn."""

    def __init__(self, users: int) -> None:
        self._waited_slots = np.zeros(users, np.int64)

    def of(self, scene: Scene, wish: Ints) -> Ints:
        waited = self._waited_slots[scene.users]
        if len(scene.overloaded(wish)):
            slot = scene.opened(scene.held, _SEATING)
            slot.priority = waited
            wish = slot.seated_near(wish).copy()
        self._waited_slots[scene.users] = (waited + 1) * (wish == NOBODY)
        return wish


def _with_serving(csi: Any, previous: Ints) -> Any:
    """A table has no serving cells, and needs none: its users never leave, so the history has them."""
    if not isinstance(csi, Reports):
        return csi
    names = [*csi.stations, None]
    return replace(csi, serving=[names[at] for at in previous[: len(csi.users)].tolist()])


def _without_stations(csi: Any, kind: Kind, is_asleep: Flags) -> Any:
    """The recording heard every station, but nobody would have heard one that is asleep."""
    if isinstance(csi, Reports):
        return replace(csi, values=np.where(is_asleep[csi.station_index], BLOCKED[kind], csi.values))
    if kind == "geometry":
        return {**csi, "distance_m": np.where(is_asleep, BLOCKED[kind], csi["distance_m"])}
    return np.where(is_asleep, BLOCKED[kind], csi)
