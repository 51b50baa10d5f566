"""The CSI given to `solve`, read as a file's would be: its labels, gaps, axes and subbands."""

import sys
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.arrays.variable_choice import GEOMETRY_FIELDS
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.containers.objects import as_document, carries_labels, with_gaps_masked
from cellswap.formats.detect import Document
from cellswap.formats.json_csi import read_document
from cellswap.formats.limits import Limits
from cellswap.formats.logs.log import Log
from cellswap.formats.reading import Missing, Reading, checked_reading
from cellswap.formats.report_files import reports_among
from cellswap.formats.slots import Contents, SlotCsi, slots_of
from cellswap.model.csi import Csi, Kind, Subbands
from cellswap.model.network import Network
from cellswap.model.reports import Reports

# The caller holds these arrays already.
NO_LIMITS = Limits(max_unpacked_bytes=sys.maxsize, max_slots_per_upload=sys.maxsize, max_users=sys.maxsize)


class Standard(NamedTuple):
    csi: Csi | Reports
    kind: Kind | None
    warnings: list[str]
    demand_bps: list[float | None] | None = None


def in_standard_form(
    network: Network,
    csi: Csi,
    kind: Kind | None,
    axes: str | None,
    subbands: int | None,
    missing: Missing | None,
) -> Standard:
    """Reports or arrays in the network's order, their kind and any doubts. `solve` judges the values."""
    if isinstance(csi, Subbands):
        if subbands not in (None, 1) or not len(csi.parts):
            raise InvalidInputError("Subbands takes one CSI a subband, at least one, and no option subbands")
        read = [in_standard_form(network, part, kind, axes, None, missing) for part in csi.parts]
        parts: list[Any] = [part.csi for part in read]
        doubts = list(dict.fromkeys(doubt for part in read for doubt in part.warnings))
        return Standard(Subbands(parts), read[0].kind, doubts, read[0].demand_bps)

    reading, budget = checked_reading(kind, axes, None, subbands, missing), MemoryBudget(NO_LIMITS)
    has_options = axes is not None or reading.subbands > 1 or bool(reading.marks)
    if not has_options and _is_plain_geometry(csi):
        return Standard(csi, kind, [])
    if isinstance(csi, list) and not csi and network.default_user is not None:
        csi = {"reports": []}
    if carries_labels(csi):
        document = as_document(csi)
        if (slots := reports_among({"": Document(document)}, network, reading, budget)) is not None:
            return _only_slot(slots)
        contents = read_document(document, network, reading, budget)
    elif (array := _array_to_arrange(csi, reading, has_options)) is not None:
        contents = Contents({"": array})
    else:
        return Standard(csi, kind, [])
    (slot,) = slots_of(contents, network, reading, budget, is_file=False)
    return Standard(slot.csi, slot.kind, slot.warnings, slot.demand_bps)


def with_options_applied(
    reports: Reports, kind: Kind | None, axes: str | None, subbands: int | None, missing: Missing | None
) -> Reports:
    if kind not in (None, reports.kind) and len(reports.users):
        raise InvalidInputError(f"kind: received {str(kind)[:40]!r}, but the reports hold {reports.kind}")
    if axes is not None or subbands not in (None, 1):
        raise InvalidInputError("reports name their users and stations, so they take no axes or subbands")
    if missing is None:
        return reports
    marks, values = checked_reading(None, None, None, None, missing).marks, np.ma.asarray(reports.values)
    if values.dtype.kind not in "iuf":
        return reports
    is_mark = np.isin(values, np.array(marks, values.dtype if values.dtype.kind == "f" else float))
    return replace(
        reports, values=np.ma.masked_where(is_mark | (np.isnan(values) & np.isnan(marks).any()), values)
    )


def _only_slot(slots: Log | list[SlotCsi]) -> Standard:
    if len(slots) > 1:
        raise InvalidInputError(
            f"the table has {len(slots)} times, and each is a slot; call solve for each slot of "
            "read_csi(table, network), and pass on History.after(result, history)"
        )
    (slot,) = slots.listed() if isinstance(slots, Log) else slots
    return Standard(slot.csi, slot.kind, slot.warnings)


def _is_plain_geometry(csi: Csi) -> bool:
    return isinstance(csi, dict) and all(
        name in GEOMETRY_FIELDS and type(table) is np.ndarray and table.dtype != object
        for name, table in csi.items()
    )


def _array_to_arrange(csi: Csi, reading: Reading, has_options: bool) -> Any:
    """None if there is nothing to do, or if `solve` will refuse the kind in any order."""
    array = with_gaps_masked(csi, none_is_gap=reading.kind not in (None, "channel"))
    if array is None and has_options:
        raise InvalidInputError(
            "csi: received no regular array of numbers, which axes, subbands and missing need; "
            "lists of one matrix a link go in the order kjnm, without them"
        )
    if array is None or reading.kind == "geometry" or not (has_options or np.ma.isMaskedArray(array)):
        return None
    return array if reading.kind or array.dtype.kind == "c" or "c" in (reading.axes or "") else None
