"""Matching labels to the network's ids."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from cellswap.errors import InvalidInputError
from cellswap.formats.common.roles import is_bystander, is_index, role_of
from cellswap.formats.common.wording import listed, quoted
from cellswap.model.network import LONGEST_ID, Network

ID_RULE = f"expected an id of 1 to {LONGEST_ID} printable characters"


class Ids:
    """The users' or the stations' ids."""

    def __init__(self, noun: str, letter: str, names: Sequence[str]) -> None:
        self.noun = noun
        self.letter = letter
        self.names = names
        self._exact = {name: index for index, name in enumerate(names)}

    def __len__(self) -> int:
        return len(self.names)

    def __contains__(self, label: str) -> bool:
        return self.find(label) is not None

    def find(self, label: str) -> int | None:
        index = self._exact.get(label)
        return self._loose.get(_loose(label)) if index is None else index

    def find_within(self, name: str) -> tuple[str, int] | None:
        """The rest of a name such as `loss_bs0` or `bs0-loss`, and the index of the id in it."""
        if (index := self.find(name)) is not None:
            return "", index
        splits = [(name[: gap.start()], name[gap.end() :]) for gap in re.finditer(r"[_\-. ]", name[:256])]
        for rest, label in (*splits, *(split[::-1] for split in reversed(splits))):
            if (index := self.find(label)) is not None:
                return rest, index
        return None

    def without_stem(self, header: list[str]) -> list[str]:
        """`loss_bs0, loss_bs1` as `bs0, bs1`, if one such set of names has every id."""
        if len(header) < len(self) or self.are_among(header):
            return header
        groups: defaultdict[str, dict[int, str]] = defaultdict(dict)
        for at, name in enumerate(header):
            found = self.find_within(name)
            # The number in rsrp_1 may be a rank.
            if found and (not self.names[found[1]].isdigit() or role_of(found[0]) == self.letter):
                groups[found[0]][at] = self.names[found[1]]
        whole = [group for group in groups.values() if self.are(list(group.values()))]
        return [whole[0].get(at, name) for at, name in enumerate(header)] if len(whole) == 1 else header

    def is_named_like(self, name: str) -> bool:
        return _pattern(name) in map(_pattern, self.names)

    def are(self, labels: Sequence[str]) -> bool:
        """Whether the labels are these ids, each once, in any order."""
        return len(labels) == len(self) and set(map(self.find, labels)) == set(range(len(self)))

    def are_among(self, labels: Iterable[str]) -> bool:
        return self.are([label for label in labels if label in self])

    def are_counted_by(self, labels: Sequence[str]) -> bool:
        """Whether the labels merely count from 0 or 1, as a data frame's do, and none is also an id."""
        return (
            len(labels) == len(self)
            and (counts_from(0, labels) or counts_from(1, labels))
            and not any(map(self.__contains__, labels))
        )

    def order(self, labels: Sequence[str], place: Callable[[int], str]) -> list[int]:
        """Where each id stands among the labels. `place` says where a label is, for messages."""
        if self.are_counted_by(labels):
            return list(range(len(self)))
        positions: dict[int, int] = {}
        for position, label in enumerate(labels):
            index = self.find(label)
            if index is None:
                raise InvalidInputError(
                    f"{self.stranger(label, place(position))}, or remove the labels to have the numbers read "
                    "in the network's order"
                )
            if positions.setdefault(index, position) != position:
                raise InvalidInputError(
                    f"{place(position)} has the {self.noun} {quoted(label)} again; keep one"
                )
        if missing := [quoted(name) for index, name in enumerate(self.names) if index not in positions]:
            raise InvalidInputError(f"the table lacks the {self.noun} {listed(missing)}; expected every one")
        return [positions[index] for index in range(len(self))]

    def order_of_index(self, labels: Sequence[str], place: Callable[[int], str]) -> list[int]:
        """As `order`, where 0, 1, 2... is what a library fills in and may overlap the ids by chance."""
        if len(labels) == len(self) and counts_from(0, labels) and not self.are(labels):
            return list(range(len(self)))
        return self.order(labels, place)

    def stranger(self, label: str, place: str) -> str:
        return (
            f"{place} has {quoted(label)}, expected the id of a {self.noun} "
            f"({listed(map(quoted, self.names))}); use the network's ids"
        )

    def judge_extra(self, name: str, place: str, warnings: list[str]) -> None:
        """Numbers beside those of every id are skipped, unless the network seems to lack their id."""
        if not name or self.is_named_like(name):
            raise InvalidInputError(
                f"{place} has numbers, but is no {self.noun} of the network; remove it, or add it there"
            )
        if not (is_bystander(name) or is_index(name)):
            warnings.append(f"{place} is no {self.noun} of the network, and was skipped")

    @cached_property
    def _loose(self) -> dict[str, int]:
        spellings = list(map(_loose, self.names))
        counts = Counter(spellings)
        return {spelling: index for index, spelling in enumerate(spellings) if counts[spelling] == 1}


class Roster(NamedTuple):
    users: Ids
    stations: Ids

    @classmethod
    def of(cls, network: Network | None) -> "Roster":
        return cls(
            Ids("user", "k", [user.id for user in network.users] if network else []),
            Ids("station", "j", [station.id for station in network.base_stations] if network else []),
        )

    def way_round(self, rows_role: str | None, axes: str | None, *, reads_both_ways: bool) -> tuple[Ids, Ids]:
        """What the rows and the columns stand for, when their ids do not tell."""
        asked = next((letter for letter in axes or "" if letter in "kj"), None)
        if reads_both_ways and len(self.users) > 1:
            if not (rows_role or asked):
                raise InvalidInputError(
                    "the table is square and its labels fit users and stations alike, so it reads both ways; "
                    "pass axes=kj if a row is a user or axes=jk if a row is a station, or write user or "
                    "station in its corner"
                )
            if rows_role and asked and rows_role != asked:
                raise InvalidInputError(
                    f"the table says that a row is a {self[rows_role == 'j'].noun}, but axes is {axes}; "
                    "drop axes, or correct the table"
                )
        return (self.stations, self.users) if (rows_role or asked) == "j" else (self.users, self.stations)


def is_id(text: str) -> bool:
    """Whether a network could have it."""
    return 0 < len(text) <= LONGEST_ID and text.isprintable()


def label_text(label: object) -> str:
    """An id that was stored as a number, as its text."""
    if type(label) is str:
        return label
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    return "" if label is None else str(label)


def counts_from(first: int, labels: Sequence[str]) -> bool:
    return all(label == str(count) for count, label in enumerate(labels, first))


def _loose(label: str) -> str:
    """Without what saving or retyping changes: case, spacing, composition, a text mark and leading zeros."""
    label = " ".join(unicodedata.normalize("NFKC", label).casefold().removeprefix("'").split())
    return label.lstrip("0") or "0" if label.isdigit() else label


def _pattern(label: str) -> str:
    return re.sub(r"\d+", "0", _loose(label))
