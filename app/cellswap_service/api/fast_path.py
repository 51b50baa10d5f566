"""Takes a POST of CSI straight to its route. FastAPI's layers would cost more than a small solve."""

from collections.abc import Iterable

from fastapi import FastAPI, Request
from fastapi.routing import APIRoute
from starlette.routing import BaseRoute
from starlette.types import Receive, Scope, Send

from cellswap_service.api.problems import STATUSES, answer_error

_PROBLEMS = tuple(STATUSES)


class FastPath:
    """The routes must be for POST, take the request and nothing else, and return a response."""

    def __init__(self, app: FastAPI, routes: Iterable[BaseRoute]) -> None:
        self._app = app
        self._routes = [route for route in routes if isinstance(route, APIRoute)]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        for route in self._routes if scope["method"] == "POST" else ():
            if match := route.path_regex.match(scope["path"]):
                scope.update(app=self._app, route=route, path_params=match.groupdict())
                request = Request(scope, receive)
                try:
                    response = await route.endpoint(request)
                except _PROBLEMS as error:
                    response = await answer_error(request, error)
                await response(scope, receive, send)
                return
        await self._app(scope, receive, send)
