"""The ASGI application."""

import json
import re
from copy import copy
from importlib.metadata import version
from typing import Any, NoReturn

from fastapi import FastAPI, Request
from fastapi.routing import APIRoute
from fastapi_offline import FastAPIOffline
from pydantic.json_schema import models_json_schema
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from cellswap import Network
from cellswap_service.api import schemas
from cellswap_service.api.access import Guard
from cellswap_service.api.describe import csi_schema
from cellswap_service.api.fast_path import FastPath
from cellswap_service.api.prefix import PrefixedReference
from cellswap_service.api.problems import STATUSES, answer_error, answer_unrouted
from cellswap_service.api.request_log import RequestLog
from cellswap_service.api.routes import events, history, networks, pages, slots, status
from cellswap_service.control.service import Service


def create_api() -> FastAPI:
    """The routes and their description, with no service behind them yet."""
    api = FastAPIOffline(
        title="cellswap",
        version=version("cellswap"),
        summary="Decides, slot by slot, which base station serves each user of a mmWave MIMO network.",
        description="PUT a network, POST its CSI slot by slot, and read the decisions back.",
        routes=[
            copy(route)  # HEAD is added below, and must not reach the description of another app.
            for part in (slots, history, events, networks, status, pages)
            for route in part.router.routes
        ],
        exception_handlers={HTTPException: answer_unrouted, **dict.fromkeys(STATUSES, answer_error)},
        openapi_tags=[{"name": name} for name in ("networks", "slots", "history", "status")],
        redirect_slashes=False,
        separate_input_output_schemas=False,
        redoc_url=None,
        static_url="/docs/assets",
        swagger_ui_parameters={"validatorUrl": None},
    )
    _complete(api.openapi())
    api.openapi_schema = _with_published_names(api.openapi())
    # HTTP implies HEAD wherever there is GET, so it is added after the description. uvicorn drops the body.
    for route in api.routes:
        if isinstance(route, APIRoute) and route.methods == {"GET"}:
            route.methods = {"GET", "HEAD"}
    return api


def create_app(service: Service) -> ASGIApp:
    api = create_api()
    api.state.service = service
    api.add_middleware(PrefixedReference)
    api.add_exception_handler(Exception, _pass_on)
    return RequestLog(Guard(FastPath(api, slots.router.routes), service.settings))


async def _pass_on(request: Request, fault: Exception) -> NoReturn:
    """Leaves a fault to `RequestLog`. Starlette would answer it in plain text."""
    raise fault


def _complete(description: dict[str, Any]) -> None:
    """Add what FastAPI cannot see, because routes read their bodies and keys by themselves."""
    _, unseen = models_json_schema(
        [(Network, "validation"), (schemas.ProblemSchema, "validation")],
        ref_template="#/components/schemas/{model}",
    )
    components = description["components"]
    components["schemas"] = unseen["$defs"] | components["schemas"] | {"Csi": csi_schema()}
    components["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer", "description": "Needed if the service was given keys."}
    }
    description["security"] = [{"key": []}, {}]
    for path in description["paths"].values():
        for operation in path.values():
            operation["operationId"] = operation["summary"].lower().replace(" ", "_")


def _with_published_names(description: dict[str, Any]) -> dict[str, Any]:
    """`DecisionSchema` becomes `Decision`, in keys, titles and references alike."""
    published: dict[str, Any] = json.loads(re.sub(r'(?<=[a-z])Schema"', '"', json.dumps(description)))
    components = published["components"]
    components["schemas"] = dict(sorted(components["schemas"].items()))
    return published
