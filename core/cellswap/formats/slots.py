"""From named arrays to the CSI of slots: honour the labels, choose the variable, arrange its axes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from cellswap.errors import InvalidInputError
from cellswap.formats.arrays import variable_choice
from cellswap.formats.arrays.demands import Demands, demands_by_slot
from cellswap.formats.arrays.dimensions import with_named_dimensions
from cellswap.formats.arrays.geometry import geometry_slots
from cellswap.formats.arrays.labels import IdLists, with_parts_joined, without_id_lists
from cellswap.formats.arrays.positions import Positions, positions_by_slot
from cellswap.formats.arrays.shaping import Shaper
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Roster
from cellswap.formats.common.values import Array, Variables
from cellswap.formats.reading import Reading
from cellswap.formats.tables.read import columns_among, read_table
from cellswap.model.csi import Kind
from cellswap.model.network import Network
from cellswap.model.reports import Reports

_SWAPPED = str.maketrans("kj", "jk")


@dataclass(slots=True)
class Contents:
    variables: Variables
    warnings: list[str] = field(default_factory=list)
    is_document: bool = False
    """JSON or a mapping, in which every field must mean something."""
    is_ordered: bool = False
    """Whether a table's own labels have put it in the network's order."""
    text: bytes | None = None
    """What the numbers were parsed from, if they may have been rounded in writing."""


@dataclass(slots=True)
class SlotCsi:
    """One slot of a file. `csi`, `kind` and `demand_bps` are ready for `cellswap.solve`."""

    csi: Any
    kind: Kind
    warnings: list[str]
    user_positions_m: Positions | None
    demand_bps: Demands | None = None

    @classmethod
    def of_reports(cls, reports: Reports, warnings: Sequence[str] = ()) -> "SlotCsi":
        """Reports carry their own positions and demands."""
        return cls(reports, reports.kind, list(warnings), None)


def slots_of(
    contents: Contents, network: Network, reading: Reading, budget: MemoryBudget, *, is_file: bool
) -> list[SlotCsi]:
    """Only a file may hold many slots, and only if `axes` says so."""
    variables, warnings, axes = contents.variables, contents.warnings, reading.axes
    id_lists: IdLists | None = None
    joined: dict[str, str] = {}
    own_axes: dict[str, str] = {}
    if len(variables) > 1 or (contents.is_document and len(network.base_stations) == 1):
        roster = Roster.of(network)
        if (table := columns_among(variables)) is not None:
            variables = read_table(table, roster, reading, budget, warnings)
        variables, own_axes = with_named_dimensions(variables, roster, axes)
        variables, id_lists = without_id_lists(variables, roster, reading.variable, axes)
        if reading.variable not in variables:
            variables, joined = with_parts_joined(variables, roster, axes, budget, warnings)
    if contents.is_document and reading.variable is None:
        variable_choice.refuse_unknown_fields(variables)
    variables = variable_choice.without_unset(variables)
    choice = variable_choice.choose(variables, network, reading.kind, axes, reading.variable, warnings)

    warnings += variable_choice.doubts_about_name(choice)
    axes, is_ordered = own_axes.get(choice.name, axes), contents.is_ordered or choice.name in own_axes
    orders = id_lists.orders(choice.name, warnings) if id_lists and not is_ordered else {}
    orders.pop(joined.get(choice.name, ""), None)
    shaper = Shaper(network, choice.kind, replace(reading, axes=axes), orders, is_file=is_file)
    if orders and not shaper.fits(choice.array):
        turned = replace(reading, axes=shaper.axes.translate(_SWAPPED))
        if (other := Shaper(network, choice.kind, turned, orders, is_file=is_file)).fits(choice.array):
            shaper = other
    slots: Array | Sequence[object]
    if choice.kind == "geometry":
        slots = geometry_slots(variables, choice.name, shaper, budget.limits, warnings)
    else:
        slots = shaper.slots(choice.array, choice.label, budget.limits, warnings)
    if len(slots) > 1 and not (is_file and "t" in (reading.axes or "")):
        raise InvalidInputError(
            f"{choice.name or 'the CSI'} has {len(slots)} slots along t of axes={shaper.axes}, expected one; "
            "call solve for each slot in turn, and pass on History.after(result, history)"
            + (", or pass those axes with a file" if is_file else "")
        )

    carried, wanted = (
        variables.get(variable_choice.sibling(choice.name, name), variables.get(name))
        for name in (variable_choice.POSITIONS, variable_choice.DEMAND)
    )
    positions: Sequence[Positions | None] = [None] * len(slots)
    if carried is not None:
        positions = positions_by_slot(carried, len(network.users), len(slots), axes or "", orders.get("k"))
    demands: Sequence[Demands | None] = [None] * len(slots)
    if wanted is not None:
        demands = demands_by_slot(wanted, len(network.users), len(slots), axes or "", orders.get("k"))
    return [
        SlotCsi(slots[at], choice.kind, list(warnings), positions[at], demands[at])
        for at in range(len(slots))
    ]
