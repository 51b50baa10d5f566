"""Health, readiness and metrics."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from cellswap_service.api import schemas
from cellswap_service.api.describe import TEXT, problems
from cellswap_service.api.exchange import json_reply, service_of
from cellswap_service.runtime import metrics

router = APIRouter(tags=["status"])

_OPEN: dict[str, list[object]] = {"security": []}


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", responses={200: {"model": schemas.HealthSchema}}, openapi_extra=_OPEN)
async def get_health() -> Response:
    """Liveness: the process answers."""
    return json_reply(b'{"status":"ok"}')


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses={200: {"model": schemas.HealthSchema}, **problems(503)}, openapi_extra=_OPEN)
async def get_readiness(request: Request) -> Response:
    """Readiness: the solver is compiled, a worker is up and the store answers."""
    service = service_of(request)
    service.pool.check()
    await service.store.check()
    return json_reply(b'{"status":"ready"}')


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": TEXT}}, **problems(401, 403)},
)
async def get_metrics() -> Response:
    """This replica's metrics, for Prometheus."""
    metrics.settle()
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)
