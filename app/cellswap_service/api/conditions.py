"""`If-Match` and `If-None-Match` (RFC 9110, section 13), for the resources that have an `ETag`."""

from typing import NamedTuple

from fastapi import Request, Response

from cellswap_service.api.exchange import json_reply
from cellswap_service.errors import PreconditionError
from cellswap_service.store.records import Precondition


class Conditions(NamedTuple):
    """Each header's entries. None is a header that was not sent."""

    match: set[str] | None
    none_match: set[str] | None

    @property
    def precondition(self) -> Precondition | None:
        """For a write. Without one, the store need not read first."""
        return self._check if self.match or self.none_match else None

    def _check(self, tag: str | None) -> None:
        self._check_match(tag)
        if tag and self._is_known(tag):
            raise PreconditionError(
                f"If-None-Match forbids this, since the network exists with the ETag {etag(tag)}; "
                "choose another id, or leave the header out"
            )

    def reply(self, json: bytes, tag: str) -> Response:
        """The reply to a read: 304 if the caller has it already."""
        self._check_match(tag)
        headers = {"ETag": etag(tag), "Cache-Control": "no-cache"}
        return Response(None, 304, headers) if self._is_known(tag) else json_reply(json, 200, headers)

    def _check_match(self, tag: str | None) -> None:
        if self.match is None:
            return
        if tag is None:
            raise PreconditionError(
                "If-Match expects the network to exist; leave the header out to create it"
            )
        if self.match.isdisjoint(("*", etag(tag))):
            raise PreconditionError(
                f"If-Match does not hold the present ETag, {etag(tag)} with its quotes; GET it again"
            )

    def _is_known(self, tag: str) -> bool:
        return bool(self.none_match and not self.none_match.isdisjoint(("*", etag(tag), f"W/{etag(tag)}")))


def conditions_of(request: Request) -> Conditions:
    return Conditions(_entries(request, b"if-match"), _entries(request, b"if-none-match"))


def network_precondition(request: Request) -> Precondition | None:
    """For a POST of CSI, whose `If-Match` names the network that the CSI was made for."""
    match = _entries(request, b"if-match")
    return Conditions(match, None).precondition if match else None


def _entries(request: Request, header: bytes) -> set[str] | None:
    lines = [value for name, value in request.scope["headers"] if name == header]
    return {entry.strip() for entry in b",".join(lines).decode("latin-1").split(",")} if lines else None


def etag(tag: str) -> str:
    return f'"{tag}"'
