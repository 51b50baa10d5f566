"""Zeros that may not mean what they were read as."""

import re
from typing import Any

import numpy as np

from cellswap.model.csi import Kind, Subbands

_BARE_ZERO = re.compile(rb"[\[,]0[,\]]")
_THREE_DIGITS_LEFT = re.compile(rb"0[.,]0{7}\d{3}(?![\deE])")
_FIXED_ZERO = re.compile(rb"(?<![\d.])0\.0+(?![\deE])")
_NEAR_EPSILON = 1e-13
_PANDAS_WRITES_AN_EXPONENT = 1e-15
_KINDS_IN_DB = ("path_gain_db", "path_loss_db", "rsrp_dbm")


def zero_warnings(csi: Any, kind: Kind, text: bytes | None) -> list[str]:
    """`text` is what the numbers were parsed from."""
    if isinstance(csi, Subbands):
        return list(dict.fromkeys(doubt for part in csi.parts for doubt in zero_warnings(part, kind, text)))
    if kind in _KINDS_IN_DB and not csi.all():
        # Spreadsheets and arrays that begin as zeros often hold 0 for "no link".
        return [
            "an entry of 0 was read as a very strong link, since the values are in dB; "
            'if it marks "not heard", pass missing=0'
        ]
    if kind != "path_gain" or text is None:
        return []
    weakest = np.min(csi, where=csi > 0, initial=np.inf)
    if np.finfo(float).eps <= weakest < _NEAR_EPSILON and not csi.all() and _BARE_ZERO.search(text):
        return [
            "gains of 0 were read as blocked links, but Octave's jsonencode also writes any gain below "
            "2.2e-16 as 0; send path_loss_db to keep such links"
        ]
    written_out = csi[csi > _PANDAS_WRITES_AN_EXPONENT]
    if not written_out.size:
        is_rounded = _FIXED_ZERO.search(text)
    else:
        is_rounded = _THREE_DIGITS_LEFT.search(text) if (written_out.round(10) == written_out).all() else None
    if is_rounded:
        return [
            "the gains look rounded to a few decimals, as pandas' to_json keeps ten, so weak links have "
            "become 0, which is blocked; send path_loss_db, or a binary file"
        ]
    return []
