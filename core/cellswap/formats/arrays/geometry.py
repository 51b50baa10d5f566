"""CSI of kind `geometry`: up to three arrays that belong together."""

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.arrays.shaping import Shaper
from cellswap.formats.arrays.variable_choice import GEOMETRY_FIELDS, sibling, variable_label
from cellswap.formats.common.values import Array, Unusable, Variables
from cellswap.formats.common.wording import listed, quoted
from cellswap.formats.limits import Limits


def geometry_slots(
    variables: Variables, distances: str, shaper: Shaper, limits: Limits, warnings: list[str]
) -> list[dict[str, Array]]:
    """Each slot's arrays, taken from beside the variable named `distances`."""
    names = {field: name for field in GEOMETRY_FIELDS if (name := sibling(distances, field)) in variables}
    if shaper.subbands > 1:
        raise InvalidInputError(
            "geometry is the same on every subcarrier, so it takes no subbands; drop that"
        )
    if "los" not in names:
        raise InvalidInputError("geometry has distance_m but no los; add it: true or 1 for line of sight")
    if "shadowing_db" not in names and (near := [name for name in variables if "shadow" in name.lower()]):
        warnings.append(f"{listed(map(quoted, near))} was not read; shadowing must be named shadowing_db")

    tables: dict[str, Array] = {}
    for field, name in names.items():
        value, label = variables[name], variable_label(name)
        if isinstance(value, Unusable):
            raise InvalidInputError(f"{label} is {value.description}")
        if value.dtype.kind == "c" or (value.dtype == bool and field != "los"):
            raise InvalidInputError(f"{label} is complex or true and false, expected real numbers")
        table = shaper.table(value, label, limits, warnings)
        if field == "distance_m":
            tables[field] = np.ma.filled(shaper.without_marks(table), np.inf)
            continue
        if table.shape != tables["distance_m"].shape:
            raise InvalidInputError(f"{label} has {len(table)} slots, expected as many as distance_m")
        table = np.ma.masked_where(np.isnan(table) & np.isinf(tables["distance_m"]), table)
        if (np.ma.getmaskarray(table) & np.isfinite(tables["distance_m"])).any():
            raise InvalidInputError(
                f"{label} has null for a link with a distance; to block it, null the distance"
            )
        tables[field] = np.ma.filled(table, 0)
    return [dict(zip(tables, slot, strict=True)) for slot in zip(*tables.values(), strict=True)]
