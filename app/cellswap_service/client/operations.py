"""Everything that a client can ask of the service, written once for both clients."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar
from urllib.parse import quote

import httpx
from numpy.typing import ArrayLike

from cellswap import InvalidInputError, Network, SlotCsi
from cellswap.formats.files import open_slots
from cellswap.formats.reading import ColumnRoles, Missing, checked_reading
from cellswap.model.demand import Demand
from cellswap_service.client.bodies import Csi, csi_request, network_request
from cellswap_service.client.exchange import Exchange, HttpRequest, Steps
from cellswap_service.client.numbering import SlotNumbers
from cellswap_service.client.replies import (
    Association,
    Decision,
    HistoryPage,
    NetworkPage,
    SparseAssociation,
    StoredNetwork,
    parse,
)
from cellswap_service.errors import NotFoundError

_NETWORKS = "/v1/networks"
_LONG_POLL_S = 20.0
_T = TypeVar("_T")

Pages: TypeAlias = Iterator[Steps[list[_T]]]
"""Each page is fetched before the next is asked for."""


@dataclass(slots=True)
class _Cursor:
    after: Any
    at_end: bool = False


class Operations:
    def __init__(self, retry_for_s: float) -> None:
        self._retry_for_s = retry_for_s
        self._numbers: dict[str, SlotNumbers] = {}

    def put_network(self, network_id: str, network: Network | Mapping[str, Any]) -> Steps[int]:
        """Creates or replaces a network, and returns its revision. Its history carries over."""
        request = network_request(_path(network_id), network)
        stored = parse((yield from self._send(request)), StoredNetwork)
        self._numbers.pop(network_id, None)
        return stored.revision

    def get_network(self, network_id: str) -> Steps[Network]:
        """The network as the service holds it."""
        stored = yield from self._get(StoredNetwork, _path(network_id))
        return Network.model_validate(stored.model_dump(exclude={"id", "revision"}))

    def delete_network(self, network_id: str) -> Steps[None]:
        """Deletes a network with its history."""
        exchange = Exchange(HttpRequest("DELETE", _path(network_id)), self._retry_for_s)
        self._numbers.pop(network_id, None)
        try:
            yield from exchange.run()
        except NotFoundError:
            if not exchange.in_doubt:
                raise

    def network_ids(self) -> Pages[str]:
        """The id of every network."""
        cursor = _Cursor(None)
        while not cursor.at_end:
            yield self._network_page(cursor)

    def decide(
        self,
        /,
        network_id: str,
        csi: Csi,
        *,
        kind: str | None = None,
        axes: str | None = None,
        subbands: int | None = None,
        missing: Missing | None = None,
        columns: ColumnRoles | None = None,
        slot_s: float | None = None,
        rsrp_index: str | None = None,
        start: Sequence[int | None] | None = None,
        user_positions_m: ArrayLike | None = None,
        demand_bps: Demand | None = None,
        slot: int | None = None,
        **policy: Any,
    ) -> Steps[Decision]:
        """Decides one slot and stores it, once however often it has to be sent.

        Without `slot` the client takes the next free number. With it, a number that is taken or has passed
        raises `ConflictError`. Other keywords override fields of the network's policy for this slot.
        """
        options = {
            "kind": kind,
            "axes": axes,
            "subbands": subbands,
            "missing": missing,
            "columns": columns,
            "slot_s": slot_s,
            "rsrp_index": rsrp_index,
            "start": start,
            "slot": slot,
            **policy,
        }
        request = csi_request(_path(network_id, "/slots"), csi, user_positions_m, demand_bps, options)
        if slot is not None:
            return parse((yield from self._send(request)), Decision)
        numbers = self._numbers.setdefault(network_id, SlotNumbers(self._retry_for_s))
        return (yield from numbers.post(request))

    def decide_log(
        self,
        /,
        network_id: str,
        log: Any,
        *,
        kind: str | None = None,
        missing: Missing | None = None,
        columns: ColumnRoles | None = None,
        slot_s: float | None = None,
        rsrp_index: str | None = None,
        **policy: Any,
    ) -> Pages[Decision]:
        """Decides and stores each slot of a log as it is iterated: paths, bytes, a DataFrame or records.

        The log is read here and sent a slot at a time, so no limit on an upload applies.
        """
        reading = checked_reading(
            kind, missing=missing, columns=columns, slot_s=slot_s, rsrp_index=rsrp_index
        )
        networks: list[Network] = []
        yield self._fetch_network(network_id, networks)
        for slot in open_slots(log, networks[0], reading):
            yield self._decide_read(network_id, slot, policy)

    def solve(
        self,
        /,
        network_id: str,
        csi: Csi,
        *,
        kind: str | None = None,
        axes: str | None = None,
        subbands: int | None = None,
        missing: Missing | None = None,
        columns: ColumnRoles | None = None,
        slot_s: float | None = None,
        rsrp_index: str | None = None,
        start: Sequence[int | None] | None = None,
        demand_bps: Demand | None = None,
        **policy: Any,
    ) -> Steps[Decision]:
        """Decides with nothing stored and no history used."""
        options = {
            "kind": kind,
            "axes": axes,
            "subbands": subbands,
            "missing": missing,
            "columns": columns,
            "slot_s": slot_s,
            "rsrp_index": rsrp_index,
            "start": start,
            **policy,
        }
        request = csi_request(_path(network_id, "/solve"), csi, None, demand_bps, options)
        return parse((yield from self._send(request)), Decision)

    def decision(self, network_id: str, slot: int | None = None) -> Steps[Decision]:
        """A stored decision: the latest, or that of one slot."""
        name = "latest" if slot is None else f"{slot:d}"
        return self._get(Decision, _path(network_id, f"/slots/{name}"))

    def history(self, network_id: str, *, after: int | None = None) -> Pages[Decision]:
        """The stored decisions, oldest first. Warns if some after `after` have expired."""
        cursor = _Cursor(after)
        while not cursor.at_end:
            yield self._history_page(network_id, cursor, wait_s=0.0)

    def follow(self, network_id: str, *, after: int | None = None) -> Pages[Decision]:
        """Each decision as it is made, without end: those after `after`, or from the first iteration on."""
        cursor = _Cursor(after)
        if after is None:
            yield self._skip_history(network_id, cursor)
        while True:
            yield self._history_page(network_id, cursor, _LONG_POLL_S)

    def association(
        self, network_id: str, *, last: int | None = None, from_: int | None = None, to: int | None = None
    ) -> Steps[Association]:
        """The time average: of the `last` slots, of `from_` to `to` inclusive, or of all ever decided."""
        query = {"last": last, "from": from_, "to": to}
        return self._get(Association, _path(network_id, "/association"), **query)

    def sparse_association(
        self, network_id: str, *, last: int | None = None, from_: int | None = None, to: int | None = None
    ) -> Steps[SparseAssociation]:
        """The same average without its zeros, for a network whose matrix would be too large."""
        query = {"last": last, "from": from_, "to": to}
        return self._get(SparseAssociation, _path(network_id, "/association/sparse"), **query)

    def _fetch_network(self, network_id: str, into: list[Network]) -> Steps[list[Decision]]:
        into.append((yield from self.get_network(network_id)))
        return []

    def _decide_read(self, network_id: str, slot: SlotCsi, policy: dict[str, Any]) -> Steps[list[Decision]]:
        decision = yield from self.decide(
            network_id, slot.csi, kind=slot.kind, demand_bps=slot.demand_bps, **policy
        )
        decision.warnings[:0] = slot.warnings
        return [decision]

    def _network_page(self, cursor: _Cursor) -> Steps[list[str]]:
        page = yield from self._get(NetworkPage, _NETWORKS, after=cursor.after)
        cursor.after, cursor.at_end = page.next_after, page.next_after is None
        return [item.id for item in page.items]

    def _skip_history(self, network_id: str, cursor: _Cursor) -> Steps[list[Decision]]:
        cursor.after = (yield from self._get(HistoryPage, _path(network_id, "/slots"), last=1)).next_after
        return []

    def _history_page(self, network_id: str, cursor: _Cursor, wait_s: float) -> Steps[list[Decision]]:
        query = {"after": cursor.after, "wait_s": wait_s or None}
        request = HttpRequest("GET", _path(network_id, "/slots"), query, wait_s=wait_s)
        page = parse((yield from self._send(request)), HistoryPage)
        if page.expired and cursor.after is not None:
            message = f"some slots of {network_id!r} after {cursor.after} have expired and are skipped"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        cursor.after, cursor.at_end = page.next_after, not page.items
        return page.items

    def _get(self, shape: type[_T], path: str, **query: Any) -> Steps[_T]:
        return parse((yield from self._send(HttpRequest("GET", path, query))), shape)

    def _send(self, request: HttpRequest) -> Steps[httpx.Response]:
        return Exchange(request, self._retry_for_s).run()


def _path(network_id: str, rest: str = "") -> str:
    # No quoting keeps these from reaching another route.
    if network_id in ("", ".", "..") or "/" in network_id:
        raise InvalidInputError(f"{network_id!r} cannot be a network id; expected a name such as 'lab'")
    return f"{_NETWORKS}/{quote(network_id, safe='')}{rest}"
