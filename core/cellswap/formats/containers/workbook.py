"""Excel's .xlsx, read in the child process."""

import io
import re
import zipfile
from typing import Any

from cellswap.extras import require_extra
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import label_text
from cellswap.formats.containers.archive import read_members
from cellswap.formats.containers.subprocess_main import allow_memory

_BYTES_A_CELL = 128
_CELL = re.compile(rb"""\sr=["']([A-Z]{1,7})(\d{1,10})["']""")


def read(body: bytes, budget: MemoryBudget) -> dict[str, list[list[str]]]:
    """The text of each visible sheet's cells, from A1 on."""
    calamine = require_extra("python_calamine", "excel")
    before = budget.left
    measured = io.BytesIO()
    with zipfile.ZipFile(measured, "w") as archive:
        for name, content in read_members(body, budget).items():
            budget.spend(_BYTES_A_CELL * _area(content), "the workbook's cells")
            # calamine reads an error such as #DIV/0! as an empty cell, which would be a blocked link.
            archive.writestr(name, content.replace(b' t="e"', b' t="str"'))
    allow_memory(before - budget.left)
    measured.seek(0)
    workbook = calamine.CalamineWorkbook.from_filelike(measured)
    sheets = {}
    for sheet in workbook.sheets_metadata:
        is_table = sheet.typ == calamine.SheetTypeEnum.WorkSheet
        if is_table and sheet.visible == calamine.SheetVisibleEnum.Visible:
            sheets[sheet.name] = _cells(workbook.get_sheet_by_name(sheet.name))
    return sheets


def _cells(sheet: Any) -> list[list[str]]:
    rows = [[label_text(cell).strip() for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    # A user's id is often merged down over the rows of its links.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and rows and left < len(rows[0]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def _area(sheet: bytes) -> int:
    """A sheet is held as a full rectangle, however few of its cells are filled."""
    width = height = 0
    for cell in _CELL.finditer(sheet):
        if not sheet.startswith(b"/>", sheet.find(b">", cell.end(), cell.end() + 256) - 1):
            column = sum((letter - ord("@")) * 26**place for place, letter in enumerate(cell[1][::-1]))
            width, height = max(width, column), max(height, int(cell[2]))
    return width * height
