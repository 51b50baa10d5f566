"""A network's JSON."""

from typing import Any

from pydantic import ValidationError

from cellswap.errors import InvalidInputError, TooLargeError, UnreadableError, describe_faults
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.containers.compression import unpacked
from cellswap.formats.containers.form import form_files
from cellswap.formats.containers.json_text import parse_json
from cellswap.formats.containers.text import narrowed
from cellswap.formats.limits import Limits
from cellswap.model.network import BaseStation, Network, User, profiles
from cellswap.model.slot_layout import sorts_of_user

# The service adds these when it returns a network, and that reply may be sent back or saved as a file.
_ADDED_BY_THE_SERVICE = ("id", "revision")
_MOST_FIELDS = 64


def parse_network(body: bytes | memoryview, limits: Limits, content_encoding: str | None = None) -> Network:
    limits.enforce("max_network_bytes", len(body), "bytes of the network")
    content = unpacked(body, content_encoding, limits, "max_network_bytes")
    if files := form_files(content, MemoryBudget(limits)):
        if len(files) > 1:
            raise InvalidInputError(f"the form has {len(files)} files, expected the network alone")
        content = unpacked(next(iter(files.values())), None, limits, "max_network_bytes")
    text = narrowed(bytes(content))
    if not text.lstrip().startswith((b"{", b"[", b"/")):
        raise UnreadableError(
            "received a table or some other file, expected the network as JSON; "
            "CSI comes second, after the network (with curl, send a file as --data-binary @FILE)"
        )
    fields: Any = parse_json(text, MemoryBudget(limits))
    if not isinstance(fields, dict):
        raise InvalidInputError(
            "expected the network as a JSON object with bandwidth_hz, base_stations and users"
        )
    for name in _ADDED_BY_THE_SERVICE:
        fields.pop(name, None)
    _bound_faults(fields, limits)
    try:
        network = Network.model_validate(fields)
    except ValidationError as error:
        raise InvalidInputError(describe_faults(error)) from None

    counts = [station.antennas for station in network.base_stations]
    for user in profiles(network):
        counts += user.antennas.values() if isinstance(user.antennas, dict) else [user.antennas]
    limits.enforce("max_antennas", max(counts), "antennas of one station or user")
    _bound_sorts(network, limits)
    return network


def _bound_sorts(network: Network, limits: Limits) -> None:
    """Even reports take a table with a row for each sort of user. The default user may be one more."""
    most = (limits.max_dense_users + 1) * limits.max_dense_base_stations // len(network.base_stations)
    if len(profiles(network)) > most and (sorts := sorts_of_user(network)) > most:
        raise TooLargeError(
            f"the users have {sorts:,} different settings of antennas and streams, expected at most {most:,} "
            f"with {len(network.base_stations):,} stations; use fewer, or raise CELLSWAP_MAX_DENSE_USERS"
        )


def _bound_faults(fields: dict[str, Any], limits: Limits) -> None:
    """pydantic records every fault, at about a kilobyte each, so it must not be shown millions."""
    rest = dict(fields)
    for name, model in (("users", User), ("base_stations", BaseStation)):
        if isinstance(entries := rest.get(name), list):
            del rest[name]
            limits.enforce(f"max_{name}", len(entries), name)
            for index, entry in enumerate(entries):
                _refuse_crowded(entry, f"{name}[{index}]", limits)
                try:
                    entries[index] = model.model_validate(entry)
                except ValidationError:
                    del entries[index + 1 :]
                    break
    _refuse_crowded(rest, "the network", limits)


def _refuse_crowded(value: object, where: str, limits: Limits) -> None:
    """Apart from users and stations, nothing in a network has more entries than a list of stations."""
    if isinstance(value, list | dict):
        if len(value) > _MOST_FIELDS:
            limits.enforce("max_base_stations", len(value), f"entries of a list or object in {where}")
        for child in value.values() if isinstance(value, dict) else value:
            _refuse_crowded(child, where, limits)
