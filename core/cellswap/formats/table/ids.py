"""Matching the labels of a table's rows or columns to the network's ids."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

from cellswap.errors import InvalidInputError
from cellswap.formats.wording import listed, quoted


class Ids:
    """The users' or the stations' ids."""

    def __init__(self, noun: str, names: Sequence[str]) -> None:
        self.noun = noun
        self.names = names
        self._exact = {name: index for index, name in enumerate(names)}
        spellings = Counter(map(_loose, names))
        self._loose = {
            _loose(name): index for name, index in self._exact.items() if spellings[_loose(name)] == 1
        }

    def __len__(self) -> int:
        return len(self.names)

    def __contains__(self, label: str) -> bool:
        return self._find(label) is not None

    def are(self, labels: Sequence[str]) -> bool:
        """Whether the labels are these ids, each once, in any order."""
        return len(labels) == len(self) and set(map(self._find, labels)) == set(range(len(self)))

    def are_counted_by(self, labels: Sequence[str]) -> bool:
        """Whether the labels merely count from 0 or 1, as a data frame's do, and none is also an id."""
        counts = (list(map(str, range(first, first + len(self)))) for first in (0, 1))
        return len(labels) == len(self) and list(labels) in counts and not any(map(self.__contains__, labels))

    def order(self, labels: Sequence[str], lines: Sequence[int]) -> list[int]:
        """Where each id stands among the labels, which are on the given lines."""
        if self.are_counted_by(labels):
            return list(range(len(self)))
        positions: dict[int, int] = {}
        for position, (label, line) in enumerate(zip(labels, lines, strict=True)):
            index = self._find(label)
            if index is None:
                raise InvalidInputError(
                    f"line {line} has {quoted(label)}, expected the id of a {self.noun} "
                    f"({listed(map(quoted, self.names))}); use the network's ids, or remove the labels to "
                    "have the table read in the network's order"
                )
            if positions.setdefault(index, position) != position:
                raise InvalidInputError(f"line {line} has the {self.noun} {quoted(label)} again; keep one")
        if missing := [quoted(name) for index, name in enumerate(self.names) if index not in positions]:
            raise InvalidInputError(f"the table lacks the {self.noun} {listed(missing)}; expected every one")
        return [positions[index] for index in range(len(self))]

    def _find(self, label: str) -> int | None:
        index = self._exact.get(label)
        return self._loose.get(_loose(label)) if index is None else index


def _loose(label: str) -> str:
    """Without what saving or retyping changes: case, spacing, composition and a leading text mark."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().removeprefix("'").split())
