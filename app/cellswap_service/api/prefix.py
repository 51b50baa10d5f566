"""The path under which a proxy publishes the service. Every path that is given out starts with it."""

import re

from starlette.types import ASGIApp, Receive, Scope, Send

# Only a plain path, so that it can neither name another host nor break out of a page's or a header's quotes.
_PLAIN_PATH = re.compile(rb"(/(?:[\w.~@+=:-]|%[0-9A-Fa-f]{2})+)*")
_REFERENCE_PATHS = ("/docs", "/openapi.json")


def prefix_of(scope: Scope) -> str:
    """From `X-Forwarded-Prefix`, with no slash at its end. Each proxy of a chain may add its own part."""
    lines = [value for name, value in scope["headers"] if name == b"x-forwarded-prefix"]
    if not lines:
        return ""
    prefix = b"".join(part.strip().rstrip(b"/") for part in b",".join(lines).split(b","))
    return prefix.decode() if _PLAIN_PATH.fullmatch(prefix) else ""


class PrefixedReference:
    """FastAPI writes the reference's addresses from `root_path`, which it also expects in the path."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"] in _REFERENCE_PATHS and (prefix := prefix_of(scope)):
            scope = {**scope, "root_path": prefix, "path": prefix + scope["path"]}
        await self._app(scope, receive, send)
