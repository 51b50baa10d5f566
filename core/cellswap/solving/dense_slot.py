"""A slot held as K x J tables or matrices, behind one of the rate models of `radio/`."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cellswap.compiled.record import Flags, Flags2, Floats, Floats2, Ints
from cellswap.links.packing import Packing, pack
from cellswap.links.service import Candidates
from cellswap.model.csi import HIGHEST_SNR, Reduced, check_channel_values
from cellswap.model.layout import Layout
from cellswap.model.links import Links, links_where
from cellswap.radio import full_interference, readout
from cellswap.radio.attachment import NOBODY
from cellswap.radio.models import build_scorer
from cellswap.radio.setup import Setup
from cellswap.search import run
from cellswap.search.context import DEADLINE, Request
from cellswap.solving.slot import NO_VECTOR, SEARCHES, Call, Outcome, Slot, all_equal, boosted


class DenseSlot(Slot):
    usable: Flags2
    """(K, J). It is the scorer's own array, so the searches see any change."""

    def __init__(self, call: Call, layout: Layout, csi: Reduced) -> None:
        super().__init__(call)
        self.layout, self.csi, self.form = layout, Reduced(_read_only(csi.values), csi.form), csi.form
        self._packing: Packing | None = None
        self._listed: tuple[Links, Ints] | None = None
        self._build()

    def _build(self) -> None:
        policy, has_matrices = self.policy, self.form == "channel"
        adapts = policy.adapt_streams and has_matrices and policy.algorithm in ("wcs_plus", "exact", "fixed")
        goal = (self.alpha, self.previous, policy.handover_cost)
        setup = Setup(*self.csi, self.layout, goal, policy.algorithm in SEARCHES, adapts, self.call.threads)
        self.built = build_scorer(setup)
        self.scorer, self.usable, self.strongest_gain, self.strongest_snr, *_ = self.built
        if has_matrices and not self.strongest_snr <= HIGHEST_SNR:
            for channel in self.csi.values:
                check_channel_values(self.layout, channel)

    def request(self) -> Request:
        """For the compiled searches."""
        packing = self.packing()
        return (
            self.plain_request() if packing is None else self.plain_request()._replace(packed=packing.vector)
        )

    def plain_request(self) -> Request:
        """For one that seats nobody."""
        policy, nobody = self.policy, all_equal(len(self.previous), NOBODY)
        limits = (policy.seed, policy.effort, self.deadline, self.call.last_moment)
        return Request(self.start, nobody, self.priority, self.layout.group, *limits)

    def seatable(self) -> Flags2:
        """The usable links whose station's quota could hold the user."""
        return self.usable & (self.layout.streams <= self.layout.quota)

    def with_margin(self, margin_db: float) -> Self:
        users = (self.previous != NOBODY).nonzero()[0]
        stations, values = self.previous[users], self.csi.values.copy()
        dimensions = self.layout.bandwidth[stations] * np.maximum(self.layout.streams[users, stations], 1)
        values[:, users, stations] = boosted(values[:, users, stations], self.form, margin_db, dimensions)
        return type(self)(self.call, self.layout, Reduced(values, self.form))

    def state_of(self, users: Ints, stations: Ints) -> tuple[Flags, Flags, Ints]:
        pairs = users, stations
        return self.layout.allowed[pairs], self.usable[pairs], self.layout.streams[pairs]

    def has_link(self, users: Ints) -> Flags:
        return np.asarray(self.usable[users].any(axis=1))

    def candidates(self) -> Candidates:
        if self._listed is None:
            seatable = self.seatable()
            self._listed = links_where(seatable), self.layout.streams[seatable]
        links, streams = self._listed
        is_open, are_alike = np.ones(len(streams), np.bool_), self.layout.groups == 1
        return Candidates(links, is_open, streams, self.layout.quota, self.priority, are_alike)

    def strengths(self, links: Links) -> Floats:
        return np.asarray(readout.strengths(self.scorer)[links.station, links.user])

    def full_interference_sinr(self) -> tuple[Links, Floats, Ints]:
        return links_where(self.usable), self._sinr()[self.usable], self.layout.streams[self.usable]

    def _sinr(self) -> Floats2:
        return full_interference.sinr(full_interference.links_of(self.csi, self.layout))

    def best_lone_rates(self) -> Floats:
        rates = readout.lone_rates(self.scorer).T[: len(self.previous)]
        return np.asarray(np.where(self.seatable(), rates, 0).max(axis=1))

    def snr_of(self, users: Ints, stations: Any) -> Floats:
        layout, links = self.layout, self.csi.values[:, users, stations]
        if self.form == "channel":
            parts = np.ascontiguousarray(links).view(links.real.dtype)
            snr = np.einsum("s...nm,s...nm->...", parts, parts, dtype=np.float64) / len(links)
        else:
            snr = links[0] if len(links) == 1 else links.mean(axis=0)
        if self.form != "sinr":
            snr = snr * (layout.power / layout.bandwidth)[stations]
        if self.form == "gain":
            snr *= layout.station_antennas[stations]
            snr *= layout.user_antennas[users, stations]
        return np.asarray(snr)

    def best_snr_of(self, users: Ints, *, usable: bool) -> Floats:
        snr = self.snr_of(users, slice(None))
        return np.asarray((snr * self.usable[users] if usable else snr).max(axis=1))

    def pair_snr(self, place: int) -> float:
        user, station = divmod(place, len(self.layout.quota))
        scale = 1.0 if self.form == "sinr" else self.layout.power[station] / self.layout.bandwidth[station]
        return float(self.csi.values[0, user, station] * scale)

    def close_below(self, floor: float) -> None:
        sinr = np.where(self.usable, self._sinr(), -1.0)
        self.usable[sinr < np.minimum(floor, sinr.max(axis=1, keepdims=True)) * (1 - 1e-12)] = False

    def keep_at_previous(self, users: Ints) -> None:
        self.usable[users] = False
        self.usable[users, self.previous[users]] = True
        self._packing = self._listed = None

    def limit_streams(self, most: Ints) -> None:
        self.layout = self.layout._replace(streams=np.minimum(self.layout.streams, most[:, None]))
        self._build()

    def packing(self) -> Packing | None:
        if self.layout.groups > 1 and self._packing is None:
            layout, request = self.layout, self.plain_request()

            def greedily(dear_first: bool) -> Ints:
                group = layout.groups - 1 - layout.group if dear_first else layout.group
                return run.run_seating(self.scorer, request._replace(group=group))

            self._packing = pack(
                greedily, int(self.seatable().any(axis=1).sum()), self.candidates, self.deadline
            )
        return self._packing

    def seated_near(self, wish: Ints) -> Ints:
        return run.run_seating_near(self.scorer, self.request(), wish)

    def seated_by_strength(self) -> tuple[Ints, bool]:
        vector, quotas_bind, stop = run.run_seating_by_strength(self.scorer, self.request())
        return vector, not quotas_bind or (self.layout.groups == 1 and stop != DEADLINE)

    def outcome(self, vector: Ints, streams: Ints = NO_VECTOR) -> Outcome:
        return Outcome(*readout.outcome(self.scorer, vector, streams))


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    """One form for all callers' arrays: numba compiles anew for each mix of writable and aligned."""
    view = array.view() if array.flags.aligned else array.copy()
    view.flags.writeable = False
    return view
