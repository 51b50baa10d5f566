"""Each route's query options. These models both check a request and describe it in OpenAPI."""

import re
from contextlib import suppress
from functools import lru_cache
from typing import Annotated, Any, Self, TypeVar
from urllib.parse import parse_qsl

from fastapi import Request
from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model, model_validator

from cellswap import InvalidInputError, Policy
from cellswap.errors import describe_faults
from cellswap.model.csi import Kind
from cellswap_service.store.networks import ID_PATTERN
from cellswap_service.store.records import LAST_SLOT

_Slot = Annotated[int, Field(ge=0, le=LAST_SLOT)]
_Cursor = Annotated[int, Field(ge=-1, le=LAST_SLOT)]
_Count = Annotated[int, Field(ge=1, le=LAST_SLOT)]
_ID = re.compile(ID_PATTERN)
_SLOT_OPTION = re.compile(rb"(?:^|&)slot=([0-9]{1,15})(?=&|\Z)")
_LONGEST_QUERY_KEPT = 1024


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class ListOptions(Options):
    after: Annotated[str, Field(pattern=ID_PATTERN)] | None = None
    """Start after this id: the `next_after` of the page before."""
    limit: _Count = 100
    """The most ids to give. A page holds 1,000 at most."""


class _CsiOptions(Options):
    kind: Kind | None = None
    """What the CSI is. Needed for a real array or a table that does not say."""
    axes: Annotated[str, Field(max_length=32)] | None = None
    """The array's axis order, such as `nmkj`. The default is `kjnm`, or `kj`. `t` is slots, `p` paths."""
    variable: Annotated[str, Field(max_length=256)] | None = None
    """The array to read from a file with several."""
    subbands: Annotated[int, Field(ge=1, le=2**31)] | None = None
    """How many subcarriers of the axis `f` to read, evenly spread. Rates are their mean. The default is 1."""
    missing: Annotated[str, Field(max_length=256)] | None = None
    """The number that stands for "not heard", such as `-200` or `nan`, or a few with commas between."""
    columns: Annotated[str, Field(max_length=1024)] | None = None
    """A log's columns by name or by position from 0, such as `user=UE,station=2,sinr_db=3`."""
    slot_s: Annotated[float, Field(gt=0)] | None = None
    """Groups a log's rows into slots of this many seconds, in which the last value of a link stands."""
    rsrp_index: Annotated[str, Field(max_length=8)] | None = None
    """`lte` or `nr`, if RSRP is the index that 3GPP reports and not dBm."""
    start: str | None = None
    """The vector to start from, or to score with `fixed`, such as `0,2,,1`. An empty entry is unserved."""


def _overrides() -> dict[str, Any]:
    """Every field of the policy, with no default of its own."""
    return {
        name: (
            field.rebuild_annotation() | None,
            Field(None, description=f"Overrides the policy for this call. {field.description or ''}".strip()),
        )
        for name, field in Policy.model_fields.items()
    }


SolveOptions: type[Options] = create_model("SolveOptions", __base__=_CsiOptions, **_overrides())
SlotOptions: type[Options] = create_model(
    "SlotOptions",
    __base__=SolveOptions,
    slot=(
        _Slot | None,
        Field(None, description="The slot's number, or the first's. The default is the next."),
    ),
)


class EventOptions(Options):
    after: _Cursor | None = None
    """Start after this slot; -1 is the beginning. The default is the next new decision."""


class HistoryOptions(Options):
    after: _Cursor | None = None
    """Start after this slot: the `next_after` of the page before."""
    limit: _Count | None = None
    """The most slots to give. The default is 100, or for CSV a full page. A page ends at about 4 MB."""
    last: _Count | None = None
    """Give the newest this many, rather than the oldest."""
    wait_s: Annotated[float, Field(ge=0, le=300)] = 0
    """If there is no such slot yet, wait this long for one."""


class AssociationOptions(Options):
    last: _Count | None = None
    """Average only the newest this many slots."""
    from_: _Slot | None = Field(None, alias="from")
    """The first slot to average."""
    to: _Slot | None = None
    """The last slot to average."""

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.from_ is not None and self.to is not None and self.from_ > self.to:
            raise ValueError(f"from is {self.from_} and to is {self.to}, expected from to be no greater")
        return self


_Model = TypeVar("_Model", bound=Options)


def read_options(request: Request, model: type[_Model]) -> _Model:
    """Check the query against the model. It takes a tenth of the time that FastAPI's own check does."""
    return _checked(request.scope["query_string"], model)


def given_options(request: Request, model: type[Options]) -> dict[str, Any]:
    """What the query sets. A writer's queries differ only in `slot`, so the rest is remembered."""
    query: bytes = request.scope["query_string"]
    if len(query) <= _LONGEST_QUERY_KEPT:
        # What is wrong is worded below, from the query as it came.
        with suppress(InvalidInputError):
            if numbered := _SLOT_OPTION.search(query):
                first = query[: numbered.start(1)] + b"0" + query[numbered.end(1) :]
                return _remembered(first, model) | {"slot": int(numbered[1])}
            return dict(_remembered(query, model))
    return _given(query, model)


def _given(query: bytes, model: type[Options]) -> dict[str, Any]:
    return _checked(query, model).model_dump(exclude_none=True)


_remembered = lru_cache(maxsize=256)(_given)


def _checked(query: bytes, model: type[_Model]) -> _Model:
    given: dict[str, str] = {}
    for name, value in parse_qsl(query.decode("latin-1"), keep_blank_values=True):
        if name in given:
            raise InvalidInputError(f"the query has the option {name[:40]!r} twice, expected it once")
        given[name] = value
    if given.get("after") == "" and "after" in model.model_fields:
        del given["after"]  # How HTTP libraries write the null `next_after` of an empty history.
    try:
        return model.model_validate(given)
    except ValidationError as error:
        known = [field.alias or name for name, field in model.model_fields.items()]
        if unknown := [name for name in given if name not in known]:
            names = ", ".join(repr(name[:40]) for name in unknown[:5])
            expected = f"any of {', '.join(known)}" if known else "none on this route"
            raise InvalidInputError(f"unknown query option {names}; expected {expected}") from None
        faulty = {fault["loc"][0] for fault in error.errors() if fault["loc"]}
        received = ", ".join(f"{name}={value[:40]!r}" for name, value in given.items() if name in faulty)
        where = f"the query has {received}; " if received else "in the query, "
        raise InvalidInputError(where + describe_faults(error)) from None


def read_network_id(request: Request) -> str:
    network_id: str = request.path_params["id"]
    if not _ID.fullmatch(network_id):
        raise InvalidInputError(
            "the network's id must be 1 to 128 ASCII letters, digits, '_', '.' or '-', "
            "and start with neither of the last two"
        )
    return network_id


def read_slot(text: str, what: str) -> int:
    if not (re.fullmatch(r"[0-9]{1,16}", text) and int(text) <= LAST_SLOT):
        raise InvalidInputError(f"{what}: expected a slot number from 0 to {LAST_SLOT}")
    return int(text)
