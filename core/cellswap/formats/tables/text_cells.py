"""Delimited text to rows of cells."""

import csv
import io
import math
import re
from dataclasses import dataclass
from itertools import islice

from cellswap.formats.common.values import malformed
from cellswap.formats.tables.cells import LONGEST_NUMBER, is_number

SPACES = " "
# On a tie the earlier wins, so a comma is a decimal mark wherever another delimiter explains the line.
DELIMITERS = ("\t", ";", ",", "|", SPACES)
_DECLARED = re.compile(r'"?sep=([\t;,| ])"?[^\n]*', re.I)
_STUCK = re.compile(r"\d[\s;,|]+[+-]?\d[\d.,eE+-]*$")
_SAMPLED_ROWS = 64


@dataclass(slots=True)
class TextRow:
    line: int
    cells: list[str]
    is_comment: bool = False

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def cell(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""


def split_rows(text: str) -> tuple[list[TextRow], str]:
    """The lines that are not blank, and the delimiter that makes most numbers of them."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    with malformed("the table", csv.Error):
        if declared := _DECLARED.match(text):
            text, delimiter = text[declared.end() :], declared[1]
        else:
            present = [mark for mark in DELIMITERS if mark in text or mark == SPACES]
            delimiter = max(present, key=lambda mark: _score(text, mark))
        return _rows(text, delimiter, None), delimiter


def _rows(text: str, delimiter: str, most: int | None) -> list[TextRow]:
    lines = io.StringIO(text)
    reader = csv.reader(
        (" ".join(line.split()) for line in lines) if delimiter == SPACES else lines,
        delimiter=delimiter,
        skipinitialspace=True,
    )
    rows = (TextRow(reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    return list(islice((row for row in rows if len(row.cells) > 1 or row.filled), most))


def _score(text: str, delimiter: str) -> float:
    """The numbers that a delimiter sets free, less those that it leaves stuck together."""
    try:
        cells = [cell for row in _rows(text, delimiter, _SAMPLED_ROWS) for cell in row.filled]
    except csv.Error:  # A long line, left whole, is more than a cell may hold.
        return -math.inf
    score = sum(1 if is_number(cell) else -2 * bool(_STUCK.search(cell[-LONGEST_NUMBER:])) for cell in cells)
    # Spaces also split titles and ids such as "User 1", so their evidence is weaker.
    return score / 4 if delimiter == SPACES and score > 0 else score
