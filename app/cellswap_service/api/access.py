"""Keeps strangers out: by key where there are keys, and else by `Host` and `Origin`."""

import hashlib
import hmac
import re
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import ip_address

from pydantic import SecretStr
from starlette.types import ASGIApp, Receive, Scope, Send

from cellswap_service.api.problems import ProblemResponse
from cellswap_service.runtime.settings import Settings

_OPEN_PATHS = frozenset({"/", "/healthz", "/readyz", "/docs", "/openapi.json"})
_OPEN_FOLDERS = ("/static/", "/docs/")


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._has_keys = settings.has_keys
        self._writers = _digests(settings.api_keys)
        self._readers = _digests(settings.read_only_api_keys)
        self._hosts = frozenset(_host_name(host) for host in settings.allowed_hosts)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["path"] not in _OPEN_PATHS and not scope["path"].startswith(_OPEN_FOLDERS):
            headers = dict(scope["headers"])
            refusal = (
                self._check_key(headers, scope["method"]) if self._has_keys else self._check_site(headers)
            )
        await (refusal or self._app)(scope, receive, send)

    def _check_key(self, headers: dict[bytes, bytes], method: str) -> ProblemResponse | None:
        scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
        if scheme.lower() != b"bearer":
            return ProblemResponse(401, "received no API key; send one as 'Authorization: Bearer KEY'")
        digest = hashlib.sha256(key.strip()).digest()
        writes, reads = _is_among(digest, self._writers), _is_among(digest, self._readers)
        if writes or (reads and method in ("GET", "HEAD")):
            return None
        if reads:
            return ProblemResponse(403, "this API key is read-only, so it allows only GET and HEAD")
        return ProblemResponse(401, "this API key is not known; send one of the service's keys")

    def _check_site(self, headers: dict[bytes, bytes]) -> ProblemResponse | None:
        """Another site's page shows in `Origin`, or in `Host` if it has pointed its own name at us."""
        host = headers.get(b"host", b"localhost").decode("latin-1").lower()
        if not _is_ours(host, self._hosts):
            return ProblemResponse(
                403,
                "with no API keys, Host must be localhost or an IP address; "
                "add this name to CELLSWAP_ALLOWED_HOSTS, or set CELLSWAP_API_KEYS",
            )
        origin = headers.get(b"origin")
        if origin is not None and origin.decode("latin-1").lower() not in (
            f"http://{host}",
            f"https://{host}",
        ):
            return ProblemResponse(403, "Origin is not this service; a page on another origin may not use it")
        return None


def _digests(keys: Iterable[SecretStr]) -> list[bytes]:
    """Digests are all of one length, so comparing them does not give away a key's."""
    return [hashlib.sha256(key.get_secret_value().encode()).digest() for key in keys]


def _is_among(digest: bytes, known: list[bytes]) -> bool:
    # Unlike `any`, a sum takes as long wherever the match is.
    return sum(hmac.compare_digest(digest, other) for other in known) > 0


def _host_name(host: str) -> str:
    return re.sub(r":\d*$", "", host.lower()).strip("[]").removesuffix(".")


@lru_cache(maxsize=16)
def _is_ours(host: str, allowed: frozenset[str]) -> bool:
    name = _host_name(host)
    if name == "localhost" or name in allowed:
        return True
    try:
        ip_address(name)
    except ValueError:
        return False
    return True
