"""Which of a file's variables is the CSI, and of what kind."""

import re
from dataclasses import dataclass

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.arrays.shaping import Shaper
from cellswap.formats.common.axes import legend
from cellswap.formats.common.values import Array, Unusable, Variables
from cellswap.formats.common.wording import listed, quoted, shape_text
from cellswap.formats.reading import KINDS, Reading
from cellswap.model.csi import Kind
from cellswap.model.network import Network
from cellswap.model.value_ranges import RATIO_TO_NOISE

POSITIONS, DEMAND = "user_positions_m", "demand_bps"
GEOMETRY_FIELDS = ("distance_m", "los", "shadowing_db")
_OVER_NOISE = re.compile(r"(over|to)[\W_]?noise|si?nr", re.I)


@dataclass(slots=True)
class Choice:
    name: str
    """For geometry, the name of its distances."""
    array: Array
    kind: Kind

    @property
    def label(self) -> str:
        return variable_label(self.name)


def variable_label(name: str) -> str:
    return f"variable {quoted(name)}" if name else "the CSI"


def sibling(name: str, field: str) -> str:
    """The name of a field of the same struct."""
    return name[: name.rfind(".") + 1] + field


def refuse_unknown_fields(variables: Variables) -> None:
    """JSON names its kind, so a field that means nothing is more likely a slip than a bystander."""
    known = {
        "",
        POSITIONS,
        DEMAND,
        *KINDS,
        *GEOMETRY_FIELDS,
        *(f"geometry.{field}" for field in GEOMETRY_FIELDS),
    }
    unknown = [name for name in variables if name not in known]
    if "bandwidth_hz" in unknown and len(unknown) == len(variables):
        raise InvalidInputError("received a network, expected CSI; the network comes first, and on its own")
    if any(name.rpartition(".")[2] in ("real", "imag") for name in unknown):
        raise InvalidInputError(
            f"received the fields {listed(map(quoted, unknown))}, expected a channel as "
            '{"channel": {"real": ..., "imag": ...}} with both parts and nothing else'
        )
    if unknown:
        raise InvalidInputError(
            f"unknown field {listed(map(quoted, unknown))}; expected one of {', '.join(KINDS)} (with "
            f"{', '.join(GEOMETRY_FIELDS)}), and optionally users, base_stations, {DEMAND} and "
            f"{POSITIONS}; or a field for every user or station, by id. Options do not go in the body; "
            "to read a field of another name from a file, pass it as variable"
        )


def without_unset(variables: Variables) -> Variables:
    """Generated clients write an absent field as null, and MATLAB as []."""
    if len(variables) == 1:
        return variables
    return {
        name: value
        for name, value in variables.items()
        if isinstance(value, Unusable) or value.size > 1 or np.ma.count(value)
    }


def choose(
    variables: Variables,
    network: Network,
    kind: Kind | None,
    axes: str | None,
    variable: str | None,
    warnings: list[str],
) -> Choice:
    """The variable asked for, or else the only one that fits."""
    if variable is not None:
        return _as_choice(_named(variables, variable), variables, kind, axes)
    names = [name for name in variables if name.rpartition(".")[2] not in (POSITIONS, DEMAND)]
    if len(names) == 1:
        return _as_choice(names[0], variables, kind, axes)

    self_named = [name for name in names if (named := _kind_in_name(name)) and kind in (None, named)]
    unnamed = [name for name in names if not _kind_in_name(name) and _could_be(variables[name], kind, axes)]
    candidates = self_named if kind and self_named else self_named + unnamed
    if len(candidates) == 1:
        return _as_choice(candidates[0], variables, kind, axes)
    if not candidates:
        wanted = f"kind={kind}" if kind else f"CSI that says what it is; pass kind ({', '.join(KINDS)})"
        raise InvalidInputError(f"received {_inventory(variables)}, expected {wanted}")

    choices = [_as_choice(name, variables, kind, axes) for name in candidates]
    shapers = {
        each: Shaper(network, each, Reading(each, axes), {}, is_file=True)
        for each in {choice.kind for choice in choices}
    }
    fitting = []
    hints: list[str] = []
    for choice in choices:
        shaper = shapers[choice.kind]
        if shaper.fits(choice.array):
            fitting.append(choice)
        elif len(hints) < 3 and (options := shaper.suggestions(choice.array)):
            hints.append(f"variable={quoted(choice.name)} with axes={options[0]}{legend(options[:1])}")
    if len(fitting) > 1:
        raise InvalidInputError(
            f"several variables fit: {listed(quoted(choice.name) for choice in fitting)}; "
            "name the one to read with the option variable"
        )
    hint = f"{' or '.join(hints)} would fit" if hints else ""
    if not fitting:
        raise InvalidInputError(
            f"no variable fits {len(network.users)} users and {len(network.base_stations)} stations: "
            f"received {_inventory(variables)}; {hint or 'check them against the network'}"
        )
    if hint:
        warnings.append(
            f"read {fitting[0].label}, the only one that fits; {hint} too. Pass variable to choose"
        )
    return fitting[0]


def doubts_about_name(choice: Choice) -> list[str]:
    """A gain over noise may be in the range of a gain, so that only its name gives it away."""
    field = choice.name.rpartition(".")[2]
    if choice.kind.startswith(("path", "rsrp")) and _OVER_NOISE.search(field):
        return [f"{choice.label} was read as {choice.kind}, but is named like {RATIO_TO_NOISE}"]
    return []


def _named(variables: Variables, variable: str) -> str:
    for name in (variable, f"{variable}.{GEOMETRY_FIELDS[0]}"):
        if name in variables:
            return name
    if list(variables) == [""]:
        raise InvalidInputError(
            f"variable is {quoted(variable)}, but the input is one nameless array; drop it"
        )
    raise InvalidInputError(f"there is no variable {quoted(variable)}; received {_inventory(variables)}")


def _kind_in_name(name: str) -> Kind | None:
    field = name.rpartition(".")[2]
    return "geometry" if field == GEOMETRY_FIELDS[0] else KINDS.get(field)


def _is_complex(array: Array) -> bool:
    return any(map(np.iscomplexobj, array.flat)) if array.dtype == object else array.dtype.kind == "c"


def _could_be(value: Array | Unusable, kind: Kind | None, axes: str | None) -> bool:
    if isinstance(value, Unusable) or value.dtype == bool or kind == "geometry":
        return False
    if _is_complex(value):
        return kind in (None, "channel")
    return kind is not None or "c" in (axes or "")


def _as_choice(name: str, variables: Variables, kind: Kind | None, axes: str | None) -> Choice:
    value, label, named = variables[name], variable_label(name), _kind_in_name(name)
    if isinstance(value, Unusable):
        raise InvalidInputError(f"{label} is {value.description}")
    if kind and named and kind != named:
        raise InvalidInputError(
            f"kind is {kind}, but {label} says {named}; drop kind, or rename the variable"
        )
    kind = kind or named
    if kind == "geometry" and name.rpartition(".")[2] != GEOMETRY_FIELDS[0]:
        raise InvalidInputError(
            "geometry needs the arrays distance_m and los, and optionally shadowing_db, under those names "
            f"in JSON, .npz or .mat; received {_inventory(variables)}"
        )
    if value.dtype == bool:
        raise InvalidInputError(f"{label} holds true and false, expected numbers")
    is_complex, has_pairs = _is_complex(value), "c" in (axes or "")
    if is_complex and has_pairs:
        raise InvalidInputError(f"{label} is complex already, so it has no axis c; remove c from axes")
    if is_complex or has_pairs:
        if kind not in (None, "channel"):
            raise InvalidInputError(f"{label} is complex, which makes it a channel, but its kind is {kind}")
        kind = "channel"
    if kind is None:
        raise InvalidInputError(
            f"{label} is a real array of shape {shape_text(value.shape)}, which does not say what it holds; "
            f"pass kind: {', '.join(each for each in KINDS if each != 'geometry')}"
        )
    return Choice(name, value, kind)


def _inventory(variables: Variables) -> str:
    def described(name: str, value: Array | Unusable) -> str:
        what = value.description[:60] if isinstance(value, Unusable) else shape_text(value.shape)
        return f"{quoted(name) if name else 'an array'} ({what})"

    return listed(described(name, value) for name, value in variables.items()) or "no variables"
