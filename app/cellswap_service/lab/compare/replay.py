"""Each slot of a recording under each scheme: the same users, the same links and the same model."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from cellswap import InvalidInputError, Network, SlotCsi
from cellswap.compiled.record import Flags, Floats, Ints
from cellswap.radio.attachment import NOBODY
from cellswap_service.lab.compare.intervals import BlockSums, count_blocks, log_means
from cellswap_service.lab.compare.record import SchemeRecord
from cellswap_service.lab.compare.rules import Controller, Rule, StrongestCell
from cellswap_service.lab.compare.scene import Scene
from cellswap_service.lab.compare.schemes import Arrivals, ForbiddenRecordError, Late, Recorded
from cellswap_service.lab.compare.timing import Timing
from cellswap_service.lab.compare.world import World


class Replay:
    """Nothing that it keeps grows with the number of slots."""

    def __init__(
        self, network: Network, rules: Mapping[str, Rule], users: int, timing: Timing, *, has_serving: bool
    ) -> None:
        self.network, self.timing = network, timing
        self.world = World(network, users, timing, has_serving=has_serving)
        self._schemes: dict[str, Recorded | Late] = {"recorded": Recorded()} if has_serving else {}
        self._schemes |= {name: Late(rule, users, timing.delay_slots) for name, rule in rules.items()}
        stations = len(network.base_stations)
        self.records = {name: SchemeRecord(users, stations, timing) for name in self._schemes}
        self.slots, self.blocks = 0, 1
        self.has_choice = False
        """Whether any user ever had two links."""
        self.warnings: dict[str, tuple[str, int]] = {}
        """The first of each sort, and in how many slots it came."""
        references = ["recorded"] if has_serving else [name for name in ("strongest", "a3") if name in rules]
        self.moves = {name: Counter[int]() for name in references}
        """Counts station under that scheme x J + station under cellswap, wherever the two differ."""
        self._controller, self._strongest = rules.get("cellswap"), StrongestCell(network)
        self._presence, self._seen_in = BlockSums(users), np.full(users, -2)

    def run(self, slots: Iterable[SlotCsi], span: range) -> None:
        """`span` has the slots' places in the recording."""
        self.blocks = count_blocks(len(span), self.timing.slots_a_measurement)
        for slot in slots:
            try:
                self._add(slot)
            except InvalidInputError as error:
                sort = ForbiddenRecordError if isinstance(error, ForbiddenRecordError) else InvalidInputError
                raise sort(f"slot {span[self.slots]}: {error}") from None
            self.slots += 1
            if self.slots * self.blocks % len(span) < self.blocks:
                self._presence.close_block()
                for record in self.records.values():
                    record.close_block()

    def user_means(self, name: str) -> tuple[Floats, Floats]:
        """Each user's mean rate under a scheme, and the slots in which it was present."""
        earned, presence = self._tables[0][name].sum(axis=1), self._tables[1].sum(axis=1)
        return earned / presence, presence

    def log_means(self, name: str) -> Floats:
        return log_means(self._tables[0][name], self._tables[1])

    @cached_property
    def _tables(self) -> tuple[dict[str, sparse.csr_array], sparse.csr_array]:
        """Without the users whom no scheme ever served, who would bring every geometric mean to 0."""
        earned = {name: record.earned.table() for name, record in self.records.items()}
        users = np.flatnonzero(sum(table.sum(axis=1) for table in earned.values()))
        return {name: table[users] for name, table in earned.items()}, self._presence.table()[users]

    def _add(self, slot: SlotCsi) -> None:
        scene, warnings = self.world.scene_of(slot), list(slot.warnings)
        if len(scene.users):
            self._score(scene)
            if isinstance(self._controller, Controller) and (result := self._controller.last):
                warnings += result.warnings
        for warning in warnings + scene.warnings:
            alike = re.sub(r"'.*'|[\d.-]+", "", warning)
            first, count = self.warnings.get(alike, (warning, 0))
            self.warnings[alike] = first, count + 1

    def _score(self, scene: Scene) -> None:
        is_here, arrivals = scene.has_link, self._arrivals(scene)
        users = scene.users[is_here]
        self.world.counts["no_link"] += int((scene.is_fresh & ~is_here).sum())
        self.has_choice = self.has_choice or bool(np.diff(scene.signals.links.first).max() > 1)
        self._seen_in[users] = self.slots
        self._presence.add(users, 1.0)
        stations = {}
        for name, scheme in self._schemes.items():
            service = scheme.serve(scene, arrivals)
            if not self.timing.delay_slots:
                self.records[name].place(scene.users, arrivals.start)
            self.records[name].add(self.slots, scene, service)
            stations[name] = service.stations
        for name in self.moves if "cellswap" in stations else ():
            self._count_moves(self.moves[name], stations[name], stations["cellswap"])

    def _arrivals(self, scene: Scene) -> Arrivals:
        is_new: Flags = self._seen_in[scene.users] < self.slots - 1
        has_record = "recorded" in self._schemes
        needs_start = scene.has_link & (has_record or is_new & (self.timing.delay_slots > 0))
        is_open = needs_start & (scene.recorded == NOBODY)
        start = (
            np.where(is_open, self._strongest.afresh(scene), scene.recorded)
            if is_open.any()
            else scene.recorded
        )
        return Arrivals(is_new, start)

    def _count_moves(self, moves: Counter[int], before: Ints, after: Ints) -> None:
        differ = (before != after) & (before != NOBODY) & (after != NOBODY)
        moves.update((before[differ] * len(self.network.base_stations) + after[differ]).tolist())
