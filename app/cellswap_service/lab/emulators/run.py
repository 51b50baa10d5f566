"""One run at the terminal: connect, show progress, sum up."""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Protocol, TypeVar

from rich.console import Console
from rich.progress import track

from cellswap import Network
from cellswap_service.client import Client, NotFoundError, UnavailableError
from cellswap_service.lab.emulators.loop import Emulator, closed_loop
from cellswap_service.lab.emulators.summary import Tally

_CONNECT_S = 3.0
_PATIENCE_S = 300.0  # a service's first start compiles its solver
THROUGHPUT_LINES = """\
Total throughput  {total_throughput_mbps:,.1f} Mbit/s, from {throughput_from}
Geometric mean    {geometric_mean_mbps:,.3f} Mbit/s a user
Cell edge         {cell_edge_mbps:,.3f} Mbit/s a user (5th percentile)"""
LATENCY_LINE = (
    "Latency           {latency_median_ms:.1f} ms median, {latency_p99_ms:.1f} ms at the 99th percentile"
)
_SUMMARY = f"""\
Slots             {{slots}}, stored in network {{network}}
{THROUGHPUT_LINES}
Handovers         {{handovers}}
Unserved          {{unserved_per_slot:.2f}} users a slot
{LATENCY_LINE}"""


class _Warned(Protocol):
    @property
    def warnings(self) -> list[str]: ...


_Turn = TypeVar("_Turn", bound=_Warned)


def run(
    emulator: Emulator,
    *,
    url: str,
    api_key: str | None,
    network_id: str,
    slots: int,
    interval_s: float,
    as_json: bool,
) -> None:
    """A run that is interrupted or fails still sums up the slots that it finished."""
    put_network(url, api_key, network_id, emulator.network)
    tally = Tally()
    try:
        with Client(url, api_key=api_key, retry_for_s=_PATIENCE_S) as client:
            for turn in watched(islice(closed_loop(client, network_id, emulator, interval_s), slots), slots):
                tally.add(turn)
    finally:
        if tally:
            figures = {"network": network_id, **tally.figures()}
            print(json.dumps(figures) if as_json else _SUMMARY.format_map(figures))


def put_network(url: str, api_key: str | None, network_id: str, network: Network) -> None:
    _expect_a_service(url, api_key)
    with Client(url, api_key=api_key, retry_for_s=_PATIENCE_S) as client:
        client.put_network(network_id, network)


def _expect_a_service(url: str, api_key: str | None) -> None:
    """A service that is busy is worth a long wait. A wrong URL is not."""
    with Client(url, api_key=api_key, timeout_s=10.0, retry_for_s=_CONNECT_S) as client:
        try:
            next(client.network_ids(), None)
        except NotFoundError:
            raise NotFoundError("--url leads to no API; expected the address that serve prints") from None
        except UnavailableError as error:
            if error.status is None:
                raise UnavailableError(f"{error}; check --url, or start one with: cellswap serve") from None


def watched(turns: Iterable[_Turn], slots: int) -> Iterator[_Turn]:
    """Shows progress, and each warning once."""
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    shown: set[str] = set()
    for turn in track(
        turns, "Emulating", slots, console=console, transient=True, disable=not console.is_terminal
    ):
        yield turn
        for warning in turn.warnings:
            if warning not in shown:
                shown.add(warning)
                console.print(f"warning: {warning}")
