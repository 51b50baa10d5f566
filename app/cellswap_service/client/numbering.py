"""Numbers a network's slots, so that a request sent twice is stored once."""

from dataclasses import replace

import httpx

from cellswap_service.client.exchange import Exchange, HttpRequest, Steps, back_off
from cellswap_service.client.replies import Decision, HistoryPage, parse
from cellswap_service.errors import ConflictError, UnavailableError

_RACES_BEFORE_SKIPPING, _MOST_RACES = 4, 30


class SlotNumbers:
    """Remembers one network's next slot number. It asks the service at first, and after a conflict."""

    def __init__(self, retry_for_s: float) -> None:
        self._retry_for_s = retry_for_s
        self._next: int | None = None
        self._unsettled: int | None = None
        """The slot of a call that gave up without learning whether it was stored."""

    def post(self, request: HttpRequest) -> Steps[Decision]:
        """Stores the request under a number of its own."""
        slot = self._next if self._next is not None else (yield from self._first_free(request.path))
        for lost, pause_s in zip(range(1, _MOST_RACES), back_off(), strict=False):
            if (decision := (yield from self._try(request, slot))) is not None:
                self._next, self._unsettled = slot + 1, None
                return decision
            slot = yield from self._first_free(request.path, pause_s if lost > 1 else 0.0)
            # A writer that always has a slot in flight wins every race for the very next number.
            slot += max(0, lost - _RACES_BEFORE_SKIPPING) ** 2
        raise ConflictError("other writers kept taking the next slot; nothing was stored", 409)

    def _try(self, request: HttpRequest, slot: int) -> Steps[Decision | None]:
        """The decision, or None when the number has gone to another writer."""
        exchange = Exchange(replace(request, query=request.query | {"slot": slot}), self._retry_for_s)
        try:
            response = yield from exchange.run()
        except UnavailableError:
            if exchange.in_doubt:
                self._next = self._unsettled = slot
            raise
        except ConflictError as conflict:
            if exchange.in_doubt and slot < (yield from self._oldest_kept(request.path)):
                self._next = None
                raise ConflictError(
                    f"slot {slot} got no reply and is now older than the history; it may have been stored",
                    conflict.status,
                    conflict.type,
                ) from None
            return None
        decision = parse(response, Decision)
        # A repeat of something never sent from here is another writer's slot, with the same CSI.
        repeated = response.status_code == httpx.codes.OK
        return None if repeated and not exchange.in_doubt and slot != self._unsettled else decision

    def _first_free(self, path: str, after_s: float = 0.0) -> Steps[int]:
        newest = (yield from self._page(path, after_s, last=1)).next_after
        return 0 if newest is None else newest + 1

    def _oldest_kept(self, path: str) -> Steps[int]:
        return (yield from self._page(path, limit=1)).next_after or 0

    def _page(self, path: str, after_s: float = 0.0, **query: int) -> Steps[HistoryPage]:
        response = yield from Exchange(HttpRequest("GET", path, query), self._retry_for_s).run(after_s)
        return parse(response, HistoryPage)
