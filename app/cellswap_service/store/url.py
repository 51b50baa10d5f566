"""The URL of the user's own Redis, as redis-py must be given it. No message here may quote a password."""

from urllib.parse import parse_qsl, urlencode

from cellswap_service.errors import StartupError

NO_SENTINEL = (
    "Redis Sentinel is not supported; give --redis-url an address that always leads to the primary, "
    "or a node of a Redis Cluster"
)

_SCHEMES = {"valkey": "redis", "valkeys": "rediss"}
_SET_BY_THE_SERVICE = {
    *("decode_responses", "encoding", "encoding_errors", "legacy_responses", "protocol"),
    *("retry", "retry_on_error", "retry_on_timeout", "socket_timeout", "max_connections"),
}
"""redis-py lets a URL's options win, and a URL is often shared with programs that want other ones."""


def for_redis_py(url: str) -> str:
    scheme, separator, rest = url.partition("://")
    if separator and "sentinel" in scheme.lower():
        raise StartupError(NO_SENTINEL)
    address, _, query = rest.partition("?")
    options = urlencode([option for option in parse_qsl(query) if option[0] not in _SET_BY_THE_SERVICE])
    return f"{_SCHEMES.get(scheme.lower(), scheme)}{separator}{address}?{options}".removesuffix("?")
