"""Health, readiness and metrics."""

from fastapi import APIRouter, Request, Response
from prometheus_client import REGISTRY
from prometheus_client.exposition import choose_encoder

from cellswap_service.api import schemas
from cellswap_service.api.describe import TEXT, problems
from cellswap_service.api.exchange import json_reply, offers, service_of
from cellswap_service.runtime import metrics

router = APIRouter(tags=["status"])

_OPEN: dict[str, list[object]] = {"security": []}
_OPEN_METRICS = "application/openmetrics-text"
_VERSIONS = {
    "*/*": ["0.0.4"],
    "text/*": ["0.0.4"],
    "text/plain": ["0.0.4", "1.0.0"],
    _OPEN_METRICS: ["1.0.0"],
}
"""Of the formats of metrics. The first is for a caller who names none."""


@router.get("/healthz", responses={200: {"model": schemas.HealthSchema}}, openapi_extra=_OPEN)
async def get_health() -> Response:
    """Liveness: the process answers."""
    return json_reply(b'{"status":"ok"}')


@router.get("/readyz", responses={200: {"model": schemas.HealthSchema}, **problems(503)}, openapi_extra=_OPEN)
async def get_readiness(request: Request) -> Response:
    """Readiness: the solver is compiled, a worker is up and the store would take a slot."""
    service = service_of(request)
    service.pool.check()
    await service.store.check_writable()
    return json_reply(b'{"status":"ready"}')


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": TEXT, _OPEN_METRICS: TEXT}}, **problems(401, 403)},
)
async def get_metrics(request: Request) -> Response:
    """This replica's metrics, for Prometheus, in the format and version that `Accept` prefers."""
    metrics.settle()
    encode, media_type = choose_encoder(_preferred_format(request))
    return Response(encode(REGISTRY), headers={"Vary": "Accept"}, media_type=media_type)


def _preferred_format(request: Request) -> str:
    """The library's own choice ignores weights, and would claim any version that is asked for."""
    for offer in offers(request):
        if versions := _VERSIONS.get(offer.media_type):
            version = offer.parameters.get("version", versions[0])
            if version in versions:
                return f"{offer.media_type};version={version}"
    return "text/plain"
