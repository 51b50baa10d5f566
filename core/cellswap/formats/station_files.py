"""One file a station, each named after its station."""

from collections.abc import Callable, Mapping
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from cellswap.errors import CellswapError, InvalidInputError
from cellswap.formats.common.ids import Ids, Roster
from cellswap.formats.common.wording import listed, quoted
from cellswap.formats.detect import Parsed
from cellswap.formats.slots import SlotCsi
from cellswap.model.csi import Subbands
from cellswap.model.network import Network


def read_station_files(
    files: Mapping[str, Parsed], network: Network, read: Callable[[Parsed, Network], list[SlotCsi]]
) -> list[SlotCsi]:
    """`read` takes each file as the CSI of a network with that station alone."""
    readings = []
    for station, name in zip(
        network.base_stations, _in_order(files, Roster.of(network).stations), strict=True
    ):
        try:
            readings.append(read(files[name], network.model_copy(update={"base_stations": (station,)})))
        except CellswapError as error:
            raise type(error)(f"file {quoted(name)}: {error}") from None
    if len({(len(slots), slots[0].kind) for slots in readings}) > 1:
        raise InvalidInputError("the stations' files differ in their kind or their number of slots")
    return [
        SlotCsi(
            _joined([part.csi for part in parts], parts[0].kind == "channel"),
            parts[0].kind,
            list(dict.fromkeys(warning for part in parts for warning in part.warnings)),
            parts[0].user_positions_m,
            parts[0].demand_bps,
        )
        for parts in zip(*readings, strict=True)
    ]


def _in_order(files: Mapping[str, Parsed], stations: Ids) -> list[str]:
    named: dict[int, str] = {}
    for name in files:
        stem = PurePosixPath(name.removesuffix(".gz")).stem
        # Wireless InSite has the transmitter in the middle, as in city.pl.t001_01.r002.p2m.
        found = next(filter(None, map(stations.find_within, (stem, *stem.split(".")))), None)
        if found is None or named.setdefault(found[1], name) != name:
            raise InvalidInputError(
                f"received {len(files)} files, expected one, or one a station with its id in the name "
                f"({listed(map(quoted, stations.names))}); {quoted(name)} names no further station"
            )
    if absent := [quoted(name) for index, name in enumerate(stations.names) if index not in named]:
        raise InvalidInputError(f"there is no file for the station {listed(absent)}; expected one for each")
    return [named[index] for index in range(len(stations))]


def _joined(parts: list[Any], is_channel: bool) -> Any:
    if isinstance(parts[0], Subbands):
        return Subbands(
            [_joined(list(band), is_channel) for band in zip(*(part.parts for part in parts), strict=True)]
        )
    if isinstance(parts[0], dict):
        if any(part.keys() != parts[0].keys() for part in parts):
            raise InvalidInputError(
                "only some of the stations' files have shadowing_db; expected all or none"
            )
        return {field: np.hstack([part[field] for part in parts]) for field in parts[0]}
    if is_channel and (
        any(isinstance(part, list) for part in parts) or len({part.shape for part in parts}) > 1
    ):
        return [[links[0] for links in user] for user in zip(*parts, strict=True)]
    return np.concatenate(parts, axis=1)
