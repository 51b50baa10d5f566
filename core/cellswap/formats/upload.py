"""From a body to the CSI of its slots: unpack, read, choose the variable, arrange its axes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cellswap.csi import check_csi
from cellswap.errors import InvalidInputError
from cellswap.formats.budget import MemoryBudget
from cellswap.formats.compression import unpacked
from cellswap.formats.detect import read_contents
from cellswap.formats.form import form_files
from cellswap.formats.limits import Limits
from cellswap.formats.reading import Missing, Reading, checked_reading
from cellswap.formats.rounding import zero_warnings
from cellswap.formats.slots import SlotCsi, slots_of
from cellswap.formats.station_files import Body, read_station_files
from cellswap.network import Network


@dataclass(slots=True)
class Upload:
    slots: list[SlotCsi]
    many: bool
    """Whether `axes` had a t. If so, every slot has passed `check_csi`."""


def decode(
    body: Body | Mapping[str, Body],
    network: Network,
    *,
    kind: str | None = None,
    axes: str | None = None,
    variable: str | None = None,
    subbands: int | None = None,
    missing: Missing | None = None,
    content_encoding: str | None = None,
    limits: Limits,
) -> Upload:
    """`body` may also be several files by name, one a station.

    Raises UnreadableError, TooLargeError, UnknownFormatError or InvalidInputError, and nothing else.
    """
    reading, budget = checked_reading(kind, axes, variable, subbands, missing), MemoryBudget(limits)
    size = sum(map(len, body.values())) if isinstance(body, Mapping) else len(body)
    limits.enforce("max_body_bytes", size, "bytes of CSI")

    def read_file(file: Body, net: Network) -> list[SlotCsi]:
        content = unpacked(file, None, limits, "max_unpacked_bytes")
        budget.spend(max(0, len(content) - len(file)), "the files decompressed")
        return _slots(content, net, reading, budget)

    if not isinstance(body, Mapping):
        content = unpacked(body, content_encoding, limits, "max_unpacked_bytes")
        body = form_files(content, budget) or content
    if not isinstance(body, Mapping):
        slots = _slots(body, network, reading, budget)
    elif len(body) == 1:
        slots = read_file(next(iter(body.values())), network)
    else:
        slots = read_station_files(body, network, read_file)
    many = "t" in (axes or "")
    for index, slot in enumerate(slots if many else ()):
        try:
            check_csi(network, slot.csi, slot.kind)
        except InvalidInputError as error:
            raise InvalidInputError(f"slot {index} of the upload: {error}") from None
    return Upload(slots, many)


def _slots(body: memoryview, network: Network, reading: Reading, budget: MemoryBudget) -> list[SlotCsi]:
    # A cast that overflows gives infinity, which is judged later with the values' meaning in view.
    with np.errstate(all="ignore"):
        contents = read_contents(body, network, reading, budget)
        slots = slots_of(contents, network, reading, budget, is_file=True)
        for at, slot in enumerate(slots):
            slot.warnings += zero_warnings(slot.csi, slot.kind, None if at else contents.text)
    return slots
