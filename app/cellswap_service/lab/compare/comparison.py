"""Each slot of a recording under each scheme: the same users, the same links and the same model."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

import cellswap
from cellswap import History, InvalidInputError, Network, Reports, Result, SlotCsi
from cellswap.analysis import strongest_cell
from cellswap.formats.common.wording import counted
from cellswap_service.lab.compare.record import SchemeRecord

_MOST_WARNINGS = 5


class Comparison:
    def __init__(self, network: Network, *, has_serving: bool) -> None:
        self.network = network
        names = ("recorded", "strongest", "cellswap")[not has_serving :]
        self.schemes = {name: SchemeRecord() for name in names}
        self.slots = self.reports = 0
        self.has_choice = False
        """Whether any user ever had two links."""
        self._stations = [station.id for station in network.base_stations]
        self._as_recorded = _without_quotas(network)
        self._serving = self.schemes.get("recorded", SchemeRecord())
        self._histories: dict[str, History] = {}
        self._counts: Counter[str] = Counter()
        self._warnings: dict[str, tuple[str, int]] = {}
        self._recorded_fault = ""

    def add(self, slot: SlotCsi) -> None:
        csi, users = slot.csi, [user.id for user in self.network.users]
        if isinstance(csi, Reports):
            users = csi.users
            self._serving.move(zip(users, csi.serving or [None] * len(users), strict=True), self.slots)
            self.has_choice = self.has_choice or np.bincount(csi.user_index).max(initial=0) > 1
            csi = self._without_unscorable(csi)
        else:
            self.has_choice = len(self._stations) > 1
        strongest = self._decide("strongest", csi, slot, users)
        ours = self._decide("cellswap", csi, slot, users)
        if "recorded" in self.schemes:
            self._score_recorded(csi, strongest)
        self._counts["no_link"] += sum(entry.reason == "no_link" for entry in ours.unserved)
        self._counts["proved"] += ours.solver.optimal or not users
        for warning in slot.warnings + ours.warnings:
            alike = re.sub(r"'.*'|[\d.-]+", "", warning)
            first, count = self._warnings.get(alike, (warning, 0))
            self._warnings[alike] = first, count + 1
        self.slots, self.reports = self.slots + 1, self.reports + len(users)

    @property
    def is_optimal(self) -> bool:
        return self._counts["proved"] == self.slots

    def caveats(self) -> list[str]:
        """Whatever was not scored as it stands."""
        unmeasured, unknown = self._counts["unmeasured"], self._counts["unknown"]
        unlinked = self._counts["no_link"] - unmeasured
        share = f"of {counted(self.reports, 'report')}"
        caveats = {
            f"In {unmeasured:,} {share} the serving cell has no measurement or is not in the network. Its "
            "rate is unknown, so those are left out under every scheme.": unmeasured,
            f"In {unlinked:,} {share} there is no usable link, so no scheme can serve the user. Those are "
            "left out of the rates.": unlinked,
            f"In {unknown:,} {share} the user has not named a serving cell yet. The recorded scheme has it "
            "on its strongest.": unknown and not self._recorded_fault,
            f"The recorded cells cannot be scored, since the network forbids them: {self._recorded_fault}.": (
                self._recorded_fault
            ),
            "The recorded cells are not held to the network's quotas.": (
                "recorded" in self.schemes and self._as_recorded != self.network
            ),
            "No user ever has two cells to choose from, so the schemes cannot differ.": not self.has_choice,
        }
        warnings = [
            f"Warning in {counted(count, 'slot')}: {first}" for first, count in self._warnings.values()
        ]
        return [text for text, holds in caveats.items() if holds] + warnings[:_MOST_WARNINGS]

    def _without_unscorable(self, reports: Reports) -> Reports:
        """Any rate for a serving cell that was not measured would be made up, and would tilt the result."""
        if "recorded" not in self.schemes:
            return reports
        known = set(self._stations)
        places = {station: at for at, station in enumerate(reports.stations) if station in known}
        serving = list(map(self._serving.stations.get, reports.users))
        wanted = np.array([places.get(station or "", -1) for station in serving], int)
        is_scorable = np.array([station is None for station in serving], bool)
        is_scorable[reports.user_index[reports.station_index == wanted[reports.user_index]]] = True
        kept = is_scorable[reports.user_index]
        self._counts["unmeasured"] += len(np.unique(reports.user_index[~kept]))
        return replace(
            reports,
            user_index=reports.user_index[kept],
            station_index=reports.station_index[kept],
            values=reports.values[kept],
        )

    def _decide(self, name: str, csi: Any, slot: SlotCsi, users: list[str]) -> Result:
        record, history = self.schemes[name], self._histories.get(name)
        if isinstance(csi, Reports):
            # A newcomer starts where the log has it. From then on, the scheme follows its own decisions.
            newcomers = [user for user in users if user not in record.stations]
            record.move(zip(newcomers, map(self._serving.stations.get, newcomers), strict=True), self.slots)
            csi = replace(csi, serving=list(map(record.stations.get, users)))
        algorithm = "max_sinr" if name == "strongest" else None
        result = cellswap.solve(self.network, csi, kind=slot.kind, history=history, algorithm=algorithm)
        if algorithm and any(entry.reason == "no_capacity" for entry in result.unserved):
            start = strongest_cell(self.network, csi, kind=slot.kind, history=history, min_dwell_slots=0)
            result = _scored(self.network, csi, start, kind=slot.kind, history=history)
        self._histories[name] = History.after(result, history)
        stations = [None if at is None else self._stations[at] for at in result.activation]
        record.move(zip(users, stations, strict=True), self.slots)
        record.score(result)
        return result

    def _score_recorded(self, reports: Reports, strongest: Result) -> None:
        places = {station: at for at, station in enumerate(self._stations)}
        linked = set(reports.user_index.tolist())
        start = list(strongest.activation)
        for at, station in enumerate(map(self._serving.stations.get, reports.users)):
            if station is not None and at in linked:
                start[at] = places[station]
            self._counts["unknown"] += station is None and start[at] is not None
        try:
            self._serving.score(_scored(self._as_recorded, reports, start))
        except InvalidInputError as error:
            self._recorded_fault = f"in slot {self.slots}, {str(error).partition(': ')[2].partition(';')[0]}"
            del self.schemes["recorded"]


def _scored(network: Network, csi: Any, start: list[int | None], **options: Any) -> Result:
    return cellswap.solve(network, csi, start=start, algorithm="fixed", min_dwell_slots=0, **options)


def _without_quotas(network: Network) -> Network:
    """The log shows what the stations did serve. Only beams have a limit that the model cannot lift."""
    if network.multiplexing != "time":
        return network
    stations = tuple(station.model_copy(update={"max_streams": None}) for station in network.base_stations)
    return network.model_copy(update={"base_stations": stations})
