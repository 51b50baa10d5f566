"""A log's stations. One cell id on two carriers is two of them."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from cellswap.formats.common.ids import Ids, Roster
from cellswap.formats.common.values import Array
from cellswap.formats.common.wording import counted, listed, quoted
from cellswap.formats.tables.numbering import NOBODY, IdNumbers
from cellswap.model.network import LONGEST_ID, Network


class Stations(NamedTuple):
    """The arrays have an entry for each number that `StationNumbers.of` gave, and then one for NOBODY."""

    names: list[str]
    carriers: dict[str, str]
    """By station. Empty if the log names none."""
    station: Array
    """Its place in `names`."""
    cell: Array
    is_open: Array
    """Whether it came with no carrier, and its cell id is on several."""
    warnings: list[str]


class StationNumbers:
    """Numbers each pair of a cell id and a carrier. Only the whole log shows which ids need both."""

    def __init__(self, network: Network | None) -> None:
        self._known = Roster.of(network).stations
        self._bands = [station.band for station in network.base_stations] if network else []
        self.cells, self.carriers = IdNumbers(self._known), IdNumbers(Ids("carrier", "j", []))
        self._numbers: dict[tuple[int, int], int] = {}
        self._counts: Counter[tuple[int, int]] = Counter()

    def of(self, cells: Array, carriers: Array | None) -> Array:
        keys = (cells.astype(np.int64) << 32) + (0 if carriers is None else carriers + 1)
        distinct, places, counts = np.unique(keys, return_inverse=True, return_counts=True)
        numbers = np.full(len(distinct), NOBODY, np.int32)
        for at, (key, count) in enumerate(zip(distinct.tolist(), counts.tolist(), strict=True)):
            if key >= 0:
                pair = key >> 32, (key & 0xFFFFFFFF) - 1
                numbers[at] = self._numbers.setdefault(pair, len(self._numbers))
                self._counts[pair] += count
        return numbers[places]

    def settled(self) -> Stations:
        """A cell that came with no carrier is put on its own commonest, or else on the log's."""
        carriers_of: defaultdict[int, list[int]] = defaultdict(list)
        totals: Counter[int] = Counter()
        for (cell, carrier), count in self._counts.most_common():
            if carrier != NOBODY:
                carriers_of[cell].append(carrier)
                totals[carrier] += count
        usual = max(totals, key=totals.__getitem__, default=NOBODY)
        pairs = [
            (cell, next(iter(carriers_of[cell]), usual) if carrier == NOBODY else carrier)
            for cell, carrier in self._numbers
        ]
        names = {pair: self._name(*pair, carriers_of[pair[0]]) for pair in sorted(set(pairs))}
        places = {name: at for at, name in enumerate(dict.fromkeys(names.values()))}
        carriers = {name: self.carriers.names[carrier] for (_, carrier), name in names.items() if totals}
        warnings = self._band_warnings(carriers)
        if totals and (guessed := {cell for cell, _ in pairs if not carriers_of[cell]}):
            warnings.append(
                f"{counted(len(guessed), 'cell')}, such as "
                f"{quoted(self.cells.names[min(guessed)])}, came with "
                f"no carrier, and went to the commonest, {quoted(self.carriers.names[usual])}"
            )
        return Stations(
            list(places),
            carriers,
            np.array([*(places[names[pair]] for pair in pairs), NOBODY]),
            np.array([*(cell for cell, _ in pairs), NOBODY]),
            np.array([*(at == NOBODY and len(carriers_of[cell]) > 1 for cell, at in self._numbers), False]),
            warnings,
        )

    def _name(self, cell: int, carrier: int, all_carriers: list[int]) -> str:
        """7@100, where the network spells it so or 7 alone would not do."""
        name, carriers = self.cells.names[cell], self.carriers.names
        if carrier == NOBODY:
            return name
        full = f"{name}@{carriers[carrier]}"[-LONGEST_ID:]
        if (at := self._known.find(full)) is not None:
            return self._known.names[at]
        if (at := self._known.find(name)) is None:
            return name if len(all_carriers) < 2 else full
        if carriers[carrier] != self._bands[at] and self._bands[at] in carriers:
            return full
        rivals = [each for each in all_carriers if f"{name}@{carriers[each]}" not in self._known]
        return name if carriers[carrier] == self._bands[at] or rivals[:1] in ([], [carrier]) else full

    def _band_warnings(self, carriers: dict[str, str]) -> list[str]:
        in_band: defaultdict[str, set[str]] = defaultdict(set)
        for name, carrier in carriers.items():
            if (at := self._known.find(name)) is not None:
                in_band[self._bands[at]].add(carrier)
        return [
            f"the log has cells on the carriers {listed(map(quoted, sorted(mixed)))}, which the "
            "network has in "
            "one band, so they interfere; give each carrier a band of its own"
            for mixed in in_band.values()
            if len(mixed) > 1
        ][:1]
