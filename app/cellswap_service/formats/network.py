"""A network's JSON."""

from typing import Any

from pydantic import ValidationError

from cellswap import InvalidInputError, Network
from cellswap.errors import describe_faults
from cellswap_service.formats.budget import Budget
from cellswap_service.formats.compression import unpacked
from cellswap_service.formats.json_text import parse_json
from cellswap_service.formats.text import narrowed
from cellswap_service.limits import Limits

# The service adds these when it returns a network, and that reply may be sent back or saved as a file.
_ADDED_BY_THE_SERVICE = ("id", "revision")


def read_network(body: bytes | memoryview, limits: Limits, content_encoding: str | None = None) -> Network:
    limits.enforce("max_network_bytes", len(body), "bytes of the network")
    text = narrowed(bytes(unpacked(body, content_encoding, limits, "max_network_bytes")))
    fields: Any = parse_json(text, Budget(limits))
    if not isinstance(fields, dict):
        raise InvalidInputError(
            "expected the network as a JSON object with bandwidth_hz, base_stations and users"
        )
    for name in ("users", "base_stations"):
        if isinstance(fields.get(name), list):
            limits.enforce(f"max_{name}", len(fields[name]), name)
    for name in _ADDED_BY_THE_SERVICE:
        fields.pop(name, None)
    try:
        network = Network.model_validate(fields)
    except ValidationError as error:
        raise InvalidInputError(describe_faults(error)) from None

    counts = [station.antennas for station in network.base_stations]
    for user in network.users:
        counts += user.antennas.values() if isinstance(user.antennas, dict) else [user.antennas]
    limits.enforce("max_antennas", max(counts), "antennas of one station or user")
    return network
