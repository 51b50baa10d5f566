"""Decodes one network's bodies, and knows a `.npy` of channels that is laid out like the last."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cellswap import Network, SlotCsi
from cellswap.formats.containers.npy import MAGIC
from cellswap.formats.limits import Limits
from cellswap.formats.upload import Upload, decode


class _Pattern(NamedTuple):
    reading: dict[str, Any]
    header: bytes
    body_bytes: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    slot: SlotCsi
    """Without its CSI."""


class Decoder:
    """The header alone says how such a file is read, since only `solve` looks at a channel's values.

    Working that out again would take half as long as a small solve.
    """

    def __init__(self, network: Network, limits: Limits) -> None:
        self._network = network
        self._limits = limits
        self._last: _Pattern | None = None

    def decode(self, body: bytes, reading: dict[str, Any]) -> Upload:
        last = self._last
        if last and len(body) == last.body_bytes and body.startswith(last.header) and reading == last.reading:
            channel = np.ndarray(last.shape, last.dtype, body, len(last.header))
            return Upload([replace(last.slot, csi=channel)], many=False)
        upload = decode(body, self._network, **reading, limits=self._limits)
        slot = upload.slots[0]
        if body.startswith(MAGIC) and not upload.many and slot.kind == "channel" and _ends_in(body, slot.csi):
            header = body[: -slot.csi.nbytes]
            self._last = _Pattern(
                reading, header, len(body), slot.csi.dtype, slot.csi.shape, replace(slot, csi=None)
            )
        return upload


def _ends_in(body: bytes, csi: object) -> bool:
    """Whether the CSI is the body's last bytes themselves, in their order.

    An option that acts on values, such as `missing`, always makes a copy.
    """
    if not (isinstance(csi, np.ndarray) and csi.flags.c_contiguous):
        return False
    return csi.ctypes.data + csi.nbytes == np.frombuffer(body, np.uint8).ctypes.data + len(body)
