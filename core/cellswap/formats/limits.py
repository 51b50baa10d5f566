"""How large an input may be."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, model_validator

from cellswap.errors import TooLargeError

_MIB = 2**20


class Limits(BaseModel):
    """The defaults admit channels of 32 stations x 1,024 users with 64 x 4 antennas, and a city's reports."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    max_body_bytes: PositiveInt = 256 * _MIB
    """CSI as it is sent."""
    max_unpacked_bytes: PositiveInt = 512 * _MIB
    """CSI once it is decompressed, parsed or padded. This also bounds K x J x N x M."""
    max_network_bytes: PositiveInt = 32 * _MIB
    """A network's JSON, as sent and decompressed."""
    max_nesting: int = Field(default=16, ge=1, le=64)
    """Levels of JSON lists and objects, or of MATLAB cells and structs."""
    max_users: PositiveInt = 100_000
    max_base_stations: PositiveInt = 5000
    max_dense_users: PositiveInt = 10_000
    """Like the next, for whatever takes a table of users x stations."""
    max_dense_base_stations: PositiveInt = 256
    max_links: PositiveInt = 2_560_000
    """Of one slot of reports. By default any table that is allowed may also be sent as reports."""
    max_antennas: PositiveInt = 1024
    """Of one station or one user."""
    max_slots_per_upload: PositiveInt = 2048

    @model_validator(mode="after")
    def _unset_limits_follow(self) -> Self:
        """A limit that is set on users or stations holds for every kind of CSI, unless told otherwise."""
        given = self.model_fields_set
        for name in ("users", "base_stations"):
            if f"max_{name}" in given and f"max_dense_{name}" not in given:
                self.__dict__[f"max_dense_{name}"] = getattr(self, f"max_{name}")
        if "max_links" not in given:
            self.__dict__["max_links"] = max(self.max_links, self.dense_cells)
        return self

    @property
    def dense_cells(self) -> int:
        return self.max_dense_users * self.max_dense_base_stations

    def enforce_dense(self, users: int, stations: int, what: str, advice: str) -> None:
        self.enforce("max_dense_users", users, f"users {what}", advice)
        self.enforce("max_dense_base_stations", stations, f"stations {what}", advice)

    def enforce(self, limit: str, amount: int, what: str, advice: str = "send less") -> None:
        """Refuse an `amount` of `what` that is over the field named `limit`."""
        most: int = getattr(self, limit)
        if amount > most:
            received = f"{amount:,}" if amount < 10**18 else "over 10^18"
            raise TooLargeError(
                f"{what}: received {received}, expected at most {most:,}; "
                f"{advice}, or raise CELLSWAP_{limit.upper()}"
            )
