"""How large an input may be."""

from pydantic import BaseModel, ConfigDict, Field, PositiveInt

from cellswap.errors import TooLargeError

_MIB = 2**20


class Limits(BaseModel):
    """The defaults admit a slot of 32 stations and 1,024 users with 64 x 4 antennas, in double precision."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    max_body_bytes: PositiveInt = 256 * _MIB
    """CSI as it is sent."""
    max_unpacked_bytes: PositiveInt = 512 * _MIB
    """CSI once it is decompressed, parsed or padded. This also bounds K x J x N x M."""
    max_network_bytes: PositiveInt = 8 * _MIB
    """A network's JSON, as sent and decompressed."""
    max_nesting: int = Field(default=16, ge=1, le=64)
    """Levels of JSON lists and objects, or of MATLAB cells and structs."""
    max_users: PositiveInt = 10_000
    max_base_stations: PositiveInt = 256
    max_antennas: PositiveInt = 1024
    """Of one station or one user."""
    max_slots_per_upload: PositiveInt = 2048

    def enforce(self, limit: str, amount: int, what: str) -> None:
        """Refuse an `amount` of `what` that is over the field named `limit`."""
        most: int = getattr(self, limit)
        if amount > most:
            received = f"{amount:,}" if amount < 10**18 else "over 10^18"
            raise TooLargeError(
                f"{what}: received {received}, expected at most {most:,}; "
                f"send less, or raise CELLSWAP_{limit.upper()}"
            )
