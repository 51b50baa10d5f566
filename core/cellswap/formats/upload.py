"""From a body to the CSI of its slots: unpack, read, choose the variable, arrange its axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cellswap.csi import Kind, check_csi
from cellswap.errors import InvalidInputError
from cellswap.formats import selection
from cellswap.formats.axes import check_axes
from cellswap.formats.budget import MemoryBudget
from cellswap.formats.compression import unpacked
from cellswap.formats.detect import read_contents
from cellswap.formats.geometry import geometry_slots
from cellswap.formats.json_csi import zeros_may_be_rounded
from cellswap.formats.limits import Limits
from cellswap.formats.positions import Positions, positions_by_slot
from cellswap.formats.shaping import Shaper
from cellswap.formats.values import Array
from cellswap.formats.wording import quoted
from cellswap.network import Network

_ROUNDED_ZEROS = (
    "gains of 0 were read as blocked links, but Octave's jsonencode also writes any gain below 2.2e-16 as 0; "
    "send path_loss_db to keep such links"
)
_KINDS_IN_DB = ("path_gain_db", "path_loss_db", "rsrp_dbm")
_ZERO_DB = (
    "an entry of 0 was read as a very strong link, since the values are in dB; "
    "for a blocked link write null or leave the cell empty"
)


@dataclass(slots=True)
class SlotCsi:
    """One slot of a file. `csi` and `kind` are ready for `cellswap.solve`."""

    csi: Any
    kind: Kind
    warnings: list[str]
    user_positions_m: Positions | None


@dataclass(slots=True)
class Upload:
    slots: list[SlotCsi]
    many: bool
    """Whether `axes` had a t. If so, every slot has passed `check_csi`."""


def decode(
    body: bytes | memoryview,
    network: Network,
    *,
    kind: str | None = None,
    axes: str | None = None,
    variable: str | None = None,
    content_encoding: str | None = None,
    limits: Limits,
) -> Upload:
    """Raises UnreadableError, TooLargeError, UnknownFormatError or InvalidInputError, and nothing else."""
    if kind is not None and kind not in selection.KINDS:
        raise InvalidInputError(f"kind is {quoted(kind)}, expected one of {', '.join(selection.KINDS)}")
    if axes is not None:
        check_axes(axes)
    limits.enforce("max_body_bytes", len(body), "bytes of CSI")
    content = unpacked(body, content_encoding, limits, "max_unpacked_bytes")
    # A cast that overflows gives infinity, which is judged later with the values' meaning in view.
    with np.errstate(all="ignore"):
        slots = _slots(content, network, selection.KINDS.get(kind or ""), axes, variable, limits)
    many = "t" in (axes or "")
    for index, slot in enumerate(slots if many else ()):
        try:
            check_csi(network, slot.csi, slot.kind)
        except InvalidInputError as error:
            raise InvalidInputError(f"slot {index} of the upload: {error}") from None
    return Upload(slots, many)


def _slots(
    body: memoryview,
    network: Network,
    kind: Kind | None,
    axes: str | None,
    variable: str | None,
    limits: Limits,
) -> list[SlotCsi]:
    contents = read_contents(body, network, axes, MemoryBudget(limits))
    variables, warnings = contents.variables, contents.warnings
    if contents.json_text and variable is None:
        selection.refuse_unknown_fields(variables)
    variables = selection.without_unset(variables)
    choice = selection.choose(variables, network, kind, axes, variable, warnings)
    shaper = Shaper(network, choice.kind, axes)
    slots: Array | Sequence[object]
    if choice.kind == "geometry":
        slots = geometry_slots(variables, choice.name, shaper, limits, warnings)
    else:
        slots = shaper.slots(choice.array, choice.label, limits, warnings)
    if contents.json_text and choice.kind == "path_gain" and zeros_may_be_rounded(contents.json_text, slots):
        warnings.append(_ROUNDED_ZEROS)

    carried = variables.get(
        selection.sibling(choice.name, selection.POSITIONS), variables.get(selection.POSITIONS)
    )
    positions: Sequence[Positions | None] = [None] * len(slots)
    if carried is not None:
        positions = positions_by_slot(carried, len(network.users), len(slots), axes or "")
    return [
        SlotCsi(slots[at], choice.kind, warnings + _zero_db_warnings(slots[at], choice.kind), where)
        for at, where in enumerate(positions)
    ]


def _zero_db_warnings(csi: Any, kind: Kind) -> list[str]:
    """Spreadsheets and arrays that begin as zeros often hold 0 for "no link"."""
    return [_ZERO_DB] if kind in _KINDS_IN_DB and not csi.all() else []
