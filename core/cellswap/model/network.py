"""A network and its policy, validated."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import pairwise
from numbers import Integral
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)

from cellswap.errors import InvalidInputError, describe_faults

Algorithm = Literal["wcs_plus", "wcs", "exact", "max_sinr", "max_sinr_shared", "fractional", "fixed"]
Utility = Literal["sum_rate", "min_rate", "proportional_fair", "alpha_fair"]
Scheduler = Literal["round_robin", "proportional_fair"]

NO_QUOTA = 1_000_000_000
LONGEST_ID = 128
MOST_DEMAND_BPS = 1e15
NEEDS_TIME_SHARING = "needs the network's multiplexing \"time\", since a load is a share of a station's time"


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("expected printable text, without control characters or line breaks")
    return text


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("received true or false, expected a number")
    return value


def _listed(value: object) -> object:
    """MATLAB writes a one-element array as its element."""
    return [value] if isinstance(value, str | dict | int | float) else value


def _integer_as_text(value: object) -> object:
    return str(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


def _unwritten(default: Any, **limits: Any) -> Any:
    """A field that is written out only when set, so that release 1.0 still reads a network without it."""
    return Field(default=default, exclude_if=lambda value: value == default, **limits)


def _empty_as_absent(value: object) -> object:
    """MATLAB writes an unset field of a struct array as []."""
    return None if isinstance(value, list) and not value else value


_Number = BeforeValidator(_not_boolean)
_Unset = BeforeValidator(_empty_as_absent)
_Name = Annotated[str, Field(min_length=1, max_length=LONGEST_ID), AfterValidator(_printable)]
_Id = Annotated[_Name, BeforeValidator(_integer_as_text, json_schema_input_type=_Name | int)]
_Count = Annotated[int, Field(ge=1, le=65536), _Number]
_Hertz = Annotated[float, Field(ge=1, le=1e15), _Number]
_Decibels = Annotated[float, Field(ge=-500, le=500), _Number]
_Watts = Annotated[float, Field(ge=0, le=1e9), _Number]
_Position = Annotated[tuple[float, ...], Field(min_length=2, max_length=3)]
_Antennas = Annotated[
    Annotated[_Count, Tag("count")] | Annotated[dict[_Name, _Count], Field(min_length=1), Tag("by_band")],
    Discriminator(lambda value: "by_band" if isinstance(value, dict) else "count"),
]


class _Value(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class Policy(_Value):
    """How slots are decided. Each field can be overridden for one call."""

    algorithm: Algorithm = "wcs_plus"
    utility: Utility = "sum_rate"
    alpha: Annotated[float, Field(ge=0, le=100), _Number] | None = None
    """For `alpha_fair`: 0 is the sum rate, 1 is proportional fairness, and more is fairer still."""
    handover_cost: Annotated[float, Field(ge=0, lt=1), _Number] = 0.0
    """The share of its rate that a user loses, in the utility, when it changes station."""
    scheduler: Scheduler = "round_robin"
    """Picks who waits when not every user fits."""
    deadline_ms: Annotated[float, Field(gt=0), _Number] | None = None
    """The search stops then, with the best feasible vector so far."""
    effort: Annotated[float, Field(ge=0, le=1000), _Number] = 1.0
    """Scales the work of `wcs_plus` and the work limit of `exact`."""
    seed: Annotated[int, Field(ge=0, lt=2**63), _Number] = 0
    adapt_streams: bool = _unwritten(False)
    """With channel matrices, `wcs_plus`, `exact` and `fixed` also choose each user's streams."""
    min_sinr_db: _Decibels | None = _unwritten(None)
    """No user is put on a link with a lower SINR, unless that is the best link it is allowed."""
    min_dwell_slots: Annotated[int, _Number] = _unwritten(0, ge=0, le=1_000_000_000)
    """A user whose station changed in slot t may change again in slot t + this, or sooner if it must."""
    hysteresis_db: Annotated[float, _Number] = _unwritten(0.0, ge=0, le=500)
    """For `max_sinr` and `max_sinr_shared`: by how much another station must beat the previous one."""
    handover_margin_db: Annotated[float, _Number] = _unwritten(0.0, ge=0, le=100)
    """The searches decide as if each user's link to its previous station had measured this much stronger."""
    smoothing: Annotated[float, _Number] = _unwritten(0.0, ge=0, lt=1)
    """A link's value in dB becomes this x its last value + (1 - this) x the new one."""
    hold_slots: Annotated[int, _Number] = _unwritten(0, ge=0, le=1_000_000_000)
    """A link or a user that is not reported keeps its last values for up to this many slots."""
    headroom: Annotated[float, Field(ge=0, lt=1), _Number] | None = _unwritten(None)
    """The share of each link's rate that a search under demand does not count on: 0.1, or with sleep 0.4."""

    @model_validator(mode="after")
    def _alpha_is_given(self) -> Self:
        if self.utility == "alpha_fair" and self.alpha is None:
            raise ValueError("utility alpha_fair needs alpha, for example alpha=2")
        return self


class Consumption(_Value):
    """Watts. Awake, a station draws idle + (full_load - idle) x its utilisation."""

    idle: _Watts
    full_load: _Watts
    asleep: _Watts

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if not self.asleep <= self.idle <= self.full_load:
            raise ValueError(
                f"received asleep {self.asleep:g}, idle {self.idle:g} and full_load {self.full_load:g}, "
                "expected each to be at least the one before"
            )
        return self


class BaseStation(_Value):
    id: _Id
    antennas: _Count = 1
    tx_power_dbm: Annotated[_Decibels | None, _Unset] = None
    """Needed for every kind of CSI but `snr_db`, `sinr_db`, `link_rate_bps` and `rsrp_dbm`."""
    max_streams: Annotated[Annotated[int, Field(ge=0, le=NO_QUOTA), _Number] | None, _Unset] = None
    """The quota on its users' streams. The default is `antennas`, or with time sharing no limit."""
    position_m: Annotated[_Position | None, _Unset] = None
    band: _Name = "default"
    """Stations interfere only within their band."""
    bandwidth_hz: Annotated[_Hertz | None, _Unset] = None
    """Where it differs from the network's."""
    bias_db: _Decibels = 0.0
    """Added to its SINR when `max_sinr` and `max_sinr_shared` choose."""
    consumption_w: Annotated[Consumption | None, _Unset] = _unwritten(None)
    may_sleep: bool = _unwritten(False)
    """Then it is asleep whenever it has no users. It needs `consumption_w`, and time sharing."""

    @model_validator(mode="after")
    def _sleep_has_watts(self) -> Self:
        if self.may_sleep and self.consumption_w is None:
            raise ValueError(
                'may_sleep needs consumption_w, such as {"idle": 260, "full_load": 447, "asleep": 150}'
            )
        return self


class DefaultUser(_Value):
    """A user's fields without its id."""

    antennas: _Antennas = 1
    """A count, or a count for each band in which the user has a radio."""
    streams: _Count = 1
    position_m: Annotated[_Position | None, _Unset] = None
    allowed_base_stations: Annotated[tuple[_Id, ...] | None, BeforeValidator(_listed)] = None
    """The ids of the only stations that may serve this user."""
    demand_bps: Annotated[Annotated[float, Field(gt=0, le=MOST_DEMAND_BPS), _Number] | None, _Unset] = (
        _unwritten(None)
    )
    """What it wants, unless a slot says otherwise. Without it, it is always busy. It needs time sharing."""

    def antennas_in(self, band: str) -> int:
        """The user's antenna count in a band: 0 where it has no radio."""
        return self.antennas if isinstance(self.antennas, int) else self.antennas.get(band, 0)

    @model_validator(mode="after")
    def _streams_fit(self) -> Self:
        most = self.antennas if isinstance(self.antennas, int) else max(self.antennas.values())
        if self.streams > most:
            raise ValueError(f"streams is {self.streams}, expected at most the user's antennas ({most})")
        return self


class _Identified(_Value):
    id: _Id


# Of two bases, the fields of the second are written first.
class User(DefaultUser, _Identified):
    """A user whom the network lists."""


class LinkCurve(_Value):
    """Bit/s/Hz of one stream against its SINR: linear in dB between the points, and flat above the last."""

    sinr_db: Annotated[tuple[_Decibels, ...], Field(min_length=1, max_length=1024), BeforeValidator(_listed)]
    bps_hz: Annotated[tuple[Annotated[float, Field(gt=0, le=1e6), _Number], ...], BeforeValidator(_listed)]

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if len(self.bps_hz) != len(self.sinr_db):
            raise ValueError(
                f"bps_hz has {len(self.bps_hz)} points, expected the {len(self.sinr_db)} of sinr_db"
            )
        for at, (before, after) in enumerate(pairwise(self.sinr_db), 1):
            if after <= before:
                raise ValueError(f"sinr_db[{at}] is {after:g}, expected more than the {before:g} before it")
        for at, (before, after) in enumerate(pairwise(self.bps_hz), 1):
            if after < before:
                raise ValueError(f"bps_hz[{at}] is {after:g}, expected at least the {before:g} before it")
        return self


_Curve = Annotated[
    Annotated[Literal["shannon", "attenuated_shannon", "nr_256qam"], Tag("name")]
    | Annotated[LinkCurve, Tag("table")],
    Discriminator(lambda value: "table" if isinstance(value, dict | LinkCurve) else "name"),
]


class Network(_Value):
    """Base stations, users and a policy. Their order here is their order in CSI and in decisions."""

    bandwidth_hz: _Hertz
    base_stations: Annotated[tuple[BaseStation, ...], Field(min_length=1), BeforeValidator(_listed)]
    users: Annotated[tuple[User, ...], BeforeValidator(_listed)] = ()
    """At least one, unless there is a `default_user`."""
    policy: Policy = Policy()
    noise_density_dbm_hz: _Decibels = -174.0
    noise_figure_db: _Decibels = 0.0
    carrier_hz: Annotated[_Hertz, Field(ge=1e6)] | None = None
    """Needed for CSI of kind `geometry`."""
    multiplexing: Literal["spatial", "time"] = "spatial"
    """Whether a station serves its users at once on separate beams, or in turn."""
    precoding: Literal["svd", "rzf"] = _unwritten("svd")
    """Each link's own singular vectors, or regularised zero forcing among a station's users."""
    receiver: Literal["svd", "mmse"] = _unwritten("svd")
    """Users listen with their link's singular vectors, or suppress interference with all their antennas."""
    link_curve: _Curve = _unwritten("shannon")
    """From a stream's SINR to its rate."""
    idle_power: Annotated[float, _Number] = _unwritten(0.0, ge=0, le=1)
    """The share of its power that a station with no users radiates."""
    subcarrier_spacing_hz: Annotated[_Hertz | None, _Unset] = _unwritten(None)
    """With it, `rsrp_dbm` is per resource element, as 3GPP defines it; without, the whole band's power."""
    default_user: Annotated[DefaultUser | None, _Unset] = _unwritten(None)
    """Makes the network open: whoever reports is a user, with these fields unless `users` lists it."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if not self.users and self.default_user is None:
            raise ValueError(
                'users: expected at least one, or "default_user": {} for a network open to whoever reports'
            )
        _refuse_repeats("base_stations", (station.id for station in self.base_stations))
        _refuse_repeats("users", (user.id for user in self.users))
        if self.multiplexing == "spatial":
            self.__dict__["base_stations"] = tuple(map(_with_spatial_quota, self.base_stations))
        for index, station in enumerate(self.base_stations):
            if station.may_sleep and self.multiplexing == "spatial":
                raise ValueError(f"base_stations[{index}].may_sleep {NEEDS_TIME_SHARING}")
            if (self.subcarrier_spacing_hz or 0) > (station.bandwidth_hz or self.bandwidth_hz):
                raise ValueError(
                    f"subcarrier_spacing_hz is {self.subcarrier_spacing_hz:g}, expected at most the "
                    f"bandwidth of base_stations[{index}]; both are in Hz"
                )
            if self.multiplexing == "spatial" and (station.max_streams or 0) > station.antennas:
                raise ValueError(
                    f"base_stations[{index}].max_streams is {station.max_streams}, expected at most its "
                    f'antennas ({station.antennas}); only multiplexing "time" allows more'
                )
        ids = {station.id for station in self.base_stations}
        bands = {station.band for station in self.base_stations}
        for index, user in enumerate(profiles(self)):
            field = f"users[{index}]" if index < len(self.users) else "default_user"
            if user.demand_bps and self.multiplexing == "spatial":
                raise ValueError(f"{field}.demand_bps {NEEDS_TIME_SHARING}")
            for name in user.allowed_base_stations or ():
                if name not in ids:
                    raise ValueError(f"{field}.allowed_base_stations: no station has the id {name!r}")
            if isinstance(user.antennas, dict) and bands.isdisjoint(user.antennas):
                raise ValueError(
                    f"{field}.antennas names no band that a station uses; expected one such as {min(bands)!r}"
                )
        return self


def profiles(network: Network) -> tuple[DefaultUser, ...]:
    """The listed users, and then the default user if there is one."""
    return network.users if network.default_user is None else (*network.users, network.default_user)


def _with_spatial_quota(station: BaseStation) -> BaseStation:
    return (
        station.model_copy(update={"max_streams": station.antennas})
        if station.max_streams is None
        else station
    )


def _refuse_repeats(field: str, ids: Iterable[str]) -> None:
    for name, count in Counter(ids).most_common(1):
        if count > 1:
            raise ValueError(f"{field}: duplicate id {name!r}; each id must be unique")


def as_network(network: Network | Mapping[str, Any]) -> Network:
    if isinstance(network, Network):
        return network
    if not isinstance(network, Mapping):
        raise InvalidInputError(
            f"network: received {type(network).__name__}, expected a Network or its fields as a dict; "
            "for a file, call read_network(...)"
        )
    try:
        return Network.model_validate(dict(network))
    except ValidationError as error:
        raise InvalidInputError(f"network: {describe_faults(error)}") from None


def overridden(policy: Policy, overrides: dict[str, Any]) -> Policy:
    """The policy with some fields replaced. An override of None leaves its field alone."""
    given = {
        name: value
        for name, value in overrides.items()
        if value is not None or name not in Policy.model_fields
    }
    try:
        return Policy.model_validate(policy.model_dump(exclude_unset=True) | given)
    except ValidationError as error:
        raise InvalidInputError(describe_faults(error)) from None


def as_served(network: Network, streams: Iterable[int]) -> Network:
    """The network with the streams that a result gave, which may be fewer than the users' own."""
    users = zip(network.users, streams, strict=True)
    given = tuple(user.model_copy(update={"streams": count or user.streams}) for user, count in users)
    return network.model_copy(update={"users": given})
