"""Delimited text to rows of cells: its encoding and its delimiter."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from cellswap.formats.common.values import malformed
from cellswap.formats.containers.lines import Opener, code_page_of, lines_of
from cellswap.formats.tables.cells import LONGEST_NUMBER, is_number
from cellswap.formats.tables.rows import LOWEST_HEADER, SPACES, TableFinder
from cellswap.formats.tables.table import TableSource

# On a tie the earlier wins, so a comma is a decimal mark wherever another delimiter explains the line.
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_DECLARED = re.compile(r'"?sep=([\t;,| ])"?', re.I)
_STUCK = re.compile(r"\d[\s;,|]+[+-]?\d[\d.,eE+-]*$")
_SCORED_LINES = 64
_SAMPLED_LETTERS, _LETTERS_A_COLUMN = 2**18, 512


def text_source(opener: Opener, finder: TableFinder) -> TableSource | None:
    """None if its first lines hold no table."""
    code_page = code_page_of(opener, [name for ids in finder.roster for name in ids.names])
    head, room = [], _SAMPLED_LETTERS + _LETTERS_A_COLUMN * max(map(len, finder.roster))
    for line in islice(lines_of(opener, code_page), LOWEST_HEADER):
        if (room := room - len(line)) < 0:
            break
        head.append(line)
    if declared := _DECLARED.match(head[0] if head else ""):
        head[0], delimiter = "\n", declared[1]
    else:
        sample = list(islice(filter(str.strip, head), _SCORED_LINES))
        present = [mark for mark in _DELIMITERS if mark == SPACES or any(mark in line for line in sample)]
        delimiter = max(present, key=lambda mark: _score(sample, mark, finder))
    with malformed("the table", csv.Error):
        rows = list(_rows(head, delimiter))
    source = finder.find(rows, lambda: _rows(lines_of(opener, code_page), delimiter), delimiter)
    if source:
        source.code_page = code_page
    return source


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == SPACES:
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _score(lines: list[str], delimiter: str, finder: TableFinder) -> tuple[bool, float]:
    """Whether it makes a header that fits a row below; and the numbers set free, less those stuck."""
    try:
        rows = list(_rows(lines, delimiter))
    except csv.Error:  # A long line, left whole, is more than a cell may hold.
        return False, -math.inf
    cells = [cell.strip() for row in rows for cell in row if cell]
    score = sum(1 if is_number(cell) else -2 * bool(_STUCK.search(cell[-LONGEST_NUMBER:])) for cell in cells)
    if delimiter == SPACES:  # Spaces also split titles and ids such as "User 1", so they count for less.
        return False, score / 4 if score > 0 else score
    top = next((at for at, row in enumerate(rows) if finder.names_roles(row)), None)
    return top is not None and (top == len(rows) - 1 or len(rows[top]) in map(len, rows[top + 1 :])), score
