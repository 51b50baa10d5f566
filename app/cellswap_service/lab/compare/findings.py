"""The figures of a finished replay."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from cellswap.compiled.record import Floats
from cellswap_service.lab.compare.intervals import Gain, gain_between
from cellswap_service.lab.compare.replay import Replay
from cellswap_service.lab.compare.samples import percentile
from cellswap_service.lab.compare.survey import Survey

_CELL_EDGE_PERCENTILE = 5
_MOST_MOVES = 5


class Move(NamedTuple):
    source: str
    target: str
    users: float
    """The mean number, less those that go the other way."""


@dataclass(eq=False)
class Findings:
    replay: Replay
    survey: Survey
    span: range
    """The slots that were scored, which end with the recording."""
    offsets_db: list[float] | None = None
    """Each station's, after tuning."""
    recorded_fault: str = ""
    cautious: Gain | None = None
    """The headline again under other assumptions, if it shows a gain on a network that was assumed."""

    @cached_property
    def _log_means(self) -> dict[str, Floats]:
        return {name: self.replay.log_means(name) for name in self.replay.records}

    @cached_property
    def figures(self) -> dict[str, dict[str, float]]:
        return {
            name: {
                "geometric_mean_bps_hz": record.rates.geometric_mean(),
                "cell_edge_bps_hz": record.rates.percentile(_CELL_EDGE_PERCENTILE),
                "sum_rate_bps_hz": record.rates.total / self.replay.slots,
                "handovers": record.handovers,
                "ping_pongs": record.ping_pongs,
                "user_geometric_mean_bps_hz": math.exp(self._log_means[name][0]),
                "user_cell_edge_bps_hz": float(
                    percentile(*self.replay.user_means(name), _CELL_EDGE_PERCENTILE)
                ),
                **record.traffic.figures(self.replay.timing.slot_s),
            }
            for name, record in self.replay.records.items()
        }

    def gain(self, name: str, over: str) -> Gain:
        return gain_between(self._log_means[name], self._log_means[over], self.replay.blocks)

    @property
    def gains(self) -> dict[str, Gain]:
        """Of cellswap over each other scheme."""
        return {name: self.gain("cellswap", name) for name in self.replay.records if name != "cellswap"}

    @property
    def reference(self) -> str:
        """The scheme that the verdict is about: the recorded one, or else the better plain rule."""
        return max(self.replay.moves, key=lambda name: self._log_means[name][0])

    @property
    def headline(self) -> Gain:
        return self.gain("cellswap", self.reference)

    @property
    def traffic_changes(self) -> dict[str, Gain]:
        """Of cellswap against `reference`, in the traffic delivered and in the power."""
        ours, theirs = (self.replay.records[name].traffic for name in ("cellswap", self.reference))
        return {
            key: gain_between(ours.log_means(key), theirs.log_means(key), self.replay.blocks)
            for key in ("delivered_bps", "power_w")
            if key in self.figures["cellswap"]
        }

    def is_shown(self, gain: Gain) -> bool:
        return gain.low is not None and gain.low > 0 and self.replay.timing.delay_slots > 0

    @property
    def stations(self) -> list[str]:
        return [station.id for station in self.replay.network.base_stations]

    def mean_users(self, name: str) -> Floats:
        return self.replay.records[name].load / self.replay.slots

    def most_changed(self, count: int) -> list[int]:
        """The stations whose load cellswap changes most, in the network's order."""
        change = abs(self.mean_users("cellswap") - self.mean_users(self.reference))
        return sorted((-change).argsort(kind="stable")[:count].tolist())

    def moves(self) -> list[Move]:
        """The pairs of stations between which cellswap moves most users, from where `reference` has them."""
        counts, ids = self.replay.moves[self.reference], self.stations
        moves = []
        for key, count in counts.items():
            source, target = divmod(key, len(ids))
            if (net := count - counts[target * len(ids) + source]) > 0:
                moves.append(Move(ids[source], ids[target], net / self.replay.slots))
        return sorted(moves, key=lambda move: -move.users)[:_MOST_MOVES]

    def as_json(self) -> dict[str, Any]:
        timing, loads = (
            self.replay.timing,
            (self.mean_users(name).tolist() for name in (self.reference, "cellswap")),
        )
        return {
            "slots": self.span.stop,
            "users": self.survey.users,
            "base_stations": self.survey.stations,
            "schemes": self.figures,
            "gains": {name: gain._asdict() for name, gain in self.gains.items()},
            "cautious_gain": self.cautious and self.cautious._asdict(),
            "traffic_changes": {key: change._asdict() for key, change in self.traffic_changes.items()},
            "mean_users": {
                station: {"before": before, "after": after}
                for station, before, after in zip(self.stations, *loads, strict=True)
            },
            "moves": [
                {"from": source, "to": target, "users": users} for source, target, users in self.moves()
            ],
            "replay": {
                "scored_slots": len(self.span),
                "slot_s": timing.slot_s,
                "delay_slots": timing.delay_slots,
                "interruption_s": timing.interruption_s if timing.slot_s else None,
                "hold_slots": timing.hold_slots,
            },
        }
