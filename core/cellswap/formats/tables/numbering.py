"""The users or the stations in a column, numbered as they appear."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.ids import ID_RULE, Ids, is_id
from cellswap.formats.common.values import Array
from cellswap.formats.common.wording import quoted
from cellswap.formats.containers.text import likeliest_code_page

NOBODY = -1

_GAPS = frozenset(("", "nan", "-nan", "null", "none", "nil", "n/a", "#n/a", "<na>", "-"))
# Tools pad a short list of neighbours with the cell -1, or with the largest number that its field holds.
_LARGEST = (2**16 - 1, 2**28 - 1, 2**31 - 1, 2**63 - 1)
_ROUNDED_LARGEST = (2**31, 2_147_484_000, 2_150_000_000)  # By single precision, pandas and a spreadsheet.
_NO_CELL = frozenset(map(str, ("NA", "na", "--", -1, *_LARGEST, *_ROUNDED_LARGEST)))
# A column of ids that has gaps is often written as floating point.
_WHOLE_FLOAT = re.compile(r"(-1|\d{1,15})[.,]0+|\d[.,]\d+e\+?(0?\d|1[0-4])", re.IGNORECASE)
# A spreadsheet saves an IMSI as 3.1026E+14, which makes many users one.
_ROUNDED = re.compile(r"\d([.,]\d{1,9})?e\+1[1-9]", re.IGNORECASE)


def is_gap(cell: str) -> bool:
    """Whether a cell of a log says nothing."""
    cell = cell.strip().lower().removesuffix(".0")
    return cell in _GAPS or cell in _NO_CELL


class IdNumbers:
    """`00002`, `2` and `2.0` are one id, spelled as the network has it or else as it first appears."""

    def __init__(self, known: Ids) -> None:
        self.names: list[str] = []
        self._known = known
        self._by_label: dict[str, int] = {}
        self._by_identity: dict[str, int] = {}

    def of(self, labels: Sequence[str], place: Callable[[int], str], *, is_signed: bool = False) -> Array:
        """NOBODY for a gap. With `is_signed`, -2 is 2, as ns-O-RAN marks the serving cell among the rest."""
        by_label = self._by_label
        for label in dict.fromkeys(labels):
            if label not in by_label:
                if _ROUNDED.fullmatch(label) and label not in self._known:
                    raise InvalidInputError(
                        f"{place(labels.index(label))} has the {self._known.noun} {quoted(label)}, an id "
                        "that has lost digits; export that column as text"
                    )
                name = self._spelling(label.removeprefix("-") if is_signed else label)
                if name is not None and not is_id(name):
                    raise InvalidInputError(
                        f"{place(labels.index(label))} has the {self._known.noun} {quoted(label)}, {ID_RULE}"
                    )
                by_label[label] = NOBODY if name is None else self._number(name)
        return np.fromiter(map(by_label.__getitem__, labels), np.int32, len(labels))

    def places(self) -> Array:
        """Each one's index among the network's ids, or NOBODY. The entry of NOBODY comes last."""
        found = (self._known.find(name) for name in self.names)
        return np.array([*(NOBODY if at is None else at for at in found), NOBODY])

    def number_of(self, name: str) -> int | None:
        return self._by_identity.get(name)

    def _spelling(self, label: str) -> str | None:
        label = label.strip()
        if not label.isprintable():  # It may be the first legacy text in a long file.
            with suppress(UnicodeError):
                raw = label.encode(errors="surrogateescape")
                label = raw.decode(likeliest_code_page(raw, self._known.names) or "utf-8")
        if (at := self._known.find(label)) is not None:
            return self._known.names[at]
        if _WHOLE_FLOAT.fullmatch(label) and (value := float(label.replace(",", "."))).is_integer():
            return self._spelling(str(int(value)))
        return None if label.lower() in _GAPS or (label in _NO_CELL and self._known.letter == "j") else label

    def _number(self, name: str) -> int:
        is_padded = name[0] == "0" and name.isdigit() and name not in self._known
        number = self._by_identity.setdefault(name.lstrip("0") or "0" if is_padded else name, len(self.names))
        if number == len(self.names):
            self.names.append(name)
        return number
